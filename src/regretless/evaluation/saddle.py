"""Each round's saddle point of a game, and the best replies to the agents' decisions."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from regretless.base.arrays import Floats, Tree
from regretless.base.precision import cast_floats, in_float64, to_numpy
from regretless.problem.domains import nearest
from regretless.problem.game import Game, TotalLoss
from regretless.problem.saddle import ellipsoid
from regretless.problem.saddle.extragradient import extragradient
from regretless.problem.saddle.min_max import MinMax, Solution

Payoff: TypeAlias = Callable[[Game, Tree, Array, Array], Array]
_BATCH = 64
"""Problems per compiled call. One size serves every chunk, and a hard round holds up few others."""
_BATCH_BYTES = 8 * 2**20


class Saddles(NamedTuple):
    """Every array starts with the rounds."""

    x: Floats
    y: Floats
    value: Floats
    residual: Floats
    """A bound on the duality gap of (x, y), and so on the error of `value`."""


@in_float64
def saddle_points(game: Game, data: Tree) -> Saddles:
    """Solve F_t for each round of [rounds, agents, ...] data."""
    points, residuals = _solve_all(_total, game, cast_floats(data, np.float64))
    x, y = np.split(points, [game.size], axis=1)
    return Saddles(x, y, payoffs(game, x[:, None], y[:, None], data)[:, 0], residuals)


@in_float64
def duality_gaps(game: Game, x: Floats, y: Floats, data: Tree) -> tuple[Floats, Floats]:
    """Return max F_t(x, ·) − min F_t(·, y) for each round, and how much too low it may be."""
    points, residuals = _solve_all(_replies, game, cast_floats((x, y, data), np.float64))
    reply, reply_y = np.split(points, [game.size], axis=1)
    values = payoffs(game, np.stack([x, reply], axis=1), np.stack([reply_y, y], axis=1), data)
    return values[:, 0] - values[:, 1], residuals


@in_float64
def payoffs(game: Game, x: Floats, y: Floats, data: Tree) -> Floats:
    """Return F_t at [rounds, pairs] of decisions."""
    values: Floats = _in_batches(partial(_payoffs, game), cast_floats((x, y, data), np.float64))
    return values


@in_float64
def beats_saddles(game: Game, saddles: Saddles, x: Floats, y: Floats, data: Tree) -> bool:
    """Say whether, in a sample of rounds, a player gains by changing to an agent's decision."""
    rounds = np.arange(0, len(x), -(-len(x) // _BATCH))
    saddles, x, y, data = _rows(to_numpy((saddles, x, y, data)), rounds)
    x, y = nearest(game.domain, x.astype(float)), nearest(game.domain_y, y.astype(float))
    best, best_y = saddles.x[:, None] + 0 * x, saddles.y[:, None] + 0 * y
    value = saddles.value[:, None]
    gains = np.maximum(value - payoffs(game, x, best_y, data), payoffs(game, best, y, data) - value)
    reach = 1 + np.linalg.norm(x - best, axis=-1) + np.linalg.norm(y - best_y, axis=-1)
    return bool(np.any(gains > saddles.residual[:, None] * reach + 1e-6 * (1 + np.abs(value))))


@jax.jit
def _payoffs(game: Game, rounds: Tree) -> Array:
    one_round = jax.vmap(TotalLoss(game.loss), in_axes=(0, 0, None))
    values: Array = jax.lax.map(lambda each: one_round(*each), rounds)
    return values


def _total(game: Game, data: Tree, x: Array, y: Array) -> Array:
    return TotalLoss(game.loss)(x, y, data)


def _replies(game: Game, played: Tree, x: Array, y: Array) -> Array:
    """The two best replies do not interact, so they are this sum's saddle point."""
    played_x, played_y, data = played
    return _total(game, data, x, played_y) + _total(game, data, played_x, y)


def _min_max(payoff: Payoff, game: Game, given: Tree) -> MinMax:
    return MinMax(Partial(payoff, game, given), game.domain, game.domain_y, game.size)


@partial(jax.jit, static_argnums=0)
def _solve_quickly(payoff: Payoff, game: Game, batch: Tree) -> Solution:
    def solve(given: Tree) -> Solution:
        min_max = _min_max(payoff, game, given)
        return extragradient(min_max, min_max.project(jnp.zeros(game.size + game.size_y)))

    return jax.vmap(solve)(batch)


@partial(jax.jit, static_argnums=0)
def _solve_surely(payoff: Payoff, game: Game, given: Tree, rough: Solution) -> Solution:
    return ellipsoid.improved(_min_max(payoff, game, given), rough)


def _solve_all(payoff: Payoff, game: Game, given: Tree) -> tuple[Floats, Floats]:
    given = to_numpy(given)
    found = _in_batches(partial(_solve_quickly, payoff, game), given)
    for index in np.flatnonzero(found.residual > found.tolerance):
        better = _solve_surely(payoff, game, *_rows((given, found), index))
        found.point[index], found.residual[index] = better.point, better.residual
    if not np.all(found.residual <= 1000 * found.tolerance):
        warnings.warn(
            "some rounds of the game were not solved exactly, so read its residual curves: the "
            "loss may not be convex-concave, may have no saddle point on an unbounded domain, or "
            f"may be non-smooth in more than {ellipsoid.LARGEST} coordinates",
            RuntimeWarning,
            stacklevel=1,
        )
    return found.point, found.residual


def _rows(tree: Tree, rows: Tree) -> Tree:
    return jax.tree.map(lambda leaf: leaf[rows], tree)


def _in_batches(function: Callable[[Tree], Tree], rows: Tree) -> Tree:
    """Apply a compiled function to rows in batches of one size. The last repeats its last row."""
    rows = to_numpy(rows)
    count = len(jax.tree.leaves(rows)[0])
    row_bytes = sum(leaf[0].nbytes for leaf in jax.tree.leaves(rows))
    size = int(np.clip(_BATCH_BYTES // row_bytes, 1, _BATCH))
    batches = [
        function(_rows(rows, np.minimum(start + np.arange(size), count - 1)))
        for start in range(0, count, size)
    ]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *batches)
