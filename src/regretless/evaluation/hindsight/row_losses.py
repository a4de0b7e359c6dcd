"""The built-in losses in NumPy, with the curvature and the duals that Newton's method needs.

Scores and slopes are [outputs, rows]. Targets and losses are [rows].
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import entr, expit

from regretless.base.arrays import Floats
from regretless.problem.losses import Hinge, Huber, Logistic, Loss, Softmax, Squared


class RowLoss(ABC):
    """A smooth convex loss of one row's scores, whose infimum is 0."""

    outputs = 1
    falls_for_ever = False
    """Whether a row that is classified right always gains from a larger x."""

    @abstractmethod
    def smooth(self, scores: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """Return the losses that Newton's method descends, and their slopes."""

    def exact(self, scores: Floats, targets: Floats, smooth: Floats) -> Floats:
        """Return the true losses, given the smooth ones."""
        return smooth

    @abstractmethod
    def bends(self, scores: Floats, targets: Floats) -> Floats:
        """Return what `bend` and `diagonal` need to know of the second derivative."""

    def cautious_bends(self, scores: Floats, targets: Floats, caution: float) -> Floats:
        """Return `bends`, raised by `caution` (0 to 1) for rows that are confidently wrong.

        Such a row has a full slope and next to no curvature, so Newton's step would chase it far
        past its margin.
        """
        return self.bends(scores, targets)

    def bend(self, bends: Floats, change: Floats) -> Floats:
        """Return how the slopes respond to a change of the scores."""
        return bends * change

    def diagonal(self, bends: Floats) -> Floats:
        return bends

    @abstractmethod
    def tangents(self, slopes: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """Return slopes u near the given ones, and heights h: true loss(s) ≥ h + u·s for all s."""

    def mistakes(self, scores: Floats, targets: Floats) -> int:
        """Count the rows that are not strictly on the side of their class."""
        return int(np.count_nonzero(scores * targets <= 0))


class SquaredRows(RowLoss):
    def smooth(self, scores: Floats, targets: Floats) -> tuple[Floats, Floats]:
        errors = scores - targets
        return 0.5 * errors[0] ** 2, errors

    def bends(self, scores: Floats, targets: Floats) -> Floats:
        return np.ones_like(scores)

    def tangents(self, slopes: Floats, targets: Floats) -> tuple[Floats, Floats]:
        return slopes, -slopes[0] * (0.5 * slopes[0] + targets)


@dataclass
class HuberRows(SquaredRows):
    delta: float

    def smooth(self, scores: Floats, targets: Floats) -> tuple[Floats, Floats]:
        errors = scores - targets
        slopes = np.clip(errors, -self.delta, self.delta)
        return (slopes * (errors - 0.5 * slopes))[0], slopes

    def bends(self, scores: Floats, targets: Floats) -> Floats:
        return self.cautious_bends(scores, targets, 0.0)

    def cautious_bends(self, scores: Floats, targets: Floats, caution: float) -> Floats:
        # A trace of curvature on the straight parts gives a direction when few rows are curved.
        # At the end it must be fainter, or the proof's slopes pass delta there and are cut.
        ratios = np.maximum(np.abs(scores - targets) / self.delta, 1)
        return np.where(ratios > 1, (1e-4 if caution else 1e-9) / ratios, 1.0)

    def tangents(self, slopes: Floats, targets: Floats) -> tuple[Floats, Floats]:
        return super().tangents(np.clip(slopes, -self.delta, self.delta), targets)


def _softplus(z: Floats) -> tuple[Floats, Floats]:
    """Return log(1 + e^z) and its slope, from one exponential."""
    small = np.exp(-np.minimum(np.abs(z), _UNDERFLOW))
    return np.maximum(z, 0) + np.log1p(small), np.where(z > 0, 1, small) / (1 + small)


def _softplus_bend(z: Floats) -> Floats:
    tail: Floats = expit(-np.minimum(np.abs(z), _UNDERFLOW))
    return tail * (1 - tail)


_UNDERFLOW = 200.0
"""Exponents are cut here, since arithmetic on subnormal numbers is very slow."""


class LogisticRows(RowLoss):
    falls_for_ever = True

    def smooth(self, scores: Floats, targets: Floats) -> tuple[Floats, Floats]:
        losses, doubts = _softplus(-targets * scores)
        return losses[0], -targets * doubts

    def bends(self, scores: Floats, targets: Floats) -> Floats:
        return _softplus_bend(scores)

    def cautious_bends(self, scores: Floats, targets: Floats, caution: float) -> Floats:
        least = caution * (scores * targets < 0) / (4 + np.abs(scores))
        return np.asarray(np.maximum(self.bends(scores, targets), least))

    def tangents(self, slopes: Floats, targets: Floats) -> tuple[Floats, Floats]:
        doubts = np.clip(-targets * slopes, 0, 1)
        return -targets * doubts, (entr(doubts) + entr(1 - doubts))[0]


@dataclass
class HingeRows(RowLoss):
    """The hinge with its kink rounded over a margin of about `width`."""

    width: float = 1.0

    def smooth(self, scores: Floats, targets: Floats) -> tuple[Floats, Floats]:
        losses, doubts = _softplus((1 - targets * scores) / self.width)
        return self.width * losses[0], -targets * doubts

    def exact(self, scores: Floats, targets: Floats, smooth: Floats) -> Floats:
        losses: Floats = np.maximum(1 - targets * scores[0], 0)
        return losses

    def bends(self, scores: Floats, targets: Floats) -> Floats:
        return _softplus_bend((1 - targets * scores) / self.width) / self.width

    def tangents(self, slopes: Floats, targets: Floats) -> tuple[Floats, Floats]:
        doubts = np.clip(-targets * slopes, 0, 1)
        return -targets * doubts, doubts[0]


class SoftmaxRows(RowLoss):
    """Its `bends` are the classes' probabilities."""

    falls_for_ever = True

    def __init__(self, classes: int) -> None:
        self.outputs = classes

    def smooth(self, scores: Floats, targets: Floats) -> tuple[Floats, Floats]:
        right = _at(targets)
        slopes, normaliser = _probabilities(scores)
        slopes[right] = 0
        slopes[right] = -slopes.sum(axis=0)
        return normaliser - scores[right], slopes

    def bends(self, scores: Floats, targets: Floats) -> Floats:
        return _probabilities(scores)[0]

    def cautious_bends(self, scores: Floats, targets: Floats, caution: float) -> Floats:
        bends, right = self.bends(scores, targets), _at(targets)
        bends[right] = np.maximum(bends[right], caution / (4 + scores.max(axis=0) - scores[right]))
        return np.asarray(bends / bends.sum(axis=0))

    def bend(self, bends: Floats, change: Floats) -> Floats:
        response: Floats = bends * (change - np.einsum("kr,kr->r", bends, change))
        return response

    def diagonal(self, bends: Floats) -> Floats:
        return bends * (1 - bends)

    def tangents(self, slopes: Floats, targets: Floats) -> tuple[Floats, Floats]:
        right = _at(targets)
        slopes = np.maximum(slopes, 0)
        slopes[right] = 0
        slopes /= np.maximum(slopes.sum(axis=0), 1)
        doubts = np.minimum(slopes.sum(axis=0), 1)
        heights = entr(slopes).sum(axis=0) + entr(1 - doubts)
        slopes[right] = -doubts
        return slopes, heights

    def mistakes(self, scores: Floats, targets: Floats) -> int:
        return int(np.count_nonzero(scores >= scores[_at(targets)])) - len(targets)


def _at(targets: Floats) -> tuple[Any, Any]:
    return targets.astype(np.intp), np.arange(len(targets))


def _probabilities(scores: Floats) -> tuple[Floats, Floats]:
    """Return the softmax of the scores, and the logarithm of its denominator."""
    top = scores.max(axis=0)
    odds = scores - top
    np.exp(np.maximum(odds, -_UNDERFLOW, out=odds), out=odds)
    total = odds.sum(axis=0)
    odds /= total
    return odds, top + np.log(total)


_BY_TYPE: dict[type, Callable[[Any], RowLoss]] = {
    Squared: lambda loss: SquaredRows(),
    Huber: lambda loss: HuberRows(float(loss.delta)),
    Logistic: lambda loss: LogisticRows(),
    Hinge: lambda loss: HingeRows(),
    Softmax: lambda loss: SoftmaxRows(loss.classes),
}


def row_loss_for(loss: Loss) -> RowLoss | None:
    """Return None for a user's loss, and for a subclass of ours, which may mean something else."""
    make = _BY_TYPE.get(type(loss))
    return make(loss) if make else None
