"""One min-max problem, seen as a monotone operator on the joined point z = (x, y)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from regretless.base.settings import Settings
from regretless.problem.domains import Box, Domain, WholeSpace


class Solution(NamedTuple):
    point: Array
    """x and y, end to end."""
    residual: Array
    """A bound on the point's duality gap, and so on the error of its value."""
    tolerance: Array
    """The residual that counts as solved, at this problem's scale."""


@dataclass(frozen=True)
class MinMax(Settings):
    """min over x, max over y of `payoff(x, y)`, where x has `size` coordinates."""

    payoff: Callable[[Array, Array], Array]
    domain: Domain
    domain_y: Domain
    size: int

    def split(self, z: Array) -> tuple[Array, Array]:
        return z[: self.size], z[self.size :]

    def project(self, z: Array) -> Array:
        x, y = self.split(z)
        return jnp.concatenate([self.domain.project(x), self.domain_y.project(y)])

    def operator(self, z: Array) -> Array:
        """Return (∇_x, −∇_y): both players gain by moving against it."""
        slope, slope_y = jax.grad(self.payoff, argnums=(0, 1))(*self.split(z))
        return jnp.concatenate([slope, -slope_y])

    def gap(self, slope: Array, level: Array, z: Array) -> Array:
        """Return the largest value over the domains of level − ⟨slope, u⟩.

        With slope the mean of the operator at some points, and level the mean of its products with
        them, this bounds the duality gap of their mean z. An unbounded domain counts as the ball
        of radius 1 + ‖z‖ around z.
        """
        domains = self.domain, self.domain_y
        for domain, part, centre in zip(domains, self.split(slope), self.split(z), strict=True):
            if isinstance(domain, WholeSpace):
                level += (1 + jnp.linalg.norm(z)) * jnp.linalg.norm(part) - part @ centre
            else:
                level += _closed(domain, centre, z).support(-part)
        return jnp.where(jnp.isnan(level), jnp.inf, jnp.maximum(level, 0))

    def reach(self, z: Array) -> Array:
        """Return the radius of a ball around z that holds the domains, or much of a whole space."""
        spans = []
        for domain, part in zip((self.domain, self.domain_y), self.split(z), strict=True):
            if isinstance(domain, WholeSpace):
                spans.append(jnp.full_like(part, 1 + jnp.linalg.norm(z)))
            else:
                axes, support = jnp.eye(len(part), dtype=z.dtype), _closed(domain, part, z).support
                spans.append(jnp.maximum(support(axes) - part, support(-axes) + part))
        radius: Array = jnp.linalg.norm(jnp.concatenate(spans))
        return radius


def _closed(domain: Domain, centre: Array, z: Array) -> Domain:
    if isinstance(domain, Box) and domain.half_open:
        return domain.closed_near(centre, 1 + jnp.linalg.norm(z))
    return domain
