"""What Newton's method learns from one pass over a table, summed over the group."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from regretless.base.arrays import Floats
from regretless.evaluation.hindsight.hessian import HeldHessian, ImplicitHessian
from regretless.evaluation.hindsight.optimum import ROUNDING
from regretless.evaluation.hindsight.regulariser import Regulariser
from regretless.evaluation.hindsight.row_losses import RowLoss
from regretless.evaluation.hindsight.table import RowTable

_MOST_KEPT_SCORES = 16e6
_MOST_TRIALS = 40
_BALANCED = 1e-13
"""A sum of slope · feature counts as 0 when it is this small beside the size of its terms."""


class Survey(NamedTuple):
    """The data's part of the total loss at one point."""

    exact: float
    smooth: float
    gradient: Floats
    mistakes: float


def survey(
    table: RowTable,
    loss: RowLoss,
    x: Floats,
    hessian: HeldHessian | ImplicitHessian | None = None,
    caution: float = 0.0,
) -> Survey:
    """Measure the loss at x, and feed the Hessian there if one is given."""
    totals, gradient = np.zeros(3), np.zeros_like(x)
    for block in table.blocks:
        scores = block.scores(x)
        smooth, slopes = loss.smooth(scores, block.targets)
        totals += (
            np.sum(block.weights * loss.exact(scores, block.targets, smooth)),
            np.sum(block.weights * smooth),
            loss.mistakes(scores, block.targets) if loss.falls_for_ever else 1,
        )
        if hessian:
            gradient += block.combine(slopes)
            hessian.add(block, loss.cautious_bends(scores, block.targets, caution))
    exact, smooth_total, mistakes = map(float, table.group.sum(totals))
    return Survey(exact, smooth_total, table.group.sum(gradient), mistakes)


class Line:
    """The smooth total loss along x + length · step."""

    def __init__(
        self, table: RowTable, loss: RowLoss, regulariser: Regulariser, x: Floats, step: Floats
    ) -> None:
        self._regulariser = regulariser
        self._table, self._loss, self._x, self._step = table, loss, x, step
        small = table.rows * loss.outputs <= _MOST_KEPT_SCORES * table.group.size
        self._kept = list(self._scores()) if small else None

    def _scores(self) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        both = np.concatenate([self._x, self._step])
        for block in self._table.blocks:
            scores = block.scores(both)
            half = self._loss.outputs
            yield scores[:half], scores[half:], block.targets, block.weights

    def at(self, length: float) -> tuple[float, float]:
        """Return the value and the slope."""
        parts: Iterable[tuple[Floats, ...]] = self._scores() if self._kept is None else self._kept
        totals = np.zeros(2)
        for scores, change, targets, weights in parts:
            losses, slopes = self._loss.smooth(scores + length * change, targets)
            totals += np.sum(weights * losses), np.sum((slopes * change) @ weights)
        value, slope = self._table.group.sum(totals)
        point, regulariser = self._x + length * self._step, self._regulariser
        return float(value) + regulariser(point), float(
            slope + self._step @ regulariser.slope(point)
        )

    def best_length(self, value: float, promised: float) -> float:
        """Return a length near the lowest point, given the value at 0 and the promised decrease."""
        # Beyond the full step, only the whole space is sure to hold the point.
        longest = 8 if self._regulariser.is_whole_space else 1
        noise = 16 * ROUNDING * value
        short, long, length = 0.0, math.inf, 1.0
        for _ in range(_MOST_TRIALS):
            reached, slope = self.at(length)
            gain = value - reached
            lost_in_rounding = abs(gain) + abs(promised) <= noise
            level = gain > -noise and abs(slope) <= 0.3 * promised
            falls = gain > -noise and slope < 0
            as_promised = length == 1 and gain >= 0.5 * promised > 0 and not falls
            if lost_in_rounding or level or as_promised or (falls and length == longest):
                return length
            short, long = (length, long) if falls else (short, length)
            if long <= 1.01 * short:
                break
            length = min(2 * short, (short + long) / 2) if short else long / 4
        return short


def lower_bound(
    table: RowTable, loss: RowLoss, regulariser: Regulariser, x: Floats, step: Floats
) -> float:
    """Return a number below the total loss of every point of the domain, by weak duality.

    Each row's loss lies above a line, and the sum of those lines plus the regulariser has a
    minimum in closed form. Any slopes would do. We take the ones that Newton's model predicts
    after its step, since they balance the regulariser exactly where the slopes at x do not.
    """
    totals, tilt = np.zeros(3), np.zeros_like(x)
    for block in table.blocks:
        scores, targets = block.scores(x), block.targets
        slopes = loss.smooth(scores, targets)[1]
        slopes += loss.bend(loss.bends(scores, targets), block.scores(step))
        slopes, heights = loss.tangents(slopes, targets)
        tilt += block.combine(slopes)
        heights = block.weights * heights
        totals += heights.sum(), np.abs(heights).sum(), np.sum(slopes**2 @ block.weights)
    height, magnitude, slope_squares = map(float, table.group.sum(totals))
    tilt = table.group.sum(tilt)
    height -= ROUNDING * magnitude
    lowest = regulariser.lowest(tilt)
    bound = height + lowest - ROUNDING * abs(lowest)
    if regulariser.domain.bounded:
        return bound
    # Toward an open side the lines must not fall, but for what l1 absorbs and rounding leaves.
    noise = _BALANCED * np.sqrt(slope_squares * np.tile(table.column_squares, loss.outputs))
    low, high = regulariser.limits()
    allowed = [np.where(np.isinf(side), regulariser.l1, np.inf) for side in (high, low)]
    steep = np.abs(tilt - np.clip(tilt, -allowed[0], allowed[1])) > noise
    # Losses are at least 0, so a share of each line is still below them.
    share = float(np.min(regulariser.l1 / np.abs(tilt[steep]), initial=1.0))
    level = np.clip(share * tilt, -allowed[0], allowed[1])
    lowest, leftover = regulariser.lowest(level), np.abs(share * tilt - level) @ np.abs(x)
    return max(bound, share * height + lowest - ROUNDING * abs(lowest) - float(leftover))
