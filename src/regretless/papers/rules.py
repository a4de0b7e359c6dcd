"""The tests on curves that verdicts are made of. A value that is not finite passes none."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.experiments.sweep.outcome import estimate

ALIKE = 1.25
"""The largest ratio that still counts as "negligible", "similar" or "the same"."""
VANISHES = (
    "ends below half of its value after a tenth of the run, and falls by a tenth or more in the "
    "second half"
)


def first_round_below(rounds: Ints, curve: Floats, level: float) -> float:
    """Return the first round, from the curve's peak on, in which it is at most `level`.

    Agents that start alike agree perfectly at first, which must not count. Never is infinity.
    """
    below = np.flatnonzero((curve <= level) & (np.arange(len(curve)) >= np.argmax(curve)))
    return float(rounds[below[0]]) if below.size else math.inf


def median_round_below(rounds: Ints, curves: Floats, level: float) -> float:
    """Return the round by which more than half of some curves have reached `level`."""
    return sorted(first_round_below(rounds, curve, level) for curve in curves)[len(curves) // 2]


def largest_from(rounds: Ints, curve: Floats, first: float) -> float:
    """Return the curve's largest value from a round on, or its last if it ends before that."""
    return float(np.max(curve[rounds >= min(first, rounds[-1])]))


def growth(rounds: Ints, curve: Floats, since: float) -> float:
    """Return the last value over the one after the share `since` of the rounds."""
    return float(curve[-1] / np.interp(since * rounds[-1], rounds, curve))


def vanishes(rounds: Ints, curve: Floats) -> bool:
    """Say whether an average heads for 0, as `VANISHES` puts it, and has not settled above it."""
    return growth(rounds, curve, since=0.1) < 0.5 and growth(rounds, curve, since=0.5) <= 0.9


def alike(values: Iterable[float]) -> bool:
    each = np.array([*values])
    return bool(np.isfinite(each).all() and each.max() <= ALIKE * each.min())


def falling(values: Iterable[float]) -> bool:
    """Say whether each value is below the one before. A "never", which is infinite, fails."""
    return all(later < earlier < math.inf for earlier, later in pairwise(values))


def surely_falling(trials: Iterable[Floats]) -> bool:
    return all(surely_above(earlier, later) for earlier, later in pairwise(trials))


def surely_above(higher: Floats, lower: Floats) -> bool:
    """Say whether the 95% interval of the trial-by-trial differences lies above 0."""
    mean, margin = estimate(higher - lower)
    return bool(mean - margin > 0)
