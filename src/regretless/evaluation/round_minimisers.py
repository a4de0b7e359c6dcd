"""The minimiser of each single round's loss, Σ_i f_it."""

import contextlib
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Floats, Tree
from regretless.base.errors import InputError
from regretless.base.precision import cast_floats, in_float64
from regretless.evaluation.hindsight import proven_optimum
from regretless.problem.domains import Ball, Box, Domain, L1Ball, WholeSpace
from regretless.problem.losses import Loss, has_rows
from regretless.problem.problem import Problem
from regretless.problem.streams import ArrayStream
from regretless.runtime.process_group import ProcessGroup

_TOLERANCE = 1e-10
_GOOD_ENOUGH = 1e-7
_MOST_STEPS = 1000
_ROUNDS_AT_ONCE = 32


@in_float64
def round_minimisers(problem: Problem, data: Tree, count: int) -> tuple[Floats, Floats]:
    """Minimise each of the first `count` rounds of [rounds, agents, ...] data by itself.

    Also return the residuals: no point of the domain within distance 1 of a round's minimiser has
    a loss lower by more. Rounds that the compiled solver leaves open, at a kink or in a narrow
    valley, go to the slower one for hindsight optima.
    """
    data = cast_floats(data, np.float64)
    solved = _solve_rounds(problem.objective, problem.domain, np.zeros(problem.size), data)
    points, residuals, sizes = (np.array(part[:count]) for part in solved)
    for t in np.flatnonzero(~(residuals <= _GOOD_ENOUGH * sizes)):
        with contextlib.suppress(InputError):
            stream = ArrayStream(jax.tree.map(itemgetter(slice(t, t + 1)), data))
            alone = Problem(problem.loss, stream, domain=problem.domain, dimension=problem.size)
            starts = [np.nan_to_num(points[t])]
            optimum = proven_optimum(alone, ProcessGroup(), starts, _TOLERANCE)
            points[t], residuals[t] = optimum.x, min(optimum.gap, residuals[t])
    return points, residuals


class _Descent(NamedTuple):
    x: Array
    ahead: Array
    """Where momentum has carried x."""
    momentum: Array
    stiffness: Array
    residual: Array
    steps: Array


@jax.jit
def _solve_rounds(loss: Loss, domain: Domain, zero: Array, data: Tree) -> Tree:
    solve = partial(_solve, loss, domain, domain.project(zero))
    return jax.lax.map(solve, data, batch_size=_ROUNDS_AT_ONCE)


def _solve(loss: Loss, domain: Domain, start: Array, data: Tree) -> tuple[Array, Array, Array]:
    """Accelerated proximal gradient with backtracking and restarts (Beck and Teboulle's FISTA)."""
    batches = jnp.sum(jnp.broadcast_to(has_rows(data), jax.tree.leaves(data)[0].shape[:1]))
    # On these domains, shrinking and then projecting is the ℓ1 term's exact proximal step.
    l1 = batches * loss.l1 if type(domain) in (WholeSpace, Ball, Box, L1Ball) else 0.0

    def gradient(x: Array) -> Array:
        return jax.vmap(loss.gradient, in_axes=(None, 0))(x, data).sum(axis=0) - l1 * jnp.sign(x)

    def step(last: _Descent) -> _Descent:
        slope, stiffness = gradient(last.ahead), last.stiffness
        moved = last.ahead - slope / stiffness
        x = domain.project(moved - jnp.clip(moved, -l1 / stiffness, l1 / stiffness))
        move, turn = x - last.ahead, gradient(x) - slope
        rounding = stiffness * np.finfo(x.dtype).eps * jnp.linalg.norm(x)
        # This is a subgradient at x of the whole objective, the domain's indicator included.
        residual = jnp.linalg.norm(turn - stiffness * move) + rounding
        momentum = jnp.where(move @ (x - last.x) < 0, 0, last.momentum)
        ahead = x + momentum / (momentum + 3) * (x - last.x)
        taken = _Descent(x, ahead, momentum + 1, 0.95 * stiffness, residual, last.steps + 1)
        refused = last._replace(stiffness=2 * stiffness, steps=last.steps + 1)
        # Momentum can leave the domain, and a loss need not be defined there.
        refused = refused._replace(ahead=jnp.where(jnp.isfinite(slope).all(), last.ahead, last.x))
        fits = move @ turn <= stiffness * (move @ move)
        chosen: _Descent = jax.tree.map(partial(jnp.where, fits), taken, refused)
        return chosen

    size = jnp.linalg.norm(gradient(start))
    size = jnp.where(size > 0, size, 1.0)
    end = jax.lax.while_loop(
        lambda last: (last.residual > _TOLERANCE * size) & (last.steps < _MOST_STEPS),
        step,
        _Descent(start, start, jnp.zeros(()), size, jnp.array(jnp.inf), jnp.array(0)),
    )
    return end.x, end.residual, size
