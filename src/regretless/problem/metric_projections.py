"""The nearest point of a domain in the norm of a positive definite matrix H: ‖v‖² = vᵀHv."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.problem.domains import Ball, Box, Domain, L1Ball, Simplex, WholeSpace
from regretless.problem.positive_systems import solve_positive

METRIC_DOMAINS = (WholeSpace, Ball, Box, Simplex, L1Ball)
_MOST_NEWTON_STEPS = 60


def project_in_metric(domain: Domain, points: Array, metrics: Array) -> Array:
    """Project [agents, p] points, each in the norm of its own matrix.

    Points inside the domain come back bit for bit, and cost O(p) each when all of them are.
    """
    if isinstance(domain, WholeSpace):
        return points
    outside = _is_outside(domain, points)
    solver: Any = _on_ball if isinstance(domain, Ball) else _on_polytope

    def projected() -> Array:
        axes = 0 if domain.per_agent else None, 0, 0, 0
        nearest = jax.vmap(solver, axes)(domain, points, metrics, outside)
        return jnp.where(outside[:, None], domain.project(nearest), points)

    result: Array = jax.lax.cond(outside.any(), projected, lambda: points)
    return result


def _is_outside(domain: Domain, points: Array) -> Array:
    if isinstance(domain, Ball):
        return jnp.sum(points * points, axis=-1) > domain.radius**2
    if isinstance(domain, L1Ball):
        return jnp.sum(jnp.abs(points), axis=-1) > domain.radius
    if isinstance(domain, Box):
        return jnp.any((points < domain.low) | (points > domain.high), axis=-1)
    return jnp.any(points < 0, axis=-1) | (jnp.sum(points, axis=-1) != 1)


def _times(matrix: Array, vector: Array) -> Array:
    return jnp.sum(matrix * vector, axis=-1)


def _on_ball(ball: Ball, point: Array, metric: Array, wanted: Array) -> Array:
    """Find the λ at which v = (H + λI)⁻¹ H y has the ball's radius.

    1/‖v‖ is concave and nearly linear in λ, so Newton's method climbs to it from 0 in a few steps
    (Moré and Sorensen, "Computing a Trust Region Step").
    """
    identity, pull = jnp.eye(len(point), dtype=point.dtype), _times(metric, point)
    close = 1 + 16 * np.finfo(point.dtype).eps

    def newton_step(carry: Any) -> Any:
        v, shift, _, steps = carry
        squared = jnp.sum(v * v)
        slope = jnp.sum(v * solve_positive(metric + shift * identity, v))
        raised = shift + (jnp.sqrt(squared) / ball.radius - 1) * squared / slope
        v = solve_positive(metric + raised * identity, pull)
        goes_on = (jnp.sqrt(jnp.sum(v * v)) > close * ball.radius) & (raised > close * shift)
        return v, raised, goes_on & (steps < _MOST_NEWTON_STEPS), steps + 1

    first = point, jnp.zeros((), point.dtype), wanted, 0
    nearest: Array = jax.lax.while_loop(lambda carry: carry[2], newton_step, first)[0]
    return nearest


class _Face(NamedTuple):
    """A point of a polytope, and the coordinates that are held at a bound."""

    x: Array
    held: Array
    signs: Array
    """The orthant: the simplex has Σ signs · x = 1, and the ℓ1 ball has it at most its radius."""
    goes_on: Array


def _on_polytope(domain: Domain, point: Array, metric: Array, wanted: Array) -> Array:
    """A primal active-set method. The distance never rises, and it ends at the exact solution."""
    x = domain.project(point)
    signs = jnp.where((x < 0) & isinstance(domain, L1Ball), -1, 1).astype(x.dtype)
    low, high = _bounds(domain, signs)
    most_steps = 20 * len(point) + 50
    face: _Face = jax.lax.while_loop(
        lambda carry: carry[0].goes_on & (carry[1] < most_steps),
        lambda carry: (_next_face(domain, point, metric, carry[0]), carry[1] + 1),
        (_Face(x, (x <= low) | (x >= high), signs, wanted), 0),
    )[0]
    return face.x


def _bounds(domain: Domain, signs: Array) -> tuple[Any, Any]:
    if isinstance(domain, Box):
        return domain.low, domain.high
    return jnp.where(signs > 0, 0, -jnp.inf), jnp.where(signs > 0, jnp.inf, 0)


def _next_face(domain: Domain, point: Array, metric: Array, face: _Face) -> _Face:
    best, price = _best_on_face(domain, point, metric, face)
    low, high = _bounds(domain, face.signs)
    chosen: _Face = jax.tree.map(
        partial(jnp.where, jnp.any((best < low) | (best > high))),
        _blocked(domain, point, metric, face, best),
        _released(domain, point, metric, face._replace(x=best), price),
    )
    return chosen


def _best_on_face(domain: Domain, point: Array, metric: Array, face: _Face) -> tuple[Array, Any]:
    """Minimise over the free coordinates, unbounded. Also return the sum's multiplier."""
    free = ~face.held
    system = jnp.where(free[:, None] & free, metric, jnp.eye(len(point), dtype=point.dtype))
    descent = free * _times(metric, point - face.x)
    if isinstance(domain, Box):
        return face.x + solve_positive(system, descent), 0.0
    move, across = solve_positive(system, jnp.stack([descent, free * face.signs], axis=1)).T
    total = domain.radius if isinstance(domain, L1Ball) else 1.0
    excess = jnp.sum(face.signs * (face.x + move)) - total
    price = excess / jnp.where(free.any(), jnp.sum(face.signs * across), 1)
    if isinstance(domain, L1Ball):
        price = jnp.maximum(price, 0)
    return face.x + move - price * across, price


def _blocked(domain: Domain, point: Array, metric: Array, face: _Face, best: Array) -> _Face:
    """Walk towards `best` up to the first bound, or jump to its projection if that is nearer."""
    x = face.x
    low, high = _bounds(domain, face.signs)
    clipped = jnp.clip(best, low, high)
    crosses = clipped != best
    shares = jnp.where(crosses, (clipped - x) / jnp.where(crosses, best - x, 1), 1)
    stops = crosses & (shares <= shares.min())
    walked = jnp.where(stops, clipped, jnp.clip(x + shares.min() * (best - x), low, high))
    jumped = jnp.where(face.held | crosses, clipped, domain.project(clipped))
    jumps = jnp.sum((jumped - walked) * _times(metric, jumped + walked - 2 * point)) < 0
    return face._replace(
        x=jnp.where(jumps, jumped, walked), held=face.held | jnp.where(jumps, crosses, stops)
    )


def _released(domain: Domain, point: Array, metric: Array, face: _Face, price: Any) -> _Face:
    """At a face's best point, free the coordinates that gain by leaving their bounds."""
    x, signs = face.x, face.signs
    slope = _times(metric, x - point)
    if isinstance(domain, L1Ball):
        signs = jnp.where(face.held, jnp.where(slope > 0, -1, 1), signs)
    slope += price * signs
    low, high = _bounds(domain, signs)
    noise = 4 * np.finfo(x.dtype).eps * _times(jnp.abs(metric), jnp.abs(x) + jnp.abs(point))
    gains = face.held & (((slope < -noise) & (x < high)) | ((slope > noise) & (x > low)))
    return _Face(x, face.held & ~gains, signs, gains.any())
