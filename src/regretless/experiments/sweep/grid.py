"""The points of a grid, and the part of a run that each of its keys changes."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from regretless.algorithms.core.algorithm import Algorithm
from regretless.base.errors import InputError, suggest
from regretless.base.settings import Settings, describe
from regretless.experiments.sweep.experiment import Grid
from regretless.runs.settings import PARTS, route

AGENTS = "agents"
MOST_RUNS = 1_000_000
_SYNONYMS = {"network.agents": AGENTS, "graph.agents": AGENTS, "problem.agents": AGENTS}


class Choice(NamedTuple):
    """A value of a grid, and the number, flag or text that stands for it in tables."""

    value: Any
    shown: Any


Axes = dict[str, list[Choice]]
Point = dict[str, Choice]


def canonical(key: str) -> str:
    return _SYNONYMS.get(key, key.removeprefix("algorithm."))


def part_of(key: str, algorithm: Algorithm | None = None) -> str:
    own = () if algorithm is None else setting_names(algorithm)
    return AGENTS if key == AGENTS else route(key, own)[0]


def axes_of(grid: Grid) -> Axes:
    return {canonical(key): _choices(key, values) for key, values in grid.items()}


def _choices(key: str, values: Any) -> list[Choice]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{key} needs a list of values to try, not {values!r}")
    if isinstance(values, Mapping):
        choices = [Choice(value, str(name)) for name, value in values.items()]
    else:
        plain = (value.item() if isinstance(value, np.generic) else value for value in values)
        choices = [Choice(value, _shown(value)) for value in plain]
    if not choices:
        raise InputError(f"{key} needs at least one value to try")
    shown = [choice.shown for choice in choices]
    if len(set(shown)) < len(shown):
        repeated = next(each for each in shown if shown.count(each) > 1)
        raise InputError(f"{key} lists {repeated!r} twice; drop one, or name them in a mapping")
    return choices


def _shown(value: Any) -> Any:
    if isinstance(value, Settings):
        kind, *parts = describe(value).values()
        return f"{kind}({', '.join(text_of(part) for part in parts)})"
    return value if value is None or isinstance(value, str | Real) else str(describe(value))


def text_of(shown: Any) -> str:
    return f"{shown:.4g}" if isinstance(shown, float) else str(shown)


def points_of(axes: Axes) -> list[Point]:
    if np.prod([len(choices) for choices in axes.values()], dtype=float) > MOST_RUNS:
        raise InputError(f"the grid over {', '.join(axes)} has more than {MOST_RUNS:,} points")
    return [dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]


def setting_names(algorithm: Algorithm) -> list[str]:
    return [setting.name for setting in dataclasses.fields(algorithm) if setting.init]


def applies(key: str, algorithm: Algorithm, is_private: bool) -> bool:
    """Say whether a key that all methods share means something to this one."""
    part = part_of(key, algorithm)
    if part == "algorithm":
        return key.partition(".")[0] in setting_names(algorithm)
    return is_private or part != "privacy"


def unused_key(key: str, algorithms: Iterable[Algorithm]) -> InputError:
    if part_of(key) == "privacy":
        return InputError(f"{key} is varied, but no method has a privacy setting")
    first, dot, _ = key.partition(".")
    names = dict.fromkeys(name for each in algorithms for name in setting_names(each))
    known = [*names, AGENTS, *(PARTS if dot else ["faults.drop", "faults.delay"])]
    return InputError(f"no method has the setting {key!r}; {suggest(first, known)}")


def at_edge(choice: Choice, choices: list[Choice]) -> bool:
    """Say whether a better value may lie beyond those tried. Nothing lies below 0."""
    values = [each.value for each in choices]
    if len(values) < 2 or any(isinstance(v, bool) or not isinstance(v, Real) for v in values):
        return False
    return bool(choice.value == max(values) or choice.value == min(values) != 0)
