"""The quick solver: extragradient steps, for smooth functions plus weighted ℓ1 terms."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Tree
from regretless.problem.domains import Simplex
from regretless.problem.saddle.min_max import MinMax, Solution

_HAIR = 1e-15
"""How far from a kink its sides are read."""
_SLACK = 100
"""How much looser than the steps' own goal a residual may be."""


class _Search(NamedTuple):
    point: Array
    answer: Array
    """The last forward step: unlike `point`, its distance from a solution has been measured."""
    step: Array
    going: Array
    steps: Array


def extragradient(min_max: MinMax, start: Array) -> Solution:
    """Search from a point of the domains. Other kinks than ℓ1's leave a large residual."""
    kinks = _kinks_at_zero(min_max, start)

    def smooth(z: Array) -> Array:
        beside = jnp.where(z == 0, _HAIR, z)
        return min_max.operator(beside) - kinks * jnp.sign(beside)

    def stepped(z: Array, slope: Array, step: Array) -> Array:
        moved = z - step * slope
        return min_max.project(moved - jnp.clip(moved, -step * kinks, step * kinks))

    precision = float(np.finfo(start.dtype).eps) ** 0.7
    reach = min_max.reach(start)
    steepness = _steepness(min_max, start, reach)
    first_step = reach / steepness
    most_steps = int(np.clip(5 * len(start) ** 2, 1000, 20_000))

    def advance(search: _Search) -> _Search:
        z, step = search.point, search.step
        slope = smooth(z)
        ahead = stepped(z, slope, step)
        slope_ahead = smooth(ahead)
        distance, change = jnp.linalg.norm(ahead - z), jnp.linalg.norm(slope_ahead - slope)
        safe = step * change <= 0.9 * distance
        # The step aims at 0.6 over the operator's local Lipschitz constant.
        fitting = jnp.where(change == 0, jnp.inf, 0.6 * distance / change)
        going = (distance > precision * steepness * step) & (step > precision * first_step)
        return _Search(
            point=jnp.where(safe, stepped(z, slope_ahead, step), z),
            answer=jnp.where(safe, ahead, z),
            step=jnp.where(fitting > 0, jnp.minimum(fitting, 2 * step), step / 2),
            going=going & (search.steps < most_steps),
            steps=search.steps + 1,
        )

    first = _Search(start, start, first_step, jnp.array(True), jnp.array(0))
    answer = jax.lax.while_loop(lambda search: search.going, advance, first).answer
    slope = _flattest_slope(min_max, answer, smooth(answer), kinks)
    tolerance = _SLACK * precision * steepness * min_max.reach(answer)
    return Solution(answer, min_max.gap(slope, slope @ answer, answer), tolerance)


def _steepness(min_max: MinMax, start: Array, reach: Array) -> Array:
    """Return the operator's scale. A second point stands in when the start is nearly solved."""
    irregular = np.cos(np.arange(1, len(start) + 1)) / np.sqrt(len(start))
    elsewhere = min_max.project(start + reach * irregular.astype(start.dtype))
    sizes = jnp.linalg.norm(jax.vmap(min_max.operator)(jnp.stack([start, elsewhere])), axis=1)
    largest = jnp.max(jnp.where(jnp.isfinite(sizes), sizes, 0))
    return jnp.where(largest > 0, largest, 1)


def _kinks_at_zero(min_max: MinMax, like: Array) -> Array:
    """Return w such that the operator jumps by 2w where a coordinate crosses 0."""
    hair = jnp.full_like(like, _HAIR)
    above, below = jax.vmap(min_max.operator)(jnp.stack([hair, -hair]))
    jump = (above - below) / 2
    # On a simplex no coordinate crosses 0.
    crosses = np.repeat(
        [not isinstance(domain, Simplex) for domain in (min_max.domain, min_max.domain_y)],
        [min_max.size, len(like) - min_max.size],
    )
    return jnp.where(crosses & jnp.isfinite(jump) & (jump > 1000 * _HAIR), jump, 0)


def _flattest_slope(min_max: MinMax, z: Array, smooth: Array, kinks: Array) -> Array:
    """Return a subgradient at z, whose entries at ℓ1 kinks cancel the smooth part if they can.

    It is a mean of true gradients on the kinks' sides, so a kink that was wrongly taken for an ℓ1
    term cannot pass as solved.
    """
    kinked = (z == 0) & (kinks > 0)
    # Each coordinate should be on its kink's upper side for this share of the mean.
    shares = jnp.where(kinked, jnp.clip((1 - smooth / kinks) / 2, 0, 1), 1)

    def add_layer(layers: Tree) -> Tree:
        done, mean = layers
        upper = shares > done
        until = jnp.min(jnp.where(upper, shares, 1))
        beside = jnp.where(z == 0, jnp.where(upper, _HAIR, -_HAIR), z)
        return until, mean + (until - done) * min_max.operator(beside)

    nothing = jnp.zeros((), z.dtype), jnp.zeros_like(z)
    slope: Array = jax.lax.while_loop(lambda layers: layers[0] < 1, add_layer, nothing)[1]
    return slope
