"""Write `frozen`, `manual`, `examples` and `samples` from release 0.1.0, commit 7d38260.

Run it only against a copy of that commit, and only to add a case: a failing guard means that
today's code has broken something. It alone may use the release's internals.

    PYTHONPATH=RELEASE/src python -m tests.release.record
"""

import dataclasses
import datetime
import inspect
import json
import os
import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np

import regretless as rl
from tests.release import runs, stored, surface
from tests.release.stored import regretless
from tests.release.surface import HERE
from tests.release.test_manual import blocks_of

RELEASE = Path(rl.__file__).parents[2]
DEEP = {
    "experiments.problems.catalogue": "register_problem",
    "experiments.problems.least_squares": "least_squares",
    "experiments.sweep": "Experiment Method Outcome Results Task run_experiment",
    "experiments.sweep.figures": "curve_panel curve_figure grid_figure tuning_figure",
    "report": "save_figure to_latex to_markdown write_document write_page",
    "report.sweep_outputs": "write_results",
}
# The engine alone builds these classes and calls these members, with types that are not public.
BUILT_BY_THE_ENGINE = {"Neighbours", "Outcome", "Results", "Round"}
ENGINE_MEMBERS = {"account", "built", "guard", "tree_flatten_with_keys", "tree_unflatten"}
SCIKIT_LEARNS = re.compile(r"get_metadata_routing|set_\w+_request")
COMMANDS = "demo learn predict schema algorithms run reproduce cluster node"

SCHEMA = """{
  "target": {"name": "sold", "labels": ["no", "yes"]},
  "columns": [
    {"name": "size", "range": [-4, 6]},
    {"name": "age", "range": [-4, 4], "gaps": 0.1},
    {"name": "colour", "categories": ["red", "green", "blue"]}
  ]
}
"""
EXPERIMENTS = {
    "built-in": """trials = 2
tuning_trials = 2
seed = 5
measures = ["network_regret"]
problem = { name = "least_squares", agents = 6, rounds = 12, dimension = 3 }
network = { graph = "random_regular", degree = 3 }
algorithm = [{ name = "gradient_descent" }, { name = "dual_averaging" }]
grid.faults.drop = [0.1, 0.3]
tune.step.scale = [0.05, 0.2]
""",
    "data": """trials = 2
measures = ["loss"]
problem = { data = "rows.csv", target = "sold", ignore = ["price"], agents = 3, batch = 2 }
algorithm = { name = "gossip_adagrad" }
""",
    "private": """trials = 2
measures = ["loss"]
problem = { data = "rows.csv", schema = "schema.json", agents = 3, batch = 4 }
algorithm = [{ name = "gossip_adagrad" }, { name = "gradient_descent" }]
privacy = { epsilon = 4, delta = 1e-5 }
""",
}


