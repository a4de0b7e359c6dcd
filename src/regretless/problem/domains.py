"""The convex sets that decisions live in. Every method acts on the last axis."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Floats
from regretless.base.compiling import stored
from regretless.base.errors import InputError, require_positive
from regretless.base.settings import Settings


class Domain(Settings, ABC):
    @abstractmethod
    def project(self, x: Array) -> Array:
        """Return the nearest point of the set in the Euclidean norm."""

    @abstractmethod
    def support(self, direction: Array) -> Array:
        """Return the largest value of ⟨direction, v⟩ over the set."""

    def check_dimension(self, dimension: int) -> None:
        """Refuse decisions of a length that this set does not have."""


_project = jax.jit(lambda domain, x: domain.project(x))
_support = jax.jit(lambda domain, direction: domain.support(direction))


def nearest(domain: Domain, x: Floats) -> Floats:
    """`Domain.project`, for code that is not compiled."""
    return np.asarray(_project(domain, x), float)


def farthest_along(domain: Domain, direction: Floats) -> float:
    """`Domain.support`, for code that is not compiled."""
    return float(_support(domain, direction))


@dataclass(frozen=True)
class WholeSpace(Domain):
    """No constraint."""

    def project(self, x: Array) -> Array:
        return x

    def support(self, direction: Array) -> Array:
        return jnp.where(jnp.all(direction == 0, axis=-1), 0.0, jnp.inf)


@dataclass(frozen=True)
class Ball(Domain):
    """‖x‖₂ ≤ radius."""

    radius: float = 1.0

    def __post_init__(self) -> None:
        require_positive("radius", self.radius)

    def project(self, x: Array) -> Array:
        x = stored(x)
        squared_norm = jnp.sum(x * x, axis=-1, keepdims=True)
        return x * (self.radius / jnp.sqrt(jnp.maximum(squared_norm, self.radius**2)))

    def support(self, direction: Array) -> Array:
        return self.radius * jnp.sqrt(jnp.sum(direction * direction, axis=-1))


@dataclass(frozen=True)
class Box(Domain):
    """low ≤ x ≤ high, with one pair of bounds for all coordinates or one for each."""

    low: float | Any = -1.0
    high: float | Any = 1.0

    def __post_init__(self) -> None:
        try:
            low, high = np.broadcast_arrays(np.array(self.low, float), np.array(self.high, float))
        except (TypeError, ValueError):
            raise InputError("a box's bounds must be numbers, or lists of one length") from None
        if low.ndim > 1 or not np.all(np.isfinite(low) & np.isfinite(high) & (low <= high)):
            raise InputError(
                f"a box needs finite bounds with low ≤ high, not {self.low} and {self.high}"
            )
        object.__setattr__(self, "low", low.copy() if low.ndim else float(low))
        object.__setattr__(self, "high", high.copy() if high.ndim else float(high))

    def project(self, x: Array) -> Array:
        return jnp.clip(x, self.low, self.high)

    def support(self, direction: Array) -> Array:
        return jnp.sum(jnp.maximum(direction * self.low, direction * self.high), axis=-1)

    def check_dimension(self, dimension: int) -> None:
        if np.ndim(self.low) and np.size(self.low) != dimension:
            raise InputError(
                f"the box has {np.size(self.low)} bounds but decisions have {dimension} coordinates"
            )


@dataclass(frozen=True)
class Simplex(Domain):
    """x ≥ 0 and Σ x = 1."""

    def project(self, x: Array) -> Array:
        # The projection ignores a common shift, and removing it keeps large inputs exact.
        x = stored(x)
        x = x - jnp.max(x, axis=-1, keepdims=True)
        return jnp.maximum(x - _threshold(x, 1.0), 0)

    def support(self, direction: Array) -> Array:
        return jnp.max(direction, axis=-1)


@dataclass(frozen=True)
class L1Ball(Domain):
    """‖x‖₁ ≤ radius."""

    radius: float = 1.0

    def __post_init__(self) -> None:
        require_positive("radius", self.radius)

    def project(self, x: Array) -> Array:
        return project_on_l1_ball(x, self.radius)

    def support(self, direction: Array) -> Array:
        return self.radius * jnp.max(jnp.abs(direction), axis=-1)


def project_on_l1_ball(x: Array, radius: float) -> Array:
    x = stored(x)
    size = jnp.abs(x)
    return jnp.sign(x) * jnp.maximum(size - jnp.maximum(_threshold(size, radius), 0), 0)


_LARGEST_UNSORTED = 64


def _threshold(x: Array, total: float) -> Array:
    """Return the θ at which Σ max(x − θ, 0) = total.

    The sum is convex in θ, so the best of the Newton steps from each entry of x reaches it.
    """
    if x.shape[-1] > _LARGEST_UNSORTED:
        sums = jnp.cumsum(-jnp.sort(-x, axis=-1), axis=-1)
        counts = jnp.arange(1, x.shape[-1] + 1, dtype=x.dtype)
        return jnp.max((sums - total) / counts, axis=-1, keepdims=True)

    def newton_step(levels: Array) -> Array:
        heights = x[..., None, :] - levels[..., None]
        above = jnp.maximum(jnp.sum(heights >= 0, axis=-1, dtype=x.dtype), 1)
        return levels + (jnp.sum(jnp.maximum(heights, 0), axis=-1) - total) / above

    # Comparing all pairs vectorises, and beats a sort on short vectors. But XLA may compute x twice
    # and round it differently, so that an entry is below itself. The second step mends that.
    return newton_step(jnp.max(newton_step(x), axis=-1, keepdims=True))
