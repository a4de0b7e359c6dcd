"""Bandit feedback: agents see only the values of their losses, at points that they choose."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.schedules import Schedule, Step
from regretless.base.errors import InputError, require_positive
from regretless.base.randomness import key_for, keys_by_agent
from regretless.base.settings import Settings
from regretless.problem.domains import Ball, Box, Domain, L1Ball, Simplex, WholeSpace

DOMAINS = (WholeSpace, Ball, Box, L1Ball, Simplex)


@dataclass(frozen=True)
class Bandit(Settings):
    """Estimate each gradient from one or two values of the loss: `bandit=1` or `bandit=2`.

        g = (p / δ) f(y + δu) u        or        g = (p / 2δ) (f(y + δu) − f(y − δu)) u

    u is uniform on the unit sphere, and y is the method's decision, moved inward so that the
    points lie in the domain. The agent plays y + δu, and is scored there; y − δu has the same law.
    After Flaxman, Kalai and McMahan, "Online Convex Optimization in the Bandit Setting".

    Attributes:
        points: 1 or 2.
        radius: δ, a number or a function of the round, cut to what fits in the domain. The
            default shrinks like t^(−1/4) for one point, and like t^(−1/2) for two.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rl.GradientDescent(bandit=2).bandit == rl.Bandit(points=2)
        True
    """

    points: int = 1
    radius: Schedule | float | None = None

    def __post_init__(self) -> None:
        if self.points not in (1, 2) or isinstance(self.points, bool | float):
            raise InputError(f"bandit feedback has 1 or 2 points, not {self.points!r}")
        if self.radius is not None and not callable(self.radius):
            require_positive("the bandit's radius", self.radius)
            object.__setattr__(self, "radius", Step(float(self.radius), power=0.0))

    def query(
        self, x: Array, domain: Domain, seed: Array, t: Array, agents: Array
    ) -> tuple[Array, Array]:
        """Return y and δu."""
        assert callable(self.radius)
        keys = keys_by_agent(key_for(seed, "bandit", t), agents)
        direction = jax.vmap(lambda key: jax.random.normal(key, x.shape[1:], x.dtype))(keys)
        if isinstance(domain, Simplex):
            direction -= direction.mean(axis=1, keepdims=True)
        if isinstance(domain, Box):
            direction *= domain.high > domain.low
        direction /= jnp.maximum(jnp.linalg.norm(direction, axis=1, keepdims=True), 1e-30)
        centre, radius = _inward(domain, x, jnp.asarray(self.radius(t), x.dtype))
        return centre, radius * direction

    def gradient(
        self, loss: Callable[[Array], Array], centre: Array, offset: Array, domain: Domain
    ) -> Array:
        value = loss(centre + offset)
        if self.points == 2:
            value = (value - loss(centre - offset)) / 2
        # A coordinate that the domain fixes is not explored, and is no dimension of the sphere.
        size = jnp.sum(offset != 0, axis=1, dtype=offset.dtype) - isinstance(domain, Simplex)
        squared = jnp.maximum(jnp.sum(offset * offset, axis=1), 1e-30)
        return (size * value / squared)[:, None] * offset


def _inward(domain: Domain, x: Array, radius: Array) -> tuple[Array, Array]:
    """Return a point near x with a ball around it that lies in the domain, and its radius."""
    size = x.shape[1]
    if isinstance(domain, Box):
        widths = jnp.broadcast_to(domain.high - domain.low, x.shape)
        narrowest = jnp.min(jnp.where(widths > 0, widths, jnp.inf), axis=1, keepdims=True)
        radius = jnp.minimum(radius, narrowest / 2)
        margin = jnp.where(widths > 0, radius, 0)
        return jnp.clip(x, domain.low + margin, domain.high - margin), radius
    if isinstance(domain, Ball | L1Ball):
        middle, room = 0.0, domain.radius / (1 if isinstance(domain, Ball) else math.sqrt(size))
    elif isinstance(domain, Simplex):
        middle, room = 1 / size, 1 / math.sqrt(max(size * (size - 1), 1))
    else:
        return x, radius
    radius = jnp.minimum(radius, room)
    return middle + (1 - radius / room) * (domain.project(x) - middle), radius


def as_bandit(given: object) -> Bandit | None:
    """Return the feedback that a setting stands for."""
    if isinstance(given, Bandit):
        return given
    text = str(given).strip().lower()
    if text in ("none", "false", "0"):
        return None
    if text not in ("1", "2"):
        raise InputError(f"bandit is the number of points, 1 or 2, not {given!r}")
    return Bandit(int(text))
