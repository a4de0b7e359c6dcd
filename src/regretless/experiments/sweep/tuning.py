"""Choosing the best of a method's candidate settings, on trials that are not reported."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError, require_choice
from regretless.evaluation.recorder import measures_for
from regretless.experiments.sweep import grid
from regretless.experiments.sweep.grid import Axes, Point
from regretless.experiments.sweep.trials import Trial

OBJECTIVES = ("network_regret", "regret", "loss", "disagreement")
"""What methods are compared on: the first of these that a problem has."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Tuning:
    objective: str
    candidates: list[Point]
    values: Floats
    """[candidates, tuning trials]: the objective's last value, or infinity where it diverged."""
    best: Point
    at_edge: list[str]
    """The settings whose best value is the least or the greatest tried."""
    fresh_data: bool
    """Whether the tuning trials saw other data than the reported ones, or another order of it."""

    @property
    def chosen(self) -> dict[str, Any]:
        return {key: choice.shown for key, choice in self.best.items()}


def objective_for(kind: str, given: str | None, own: Sequence[str] = ()) -> str:
    known = measures_for(kind)
    if given is None:
        return next(name for name in OBJECTIVES if name in known)
    require_choice("objective", given, [*known, *own])
    return given


def tuning_of(axes: Axes, objective: str, trials: list[list[Trial]], *, fresh_data: bool) -> Tuning:
    def last(trial: Trial) -> float:
        if not trial.diverged and objective not in trial.curves:
            raise InputError(f"cannot tune on {objective}: {trial.missing[objective]}")
        return np.inf if trial.diverged else float(np.mean(trial.curves[objective][-1]))

    with np.errstate(all="ignore"):
        values = np.array([[last(trial) for trial in row] for row in trials])
        values[~np.isfinite(values)] = np.inf
        means = values.mean(axis=1)
    # Where all diverge, the one that lasted longest comes nearest to working.
    lasted = [min(trial.diverged or np.inf for trial in row) for row in trials]
    candidates = grid.points_of(axes)
    best = candidates[np.lexsort([np.negative(lasted), means])[0]]
    return Tuning(
        objective=objective,
        candidates=candidates,
        values=values,
        best=best,
        at_edge=[key for key, choices in axes.items() if grid.at_edge(best[key], choices)],
        fresh_data=fresh_data,
    )
