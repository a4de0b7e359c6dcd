"""The part of the total loss that reads no data: the penalties and the domain."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from regretless.base.arrays import Floats
from regretless.problem.domains import (
    Ball,
    Box,
    Domain,
    L1Ball,
    Simplex,
    WholeSpace,
    farthest_along,
    nearest,
)


def is_built_in(domain: Domain) -> bool:
    return type(domain) in (WholeSpace, Ball, Box, Simplex, L1Ball)


@dataclass(frozen=True)
class Regulariser:
    """R(x) = l1 ‖x‖₁ + (l2 / 2) ‖x‖² on the domain. l1 must be 0 on a user's own domain.

    The built-in domains are worked in NumPy, so that nothing is compiled for them.
    """

    domain: Domain
    l1: float = 0.0
    l2: float = 0.0

    @property
    def is_whole_space(self) -> bool:
        return type(self.domain) is WholeSpace

    @property
    def is_open(self) -> bool:
        """Whether only the data can keep x from growing along some coordinate."""
        return not (self.l2 or self.domain.bounded)

    @property
    def confines(self) -> bool:
        """Whether anything keeps x from growing."""
        return bool(self.l1 or self.l2 or not self.is_whole_space)

    def __call__(self, x: Floats) -> float:
        return float(self.l1 * np.abs(x).sum() + 0.5 * self.l2 * (x @ x))

    def slope(self, x: Floats) -> Floats:
        return np.asarray(self.l1 * np.sign(x) + self.l2 * x)

    def limits(self) -> tuple[Any, Any]:
        """Return the bounds that a built-in domain puts on single coordinates."""
        if isinstance(self.domain, Box):
            return self.domain.low, self.domain.high
        return (0.0 if isinstance(self.domain, Simplex) else -math.inf), math.inf

    def project(self, x: Floats) -> Floats:
        domain = self.domain
        if not is_built_in(domain):
            return nearest(domain, x)
        if isinstance(domain, Ball):
            return x * (domain.radius / max(float(np.linalg.norm(x)), domain.radius))
        if isinstance(domain, Simplex):
            x = x - x.max()
            return np.asarray(np.maximum(x - _threshold(x, 1.0), 0))
        if isinstance(domain, L1Ball):
            sizes = np.abs(x)
            if sizes.sum() <= domain.radius:
                return x
            sizes -= sizes.max()
            return np.sign(x) * np.maximum(sizes - _threshold(sizes, domain.radius), 0)
        return np.asarray(np.clip(x, *self.limits()))

    def nearest(self, pull: Floats, stiffness: float) -> Floats:
        """Return the minimiser of R(x) − ⟨pull, x⟩ + (stiffness / 2) ‖x‖²."""
        return self.project(self._shrunk(pull) / (self.l2 + stiffness))

    def lowest(self, slope: Floats) -> float:
        """Return the minimum of ⟨slope, x⟩ + R(x), which may be −∞."""
        domain = self.domain
        if self.l2:
            x = self.nearest(-slope, 0.0)
            return float(slope @ x) + self(x)
        if not is_built_in(domain):
            return -farthest_along(domain, -slope)
        if isinstance(domain, Simplex):
            return float(slope.min()) + self.l1
        if isinstance(domain, Box):
            middle = np.clip(0, domain.low, domain.high)
            x = np.where(
                slope > self.l1, domain.low, np.where(slope < -self.l1, domain.high, middle)
            )
            return float(np.sum((slope + self.l1 * np.sign(x)) * x))
        excess = self._shrunk(slope)
        if isinstance(domain, Ball):
            return -domain.radius * float(np.linalg.norm(excess))
        if isinstance(domain, L1Ball):
            return -domain.radius * float(np.abs(excess).max())
        return -math.inf if excess.any() else 0.0

    def _shrunk(self, pull: Floats) -> Floats:
        # On the simplex ‖x‖₁ is constant.
        if not self.l1 or isinstance(self.domain, Simplex):
            return pull
        return pull - np.clip(pull, -self.l1, self.l1)


def _threshold(x: Floats, total: float) -> float:
    """Return the θ at which Σ max(x − θ, 0) = total."""
    return float(np.max((np.cumsum(np.sort(x)[::-1]) - total) / np.arange(1, len(x) + 1)))
