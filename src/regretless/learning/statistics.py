"""Scores on test rows, and how sure a difference between two of them is."""

from typing import NamedTuple

import numpy as np

from regretless.base.arrays import Floats, Ints

CONFIDENCE = 0.95
_PERIODS = 30


class Estimate(NamedTuple):
    """A score, and each row's share in its error. Two on the same rows give a paired interval."""

    value: float
    influence: Floats

    def less(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.influence - other.influence)

    def interval(self, times: Ints | None = None) -> tuple[float, float]:
        """Rows near in `times` err alike, so then whole periods count as the independent draws."""
        from scipy.special import stdtrit

        errors = self.influence
        if times is not None and len(errors) > _PERIODS:
            periods = np.array_split(np.argsort(times, kind="stable"), _PERIODS)
            errors = np.array([errors[period].sum() for period in periods])
        if len(errors) < 2:
            return -np.inf, np.inf
        error = np.sqrt(len(errors) * np.var(errors, ddof=1))
        half = float(stdtrit(len(errors) - 1, (1 + CONFIDENCE) / 2) * error)
        return self.value - half, self.value + half


def _unknown(rows: int) -> Estimate:
    return Estimate(np.nan, np.zeros(rows))


def mean_of(values: Floats) -> Estimate:
    if not len(values):
        return _unknown(0)
    return Estimate(float(values.mean()), (values - values.mean()) / len(values))


def r2_of(squared_errors: Floats, targets: Floats) -> Estimate:
    spread = float(np.var(targets)) if len(targets) else 0.0
    return mean_of(1 - squared_errors / spread) if spread > 1e-24 else _unknown(len(targets))


def auc_of(scores: Floats, targets: Floats) -> Estimate:
    """The chance that a positive row outscores a negative one, with ties as halves.

    The influences are those of DeLong, DeLong and Clarke-Pearson, "Comparing the Areas under Two
    or More Correlated Receiver Operating Characteristic Curves".
    """
    positive, negative = targets == 1, targets == -1
    if not (positive.any() and negative.any()):
        return _unknown(len(targets))
    beaten = _share_below(scores[positive], scores[negative])
    beating = 1 - _share_below(scores[negative], scores[positive])
    influence, area = np.zeros(len(targets)), float(beaten.mean())
    influence[positive], influence[negative] = mean_of(beaten).influence, mean_of(beating).influence
    return Estimate(area, influence)


def _share_below(values: Floats, others: Floats) -> Floats:
    ordered = np.sort(others)
    below = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return below / (2 * len(ordered))


def plain(value: float | np.floating) -> float | None:
    """Return a number for JSON, which has no NaN or infinity."""
    return float(value) if np.isfinite(value) else None
