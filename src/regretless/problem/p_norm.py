"""The v in a domain that minimises ½‖v‖_p² − ⟨θ, v⟩, for one vector θ.

The norm ties the coordinates together, so mapping θ back and then projecting is not the answer.
Each domain leaves one or two scalars unknown, which are found to rounding error.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Tree
from regretless.problem.domains import Ball, Box, Domain, L1Ball, Simplex, WholeSpace

_MOST_ROOT_STEPS = 240
_NEWTON_STEPS = 16


def _floored(value: Array) -> Array:
    return jnp.maximum(value, np.finfo(value.dtype).tiny)


def _share(x: Array, bound: Array) -> Array:
    """Return |x| / bound. XLA may round x differently here than where it found the bound."""
    return jnp.minimum(jnp.abs(x) / bound, 1)


def _norm(x: Array, p: float) -> Array:
    """Return ‖x‖_p, scaled first so that powers cannot overflow, and never quite 0."""
    largest = _floored(jnp.max(jnp.abs(x), axis=-1, keepdims=True))
    powers = jnp.sum(_share(x, largest) ** p, axis=-1, keepdims=True)
    return _floored(largest * powers ** (1 / p))


def mirror(x: Array, p: float) -> Array:
    """Return the gradient of ½‖x‖_p². The same map for the dual exponent undoes it."""
    norm = _norm(x, p)
    return jnp.sign(x) * norm * _share(x, norm) ** (p - 1)


def _dual(p: float) -> float:
    return p / (p - 1)


def _root(falling: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Return where a decreasing function of order 1 crosses 0, or the end nearest to that.

    This is the Illinois method, with every fourth step a bisection to bound its worst case.
    """
    rounding = 4 * np.finfo(low.dtype).eps

    def unfinished(search: Tree) -> Array:
        count, other, at_other, last, at_last = search
        wide = jnp.abs(last - other) > rounding * jnp.abs(last)
        off = (jnp.abs(at_last) > rounding) & (at_last * at_other < 0)
        going: Array = wide & off & (count < _MOST_ROOT_STEPS)
        return going

    def narrow(search: Tree) -> Tree:
        count, other, at_other, last, at_last = search
        share = jnp.where(count % 4 == 3, 0.5, at_last / (at_last - at_other))
        new = last + share * (other - last)
        at_new = falling(new)
        crossed = at_new * at_last < 0
        other, at_other = jnp.where(crossed, last, other), jnp.where(crossed, at_last, at_other / 2)
        return count + 1, other, at_other, new, at_new

    at_low, at_high = jax.vmap(falling)(jnp.stack([low, high]))
    found = jax.lax.while_loop(unfinished, narrow, (0, low, at_low, high, at_high))[3]
    return jnp.where(at_low <= 0, low, found)


def _with_its_own_norm(point_at: Callable[[Array], Array], p: float, theta: Array) -> Array:
    """Return the point v = point_at(log s) for which ‖v‖_p = s."""

    def excess(log_norm: Array) -> Array:
        return jnp.log(_norm(point_at(log_norm), p)[0]) - log_norm

    # The unconstrained answer comes first. The excess falls at a rate between 1 and 1 / (p − 1).
    free = jnp.log(_norm(theta, _dual(p))[0])
    ends = free + excess(free) * jnp.array([1, p - 1], theta.dtype)
    return point_at(_root(excess, ends.min(), ends.max()))


def _anywhere(space: WholeSpace, p: float, theta: Array) -> Array:
    return mirror(theta, _dual(p))


def _in_box(box: Box, p: float, theta: Array) -> Array:
    logs = jnp.log(jnp.abs(theta))

    def point_at(log_norm: Array) -> Array:
        return box.project(jnp.sign(theta) * jnp.exp((logs + (p - 2) * log_norm) / (p - 1)))

    return _with_its_own_norm(point_at, p, theta)


def _thresholded(theta: Array, p: float, total: Any, deepest: Array) -> Array:
    """Map back the part of θ within some depth of its top, so that it sums to at most `total`."""
    below_top = theta - jnp.max(theta)

    def point_at(depth: Array) -> Array:
        return mirror(jnp.maximum(below_top + depth, 0), _dual(p))

    depth = _root(lambda depth: 1 - point_at(depth).sum() / total, jnp.zeros_like(deepest), deepest)
    return point_at(depth)


def _in_simplex(simplex: Simplex, p: float, theta: Array) -> Array:
    point = _thresholded(theta, p, 1.0, jnp.ones((), theta.dtype))
    return point / point.sum()


def _in_l1_ball(ball: L1Ball, p: float, theta: Array) -> Array:
    deepest = jnp.minimum(jnp.max(jnp.abs(theta)), ball.radius)
    return jnp.sign(theta) * _thresholded(jnp.abs(theta), p, ball.radius, deepest)


def _in_ball(ball: Ball, p: float, theta: Array) -> Array:
    """Solve s^(2−p) |v|^(p−1) + μ |v| = |θ| for v, its p-norm s and the ball's multiplier μ."""
    logs = jnp.log(_floored(jnp.abs(theta)))

    def point_at(log_multiplier: Array, log_norm: Array) -> Array:
        log_weight = (2 - p) * log_norm

        def newton(_: int, log_size: Array) -> Array:
            power, linear = log_weight + (p - 1) * log_size, log_multiplier + log_size
            slope = p - 1 + (2 - p) * jax.nn.sigmoid(linear - power)
            return log_size - (jnp.logaddexp(power, linear) - logs) / slope

        # In logs the left side is convex, so Newton's method falls straight to the root.
        above = jnp.minimum((logs - log_weight) / (p - 1), logs - log_multiplier)
        return jnp.sign(theta) * jnp.exp(jax.lax.fori_loop(0, _NEWTON_STEPS, newton, above))

    def point(multiplier: Array) -> Array:
        return _with_its_own_norm(lambda norm: point_at(jnp.log(multiplier), norm), p, theta)

    def overshoot(multiplier: Array) -> Array:
        return 1 - ball.radius / _norm(point(multiplier), 2.0)[0]

    largest = _norm(theta, 2.0)[0] / ball.radius
    return ball.project(point(_root(overshoot, jnp.zeros_like(largest), largest)))


NEAREST: dict[type[Domain], Callable[[Any, float, Array], Array]] = {
    WholeSpace: _anywhere,
    Box: _in_box,
    Simplex: _in_simplex,
    L1Ball: _in_l1_ball,
    Ball: _in_ball,
}
