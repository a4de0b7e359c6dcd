"""One agent's proximal step on its whole loss: argmin f(v) + (weight / 2) ‖v − centre‖²."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Tree
from regretless.problem.domains import Domain, Simplex, WholeSpace
from regretless.problem.losses import Hinge, Loss, Squared, has_rows, row_weights
from regretless.problem.rows import SparseFeatures

_MOST_STEPS = 500
_ROUNDING_ERRORS = 16


def shrunk(x: Array, threshold: Array | float, domain: Domain) -> Array:
    """Return argmin over the domain of threshold ‖v‖₁ + ½ ‖v − x‖²."""
    if isinstance(domain, Simplex):  # ‖v‖₁ is the same all over it.
        return domain.project(x)
    return domain.project(x - jnp.clip(x, -threshold, threshold))


def solve(loss: Loss, domain: Domain, data: Tree, centre: Array, weight: Array) -> Array:
    present = has_rows(data)
    stiffness = weight + present * loss.l2
    centre = centre * weight / stiffness

    def pushed(slope: Array, step: Array | float, point: Array) -> Array:
        return shrunk(point - step * slope, step * present * loss.l1, domain)

    is_plain = isinstance(domain, WholeSpace) and not loss.penalties[0]
    if type(loss) is Squared and is_plain and not isinstance(data.features, SparseFeatures):
        return centre + _ridge(data, centre, stiffness)
    if type(loss) is Hinge:
        # The hinge has a kink, but its dual is smooth, with a variable in [0, 1] for each row.
        shares = row_weights(data) * data.targets

        def primal(dual: Array) -> Array:
            slope = -loss.combine((shares * dual)[:, None], data.features, centre.size)
            return pushed(slope, 1 / stiffness, centre)

        def dual_slope(dual: Array) -> Array:
            scores = loss.scores(primal(dual), data.features)[:, 0]
            return jnp.multiply(shares, scores - data.targets)

        def dual_step(slope: Array, step: Array, dual: Array) -> Array:
            return jnp.clip(dual - step * slope, 0, 1)

        return primal(_minimise(dual_slope, dual_step, jnp.zeros_like(shares), 1e-3 / stiffness))

    def gradient(point: Array) -> Array:
        return loss.fit_gradient(point, data) + stiffness * (point - centre)

    return _minimise(gradient, pushed, domain.project(centre), stiffness)


def _ridge(data: Tree, centre: Array, stiffness: Array) -> Array:
    roots = jnp.sqrt(row_weights(data))
    rows, errors = roots[:, None] * data.features, roots * (data.targets - data.features @ centre)
    identity = stiffness * jnp.eye(min(rows.shape), dtype=rows.dtype)
    if len(rows) < rows.shape[1]:
        move: Array = rows.T @ jnp.linalg.solve(rows @ rows.T + identity, errors)
    else:
        move = jnp.linalg.solve(rows.T @ rows + identity, rows.T @ errors)
    return move


class _Search(NamedTuple):
    point: Array
    ahead: Array
    curvature: Array
    streak: Array
    """Steps since the momentum was last dropped."""
    steps: Array
    done: Array


def _minimise(
    gradient: Callable[[Array], Array],
    stepped: Callable[[Array, Array, Array], Array],
    start: Array,
    curvature: Array,
) -> Array:
    """Accelerated proximal gradient, which doubles `curvature` until it bounds the true one."""
    norm, tolerance = jnp.linalg.norm, _ROUNDING_ERRORS * np.finfo(start.dtype).eps

    def step(last: _Search) -> _Search:
        slope = gradient(last.ahead)
        point = stepped(slope, 1 / last.curvature, last.ahead)
        move = point - last.ahead
        done = norm(move) <= tolerance * norm(point)
        fits = done | (norm(gradient(point) - slope) <= last.curvature * norm(move))
        streak = jnp.where(move @ (point - last.point) < 0, 0, last.streak + 1)
        ahead = point + streak / (streak + 3) * (point - last.point)
        taken = _Search(point, ahead, last.curvature, streak, last.steps + 1, done)
        refused = last._replace(curvature=2 * last.curvature, steps=last.steps + 1)
        chosen: _Search = jax.tree.map(lambda a, b: jnp.where(fits, a, b), taken, refused)
        return chosen

    zero = jnp.zeros((), start.dtype)
    first = _Search(start, start, zero + curvature, zero, zero, jnp.array(False))
    last = jax.lax.while_loop(lambda s: ~s.done & (s.steps < _MOST_STEPS), step, first)
    # A gradient that is not finite never fits, and must not pass for a solution.
    return jnp.where(jnp.isfinite(last.curvature + norm(gradient(last.point))), last.point, jnp.nan)
