"""The tests on curves that verdicts are made of. A value that is not finite passes none."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.experiments.sweep.outcome import estimate


def first_round_below(rounds: Ints, curve: Floats, level: float) -> float:
    """Return the first round, from the curve's peak on, in which it is at most `level`.

    Agents that start alike agree perfectly at first, which must not count. Never is infinity.
    """
    below = np.flatnonzero((curve <= level) & (np.arange(len(curve)) >= np.argmax(curve)))
    return float(rounds[below[0]]) if below.size else math.inf


def largest_from(rounds: Ints, curve: Floats, first: float) -> float:
    """Return the curve's largest value from a round on, or its last if it ends before that."""
    return float(np.max(curve[rounds >= min(first, rounds[-1])]))


def growth(rounds: Ints, curve: Floats, since: float) -> float:
    """Return the last value over the one after the share `since` of the rounds."""
    return float(curve[-1] / np.interp(since * rounds[-1], rounds, curve))


def falling(values: Iterable[float]) -> bool:
    return all(later < earlier for earlier, later in pairwise(values))


def surely_above(higher: Floats, lower: Floats) -> bool:
    """Say whether the 95% interval of the trial-by-trial differences lies above 0."""
    mean, margin = estimate(higher - lower)
    return bool(mean - margin > 0)