def freeze(name, content):
    (HERE / "frozen" / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")


def members_of(thing):
    kind = thing if inspect.isclass(thing) else type(thing)
    inherited = {
        name for base in (Exception, tuple) if issubclass(kind, base) for name in dir(base)
    }
    return {
        name: surface.parameters(getattr(thing, name))
        if inspect.isfunction(member := getattr(kind, name, None)) or inspect.ismethod(member)
        else None
        for name in surface.members(thing)
        if name not in ENGINE_MEMBERS | inherited and not SCIKIT_LEARNS.fullmatch(name)
    }


def described(thing):
    if not inspect.isclass(thing):
        return {"parameters": surface.parameters(thing)} if inspect.isfunction(thing) else {}
    found = {"members": members_of(thing), "bases": []}
    for base in thing.__mro__[1:-1]:
        if base.__module__ == "builtins":
            found["bases"].append(f"builtins:{base.__name__}")
        elif base.__name__ in rl.__all__:
            found["bases"].append(f"regretless:{base.__name__}")
    if thing.__name__ not in BUILT_BY_THE_ENGINE:
        with suppress(ValueError):  # A constructor that is built into Python has no signature.
            found["parameters"] = surface.parameters(thing)
    return found


def record_surface():
    from regretless.data.options import ReadOptions
    from regretless.experiments.learning.request import _DEALING
    from regretless.experiments.learning.settings import LearnSettings
    from regretless.experiments.nodes.running import _READING

    paths = [f"regretless:{name}" for name in rl.__all__]
    paths += [f"regretless.{path}:{name}" for path, names in DEEP.items() for name in names.split()]
    paths += [
        f"graphs:{name}"
        for name, function in inspect.getmembers(rl.graphs, inspect.isfunction)
        if name[0] != "_" and function.__module__ == rl.graphs.__name__
    ]
    fields = {f.name for kind in (ReadOptions, LearnSettings) for f in dataclasses.fields(kind)}
    learn = sorted({*fields, *_DEALING, "schema", "from_model"} - {"changes"})
    api = {
        "__all__": rl.__all__,
        "methods": {name: surface.parameters(m) for name, m in rl.registered_algorithms().items()},
        "keywords": {"learn": learn, "run_node": _READING},
        "names": {path: described(surface.found_at(path)) for path in paths},
        "returned": {name: members_of(each) for name, each in surface.returned_objects().items()},
    }
    freeze("api", api)
    commands = ["", *COMMANDS.split()]
    freeze("flags", {name: surface.flags_in(regretless(f"{name} --help")) for name in commands})


def record_numbers():
    cases = ["gossip_adagrad/scored", "gossip_adagrad/pure"]
    cases += [f"{name}/messages" for name in ("DPSDA-C", "DPSDA-PS", "DPCDA", "DPDOLA", "DPPS")]
    cases.append("DPSR/messages")
    for name, method in rl.registered_algorithms().items():
        needs = method().needs
        cases.append(f"{name}/plain")
        if name in ("daol", "d_ogd", "d_oda"):
            continue
        # The release's push-sum is wrong when agents sleep or messages are lost.
        if not needs.one_agent and needs.weights != "column":
            cases.append(f"{name}/faults")
        if needs.problem in ("minimise", "shared"):
            cases.append(f"{name}/private")
    numbers = {}
    for case in cases:
        try:
            numbers[case] = runs.numbers_of(runs.play(case))
        except rl.InputError as refusal:
            print(f"{case} is refused: {refusal}")
    freeze("numbers", numbers)


def record_manual():
    for page in (RELEASE / "README.md", *RELEASE.glob("docs/*.md")):
        if blocks := [f"```{language}\n{code}```\n" for language, code in blocks_of(page)]:
            (HERE / "manual" / f"{page.stem}.txt").write_text("\n".join(blocks), encoding="utf-8")
    for example in RELEASE.glob("examples/*.*"):
        shutil.copyfile(example, HERE / "examples" / f"{example.name}.txt")


def write_rows(path, count, seed):
    """Write invented sales of three shops."""
    random, lines = np.random.default_rng(seed), ["shop,day,size,age,colour,price,sold"]
    for row in range(count):
        shop, colour = random.integers(3, size=2)
        size, age, noise = random.normal([shop, 0, 0])
        price = 100 + 8 * size - 5 * age + 6 * (colour == 1) + noise
        day = datetime.date(2024, 1, 1) + datetime.timedelta(120 * seed + row)
        lines.append(
            f"{('north', 'east', 'south')[shop]},{day},{size:.2f},"
            f"{'' if row % 17 == 3 else f'{age:.2f}'},{('red', 'green', 'blue')[colour]},"
            f"{price:.1f},{'yes' if price < 110 else 'no'}"
        )
    Path(path).write_text("\n".join(lines) + "\n")


def keep(folder, *names, under=None):
    target = HERE / "samples" / (under or folder)
    target.mkdir(parents=True, exist_ok=True)
    for name in names:
        shutil.copyfile(Path(folder, name), target / name)


def predict(folder):
    Path(folder, "predictions.csv").write_text(regretless(f"predict {folder} more.csv"))


def record_learning(keys, files):
    from regretless.runtime import checkpoint, driver

    def interrupt(pacer):
        pacer._save()
        raise KeyboardInterrupt

    for name, flags in stored.LEARNT.items():
        out = f"models/{name}"
        regretless(f"learn {flags} --out {out}")
        keys[f"learn {name}"] = surface.keys_of(f"{out}/summary.json")
        files["learn"] = sorted(path.name for path in Path(out).iterdir())
        predict(out)
        keep(out, "model.npz", "schema.json", "summary.json", "curves.csv", "predictions.csv")
        regretless(f"learn more.csv --from-model {out} {stored.GOING_ON[name]} --out longer/{name}")
        keep(f"longer/{name}", "model.npz")
        with (
            patch.object(driver, "_LONGEST_CHUNK", 8),
            patch.object(checkpoint.Pacer, "tick", interrupt),
        ):
            regretless(f"learn {flags} --out unfinished/{name}", status=130)
        keep(f"unfinished/{name}", "checkpoint.npz")
    regretless("learn rows.csv --schema models/plain/schema.json --agents 3 --out from-schema")
    keep("from-schema", "model.npz")


def record_experiments(keys, files):
    from regretless.report.sweep_outputs import run_file

    from regretless.runtime import batch

    for name, text in EXPERIMENTS.items():
        out = Path("experiments", name)
        Path(f"{name}.toml").write_text(text)
        regretless(f"run {name}.toml --out {out}")
        keys[f"run {name}"] = surface.keys_of(out / "summary.json")
        files["run"] = sorted(path.name for path in out.iterdir())
        resolved = out / "resolved.toml"
        resolved.write_text(resolved.read_text().replace(str(Path.cwd()), stored.FOLDER))
        keep(".", f"{name}.toml")
        keep(out, "resolved.toml", "summary.csv", "curves.csv")

    def interrupt(*_):
        if any(Path("unfinished/sweep").glob("checkpoint-blocks/*.npz")):
            raise KeyboardInterrupt

    try:
        with patch.object(batch, "chunk_length", lambda *_: 4):
            run_file("data.toml", "unfinished/sweep", save_every=0, progress=interrupt)
    except KeyboardInterrupt:
        with stored.identity_in("unfinished/sweep/checkpoint.npz") as identity:
            (digest,) = identity["the content of"].values()
            identity["the content of"] = {f"{stored.FOLDER}/rows.csv": digest}
        shutil.copytree("unfinished/sweep", HERE / "samples/unfinished/sweep")


def record_nodes(keys):
    Path("nodes").mkdir()
    for node in range(2):
        write_rows(f"nodes/rows-{node}.csv", 40, 2 + node)
        write_rows(f"nodes/more-{node}.csv", 20, 4 + node)
        keep("nodes", f"rows-{node}.csv", f"more-{node}.csv")
    for name, flags in stored.CLUSTERS.items():
        folder = f"nodes/{name}"
        regretless(
            f"cluster {folder} --nodes 2 --schema schema.json --no-tls --deadline 60 {flags}"
        )
        keep(folder, "node-0.toml", "node-1.toml", "schema.json")
        stored.run_nodes(folder, "nodes/rows-{}.csv")
        predict(f"{folder}/out-0")
        for node in range(2):
            out = Path(folder, f"out-{node}")
            keys[f"status {name} {node}"] = surface.keys_of(out / "status.json")
            keep(out, *(path.name for path in out.iterdir()))
    stored.run_nodes("nodes/plain", "nodes/more-{}.csv", new_rows=True)
    for node in range(2):
        keep(f"nodes/plain/out-{node}", "model.npz", under=f"longer/node-{node}")


def record_samples():
    keys, files = {}, {}
    write_rows("rows.csv", 120, 0)
    write_rows("more.csv", 45, 1)
    Path("schema.json").write_text(SCHEMA)
    keep(".", "rows.csv", "more.csv", "schema.json")
    record_learning(keys, files)
    record_experiments(keys, files)
    record_nodes(keys)
    regretless(stored.REPRODUCE)
    keys["claims"] = surface.keys_of("paper/claims.json")
    keys["reproduce"] = surface.keys_of("paper/summary.json")
    freeze("keys", {name: sorted(paths) for name, paths in keys.items()})
    freeze("files", files)


if __name__ == "__main__":
    assert HERE.parents[1] != RELEASE, "put a copy of the release first on PYTHONPATH"
    for name in ("frozen", "manual", "examples", "samples"):
        shutil.rmtree(HERE / name, ignore_errors=True)
        (HERE / name).mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        record_manual()
        record_samples()
        record_surface()
        record_numbers()
