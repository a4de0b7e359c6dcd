"""An experiment spelled out as a list of settings."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from regretless.base.errors import InputError
from regretless.experiments.sweep import grid
from regretless.experiments.sweep.experiment import Experiment, Method, labelled
from regretless.experiments.sweep.grid import Axes, Point


@dataclass(frozen=True, eq=False, kw_only=True)
class Setting:
    """One row of the summary: a method on a problem and a network, at a point of the grid."""

    labels: dict[str, str]
    """Of the `problem`, the `network` and the `algorithm`."""
    method: Method
    """With its problem, network and privacy filled in."""
    point: Point
    tune: Axes

    @property
    def name(self) -> str:
        values = (f"{key} = {grid.text_of(choice.shown)}" for key, choice in self.point.items())
        return ", ".join([*reversed(self.labels.values()), *values])


def settings_of(experiment: Experiment) -> list[Setting]:
    problems = labelled("problem", experiment.problems, _namer("problem"))
    networks = labelled("network", experiment.networks, _namer("network"))
    given = labelled("algorithm", experiment.algorithms, lambda each: _method(each).built.label)
    methods = {label: _method(each) for label, each in given.items()}
    shared = grid.axes_of(experiment.grid), grid.axes_of(experiment.tune)
    axes = {label: _axes(method, *shared, experiment) for label, method in methods.items()}
    for key in (*shared[0], *shared[1]):
        if not any(_applies(key, method, experiment) for method in methods.values()):
            raise grid.unused_key(key, (method.built for method in methods.values()))
    return [
        Setting(
            labels={"problem": problem, "network": network, "algorithm": label},
            method=dataclasses.replace(
                method,
                problem=method.problem or problems[problem],
                network=method.network or networks[network],
                privacy=method.privacy or experiment.privacy,
            ),
            point=point,
            tune=axes[label][1],
        )
        for problem in problems
        for network in networks
        for label, method in methods.items()
        for point in grid.points_of(axes[label][0])
    ]


def _namer(default: str) -> Callable[[Any], str]:
    return lambda source: getattr(getattr(source, "func", source), "__name__", default).replace(
        "<lambda>", default
    )


def _method(given: Any) -> Method:
    return given if isinstance(given, Method) else Method(given)


def _applies(key: str, method: Method, experiment: Experiment) -> bool:
    return grid.applies(key, method.built, (method.privacy or experiment.privacy) is not None)


def _axes(method: Method, varied: Axes, tuned: Axes, experiment: Experiment) -> tuple[Axes, Axes]:
    """Return a method's grid and what it tunes. What it says of a key outranks what all share."""
    own = grid.axes_of(method.grid), grid.axes_of(method.tune)
    taken = {*own[0], *own[1], *map(grid.canonical, method.settings)}
    varied, tuned = (
        {k: v for k, v in shared.items() if k not in taken and _applies(k, method, experiment)}
        | its
        for shared, its in zip((varied, tuned), own, strict=True)
    )
    for key in tuned:
        if key in varied:
            raise InputError(f"{key} is both in the grid and tuned; keep one of the two")
        if grid.part_of(key, method.built) != "algorithm":
            raise InputError(f"only an algorithm's settings can be tuned; put {key} in the grid")
    return varied, tuned
