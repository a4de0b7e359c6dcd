"""Describing the public surface, in the same way for the release and for today's code."""

import dataclasses
import importlib
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest

import regretless as rl
from tests.release import runs

HERE = Path(__file__).parent


def frozen(name):
    return json.loads((HERE / "frozen" / f"{name}.json").read_text(encoding="utf-8"))


def found_at(path):
    """Return what `module:name` stands for."""
    module, _, name = path.partition(":")
    return getattr(rl.graphs if module == "graphs" else importlib.import_module(module), name)


def _default(value):
    """Only literals are compared. Objects may be renamed, and the numbers guard their effect."""
    if isinstance(value, tuple | list) and not value:
        return "()"
    return repr(value) if isinstance(value, None | int | float | str) else "..."


def parameters(function):
    """Return each parameter as `KIND name` or `KIND name=default`, in order."""
    return [
        f"{each.kind.name} {each.name}"
        + ("" if each.default is each.empty else f"={_default(each.default)}")
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def _parsed(texts):
    return [re.fullmatch(r"(\w+) (\w+)(?:=(.*))?", text).groups() for text in texts]


def broken_calls(released, current):
    """Say how a call that the released parameters took could fail or change its meaning."""
    before, now = _parsed(released), _parsed(current)
    kinds = {kind for kind, _, _ in now}
    named = {name: (kind, default) for kind, name, default in now if not kind.startswith("VAR")}
    places = [name for kind, name, _ in now if kind.startswith("POSITIONAL")]
    faults, optional = [], {name for name, (_, default) in named.items() if default is not None}
    for place, (kind, name, default) in enumerate(before):
        if kind == "VAR_POSITIONAL" and kind not in kinds:
            faults.append(f"*{name} is gone")
        if kind.startswith("VAR"):
            continue
        if kind == "POSITIONAL_ONLY" and place < len(places):
            name = places[place]
        if name not in named:
            if kind != "KEYWORD_ONLY" or "VAR_KEYWORD" not in kinds:
                faults.append(f"{name} is gone")
            continue
        kind_now, default_now = named.pop(name)
        if kind.startswith("POSITIONAL") and places[place : place + 1] != [name]:
            faults.append(f"{name} is no longer argument {place + 1}")
        if kind_now == "POSITIONAL_ONLY" != kind:
            faults.append(f"{name} is no longer a keyword")
        if default is not None and (default_now is None or default not in ("...", default_now)):
            faults.append(f"{name} had the default {default} and has {default_now}")
    return faults + [f"{name} is new and required" for name in named if name not in optional]


def members(thing):
    """Return the public attributes of a class or an object, with dataclasses' fields."""
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    return sorted(name for name in {*dir(thing), *(f.name for f in fields)} if name[0] != "_")


def _a_round_and_its_failure():
    rounds = []

    @dataclasses.dataclass(frozen=True)
    class Diverging(rl.Algorithm):
        def update(self, state, now):
            rounds.append(now)
            return rl.State(x=state.x / 0.0)

    with pytest.raises(rl.DivergedError) as failure:
        rl.run(runs.problem_of("minimise", 4), rl.graphs.ring(4), Diverging(), measures=[])
    return {"round": rounds[0], "divergence": failure.value}


def returned_objects():
    """Return one of each kind of object that public functions hand back."""
    result = runs.play("gossip_adagrad/private")
    scored = runs.play("gossip_adagrad/scored")
    outcome = rl.learn(HERE / "samples/rows.csv", target="sold", ignore="price", site="shop")
    method = rl.Method("gradient_descent", tune={"step": [0.1, 0.2]})
    experiment = rl.Experiment(
        runs.problem_of("minimise", 4), rl.graphs.ring(4), method, trials=2, measures=["loss"]
    )
    results = rl.run_experiment(experiment)
    rows = np.sin(np.arange(60.0)).reshape(30, 2)
    return _a_round_and_its_failure() | {
        "classifier": rl.NetworkClassifier(agents=2).fit(rows, rows[:, 0] > 0),
        "result": scored,
        "optimum": scored.optimum,
        "constrained optimum": rl.constrained_optimum(runs.problem_of("constrained", 4)),
        "guarantee": result.privacy,
        "learn's outcome": outcome,
        "model": outcome.model,
        "results": results,
        "a setting's outcome": results.one(),
        "tuning": results.one().tuning,
        "estimate": results.one().final("loss"),
    }


def flags_in(help_text):
    """Return the flags that a help page lists, and whether each takes a value."""
    lines = re.findall(r"^  (-\S.*?)(?:  |$)", help_text, re.MULTILINE)
    return {
        flag: not line.split()[-1].startswith("-")
        for line in lines
        for flag in re.findall(r"(?<!\S)--?[\w-]+", line)
    }


def key_paths(value, prefix=""):
    """Return the nested keys of a JSON document. An `identity` is tested by resuming from it."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, f"{prefix}[]")}
    if not isinstance(value, dict) or prefix == "/identity":
        return set()
    paths = {f"{prefix}/{key}": part for key, part in value.items()}
    return set(paths).union(*(key_paths(part, path) for path, part in paths.items()))


def keys_of(path):
    return key_paths(json.loads(Path(path).read_bytes()))


def missing_keys(path, name):
    return sorted(set(frozen("keys")[name]) - keys_of(path))
