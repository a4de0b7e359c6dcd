"""The answer, and the two bounds that close in on it."""

import math
from dataclasses import dataclass

from regretless.base.arrays import Floats, Tree
from regretless.base.errors import InputError

ROUNDING = 4e-15
"""The relative error allowed for in a long sum of doubles."""


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best fixed decision in hindsight, with a proof of how good it is.

    Attributes:
        x: the decision, a point of the domain.
        value: its loss, summed over all agents and rounds.
        gap: no point of the domain has a total loss below `value - gap`. It is `inf` where there
            is no proof.

    Examples:
        >>> optimum = rl.hindsight_optimum(rl.least_squares(agents=5, rounds=20, dimension=2))
        >>> optimum.x.shape, optimum.gap < 1e-9
        ((2,), True)
    """

    x: Tree
    value: float
    gap: float


class NoMinimiserError(InputError):
    """The total loss keeps falling as the decision grows, so no decision is best."""


class NotConvexError(InputError):
    """A function was seen below one of its own tangent planes, on which every proof rests."""


class Bracket:
    """The best point met so far, and the best lower bound on the minimum."""

    def __init__(self, x: Floats, tolerance: float, lower: float = -math.inf) -> None:
        self.x, self.value, self.lower = x, math.inf, lower
        self._tolerance = tolerance

    def offer(self, x: Floats, value: float) -> None:
        # Values cannot tell points apart within rounding, and the later one is the more exact.
        if value <= self.value + ROUNDING * abs(value):
            self.x, self.value = x, value

    def bound(self, lower: float) -> None:
        if lower > self.lower:
            self.lower = lower

    @property
    def wanted(self) -> float:
        """The gap that is small enough."""
        return self._tolerance * max(abs(self.value), 1.0)

    @property
    def closed(self) -> bool:
        return math.isfinite(self.value) and self.value - self.lower <= self.wanted

    def optimum(self) -> Optimum:
        gap = max(self.value - self.lower, 0.0) + ROUNDING * abs(self.value)
        return Optimum(self.x, float(self.value), float(gap))
