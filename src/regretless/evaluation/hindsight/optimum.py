"""The answer, and the two bounds that close in on it."""

import math
from dataclasses import dataclass

from regretless.base.arrays import Floats
from regretless.base.errors import InputError

ROUNDING = 4e-15
"""The relative error allowed for in a long sum of doubles."""


@dataclass(frozen=True, eq=False)
class Optimum:
    """A point of the domain, its total loss, and a proof of how good it is."""

    x: Floats
    value: float
    gap: float
    """No point of the domain has a total loss below `value - gap`. It is `inf` without a proof."""


class NoMinimiserError(InputError):
    """The total loss keeps falling as the decision grows, so no decision is best."""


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
