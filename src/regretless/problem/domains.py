"""The convex sets that decisions live in. Every method acts on the last axis."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Floats, Ints
from regretless.base.compiling import stored
from regretless.base.errors import InputError, require_positive
from regretless.base.settings import Settings


class Domain(Settings, ABC):
    """A closed convex set. For one of your own, subclass it as a frozen dataclass.

    Write `project` in JAX, along the last axis of x. With `support` too, the hindsight optimum gets
    a proven gap.

    Examples:
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class SumAtMost(rl.Domain):
        ...     total: float
        ...
        ...     def project(self, x):
        ...         excess = jnp.maximum(x.sum(axis=-1, keepdims=True) - self.total, 0)
        ...         return x - excess / x.shape[-1]
        >>> SumAtMost(1.0).project(np.array([2.0, 1.0])).tolist()
        [1.0, 0.0]
    """

    @abstractmethod
    def project(self, x: Array) -> Array:
        """Return the nearest point of the set in the Euclidean norm."""

    def support(self, direction: Array) -> Array:
        """Return the largest value of ⟨direction, v⟩ over the set, or a bound on it."""
        return jnp.where(jnp.all(direction == 0, axis=-1), 0.0, jnp.inf)

    @property
    def bounded(self) -> bool:
        """Whether `support` is finite in every direction."""
        return type(self).support is not Domain.support

    @property
    def per_agent(self) -> bool:
        """Whether each agent has a set of its own."""
        return False

    def of_agents(self, agents: Array | Ints | int) -> "Domain":
        """Return the sets of some agents, or the set of one."""
        return self

    def common(self) -> "Domain":
        """Return the points that every agent's set holds."""
        return self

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
    """No constraint: the default domain.

    Examples:
        >>> rl.WholeSpace().project(np.array([3.0, 4.0])).tolist()
        [3.0, 4.0]
    """

    def project(self, x: Array) -> Array:
        return x


@dataclass(frozen=True)
class Ball(Domain):
    """The domain ‖x‖₂ ≤ radius.

    Args:
        radius: a positive number.

    Raises:
        InputError: if the radius is not positive and finite.

    Examples:
        >>> rl.Ball(2.0).project(jnp.array([0.0, 8.0])).tolist()
        [0.0, 2.0]
    """

    radius: float = 1.0

    def __post_init__(self) -> None:
        require_positive("radius", self.radius)

    def project(self, x: Array) -> Array:
        x = stored(x)
        if x.dtype == np.float32:
            # Squares overflow from 2e19, which would send the point to 0.
            unit = jnp.maximum(jnp.max(jnp.abs(x), axis=-1, keepdims=True), 1e15) * 1e-15
            unit = jnp.where(unit > 2, unit, 1)
            squares = jnp.sum((x / unit) ** 2, axis=-1, keepdims=True)
            norm = jnp.sqrt(jnp.maximum(squares, np.finfo(x.dtype).tiny))
            return x / unit * jnp.minimum(self.radius / norm, unit)
        squared_norm = jnp.sum(x * x, axis=-1, keepdims=True)
        return x * (self.radius / jnp.sqrt(jnp.maximum(squared_norm, self.radius**2)))

    def support(self, direction: Array) -> Array:
        return self.radius * jnp.sqrt(jnp.sum(direction * direction, axis=-1))


@dataclass(frozen=True)
class Box(Domain):
    """The domain low ≤ x ≤ high.

    Args:
        low: one number, one for each coordinate, or a row for each agent, as [agents, dimension]
            or [agents, 1]. `-inf` leaves that side open.
        high: likewise, with `inf` for an open side.

    Raises:
        InputError: if the shapes disagree, or if the box is empty.

    Examples:
        >>> rl.Box(0, np.inf).project(jnp.array([-1.0, 7.0])).tolist()
        [0.0, 7.0]
        >>> rl.Box(0, [[1], [2]]).project(jnp.full((2, 1), 5.0)).tolist()
        [[1.0], [2.0]]
    """

    low: float | Any = -1.0
    high: float | Any = 1.0
    half_open: bool = field(init=False, repr=False, default=False)
    """Whether a bound is infinite, which compiled code cannot ask of the bounds themselves."""

    def __post_init__(self) -> None:
        try:
            low, high = np.broadcast_arrays(np.array(self.low, float), np.array(self.high, float))
        except (TypeError, ValueError):
            raise InputError("a box's bounds must be numbers, or lists of one length") from None
        if low.ndim > 2:
            raise InputError(f"a box's bounds are at most [agents, dimension], not {low.shape}")
        if not np.all((low <= high) & (low < np.inf) & (high > -np.inf)):
            raise InputError(f"a box needs bounds with low ≤ high, not {self.low} and {self.high}")
        object.__setattr__(self, "low", low.copy() if low.ndim else float(low))
        object.__setattr__(self, "high", high.copy() if high.ndim else float(high))
        object.__setattr__(self, "half_open", not np.isfinite([low, high]).all())

    def project(self, x: Array) -> Array:
        return jnp.clip(x, self.low, self.high)

    def support(self, direction: Array) -> Array:
        corner = jnp.where(direction > 0, self.high, self.low)
        return jnp.sum(direction * jnp.where(direction == 0, 0, corner), axis=-1)

    @property
    def bounded(self) -> bool:
        return not self.half_open

    @property
    def per_agent(self) -> bool:
        return np.ndim(self.low) == 2

    def of_agents(self, agents: Array | Ints | int) -> "Box":
        if not self.per_agent:
            return self
        if isinstance(agents, Array):
            return self._with(jnp.asarray(self.low)[agents], jnp.asarray(self.high)[agents])
        return self._with(np.asarray(self.low)[agents], np.asarray(self.high)[agents])

    def common(self) -> "Box":
        if not self.per_agent:
            return self
        low, high = np.max(self.low, axis=0), np.min(self.high, axis=0)
        if np.any(low > high):
            raise InputError(
                "the agents' boxes have no point in common, so no one decision suits all; compare "
                "each agent with its own best decision, by measures=['personal_regret']"
            )
        return Box(low.squeeze(), high.squeeze())

    def closed_near(self, centre: Array, reach: Array) -> "Box":
        """Return this box with its open sides closed at `reach` from one of its points."""
        low = jnp.where(jnp.isinf(self.low), centre - reach, self.low)
        return self._with(low, jnp.where(jnp.isinf(self.high), centre + reach, self.high))

    def _with(self, low: Any, high: Any) -> "Box":
        box = copy.copy(self)  # The constructor reads the bounds, and these may be traced.
        vars(box).update(low=low, high=high)
        return box

    def check_dimension(self, dimension: int) -> None:
        width = np.shape(self.low)[-1:]
        if width not in ((), (dimension,)) and not (self.per_agent and width == (1,)):
            raise InputError(
                f"the box has {width[0]} bounds but decisions have {dimension} coordinates"
            )


@dataclass(frozen=True)
class Simplex(Domain):
    """The domain x ≥ 0 with Σ x = 1.

    Examples:
        >>> rl.Simplex().project(jnp.array([1.0, 1.0, -3.0])).tolist()
        [0.5, 0.5, 0.0]
    """

    def project(self, x: Array) -> Array:
        # The projection ignores a common shift, and removing it keeps large inputs exact.
        x = stored(x)
        x = x - jnp.max(x, axis=-1, keepdims=True)
        return jnp.maximum(x - _threshold(x, 1.0), 0)

    def support(self, direction: Array) -> Array:
        return jnp.max(direction, axis=-1)


@dataclass(frozen=True)
class L1Ball(Domain):
    """The domain ‖x‖₁ ≤ radius.

    Args:
        radius: a positive number.

    Raises:
        InputError: if the radius is not positive and finite.

    Examples:
        >>> rl.L1Ball(1.0).project(jnp.array([3.0, 1.0])).tolist()
        [1.0, 0.0]
    """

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
    # Measured from the largest entry, the radius is not rounded away beside huge entries.
    below_top = size - jnp.max(size, axis=-1, keepdims=True)
    return jnp.sign(x) * jnp.clip(below_top - _threshold(below_top, radius), 0, size)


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
