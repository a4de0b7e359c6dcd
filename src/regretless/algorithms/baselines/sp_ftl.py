import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import sequential_vmap
from jax.tree_util import Partial

from regretless.algorithms.core.algorithm import Algorithm, Needs, State
from regretless.algorithms.core.round import Neighbours, Round
from regretless.base.arrays import Tree
from regretless.base.errors import InputError
from regretless.base.precision import in_float64, is_float
from regretless.problem.game import Game
from regretless.problem.problem import BaseProblem
from regretless.problem.saddle import ellipsoid
from regretless.problem.saddle.extragradient import extragradient
from regretless.problem.saddle.min_max import MinMax, Solution

_MOST_BYTES = 64 * 2**20
_PROBE_SIZES = np.logspace(-3, 6, 28)


@dataclass(frozen=True)
class SpFtl(Algorithm):
    """SP-FTL: one agent plays the saddle point of the sum of all past rounds.

        (x, y) ← the saddle point of Σ_(s≤t) F_s

    Our reading of Zhang et al.'s baseline. Run it on `centralised(game)`. It reads whole losses, so
    gradient noise does not reach it, and `state.residual` is the largest duality gap that its
    solver left in a mean of past rounds.

    Where random probes find the gradient affine in the data, as in tracking and matrix games, it
    keeps only the data's mean, which has the same saddle point. Otherwise it keeps every round:
    that takes O(T²) time and a stream of known length, of at most 64 MB.
    """

    name = "sp_ftl"
    cooperates = False
    remembered: tuple[tuple[tuple[int, ...], str], ...] = field(default=(), init=False, repr=False)
    """The shape and type of each array of past data. `for_problem` finds them."""

    @property
    def needs(self) -> Needs:
        return Needs(problem="game", weights=None, one_agent=True)

    def for_problem(self, problem: BaseProblem) -> Self:
        assert isinstance(problem, Game)
        leaves = jax.tree.leaves(problem.stream.sample())
        rounds = 1 if _is_affine_in_data(problem) else problem.stream.rounds or math.inf
        if rounds > 1 and rounds * sum(leaf.nbytes for leaf in leaves) > _MOST_BYTES:
            raise InputError(
                "sp_ftl must keep every round of this game, so it needs a stream of known length "
                "and at most 64 MB; give the run fewer `rounds`, or use sp_md"
            )
        fitted = replace(self)
        arrays = tuple(((int(rounds), *leaf.shape[2:]), leaf.dtype.name) for leaf in leaves)
        object.__setattr__(fitted, "remembered", arrays)
        return fitted

    def init(self, x: Tree, network: Neighbours) -> State:
        past = [jnp.zeros((1, *shape), dtype) for shape, dtype in self.remembered]
        return State(x=x[0], y=x[1], past=past, residual=jnp.zeros(1))

    def update(self, state: State, now: Round) -> State:
        game, (leaves, layout) = now.problem, jax.tree.flatten(now.data)
        if not leaves:
            raise InputError("sp_ftl reads the data itself, so it cannot run under privacy")
        past = [
            _with_round(old[0], new, now.t) for old, new in zip(state.past, leaves, strict=True)
        ]
        seen = jnp.arange(len(past[0])) < now.t
        weights = (seen / seen.sum()).astype(state.x.dtype)
        payoff = Partial(_mean_loss, game, jax.tree.unflatten(layout, past), weights)
        min_max = MinMax(payoff, game.domain, game.domain_y, game.size)
        found = _solved(min_max, jnp.append(state.x, state.y))
        x, y = min_max.split(found.point)
        residual = jnp.maximum(state.residual, found.residual)
        return State(x=x[None], y=y[None], past=[part[None] for part in past], residual=residual)

    def decision(self, state: State) -> Tree:
        return state.x, state.y


def _with_round(past: Array, new: Array, t: Array) -> Array:
    """Add round t to a running mean or to a list of rounds."""
    if len(past) == 1:
        return (past + (new.astype(float) - past) / t).astype(past.dtype)
    # The rounds to come hold copies: they have no weight, but a loss may be undefined on zeros.
    earlier = jnp.arange(len(past)) < t - 1
    return jnp.where(earlier.reshape(-1, *[1] * (past.ndim - 1)), past, new)


def _mean_loss(game: Game, past: Tree, weights: Array, x: Array, y: Array) -> Array:
    return weights @ jax.vmap(game.loss, in_axes=(None, None, 0))(x, y, past)


def _solved(min_max: MinMax, start: Array) -> Solution:
    arrays, layout = jax.tree.flatten(min_max)

    def finished(arrays: list[Array], rough: Solution) -> Tree:
        slowly = partial(ellipsoid.improved, jax.tree.unflatten(layout, arrays), rough)
        return jax.lax.cond(rough.residual <= rough.tolerance, lambda: rough, slowly)

    # Under a plain vmap, every trial would call the slow solver in every round.
    found: Solution = sequential_vmap(finished)(arrays, extragradient(min_max, start))
    return found


@in_float64
def _is_affine_in_data(game: Game) -> bool:
    """Say whether the gradient at a blend of data is the blend of gradients, at many scales."""
    sample = game.stream.sample()
    if not all(map(is_float, jax.tree.leaves(sample))):
        return False
    random, probes = np.random.default_rng(0), len(_PROBE_SIZES)

    def blended(leaf: Array) -> Tree:
        ends = np.stack([random.normal(0, size, (2, *leaf.shape[2:])) for size in _PROBE_SIZES])
        return np.concatenate([ends, (ends[:, :1] + 2 * ends[:, 1:]) / 3], axis=1)

    x, y = (random.normal(size=(probes, size)) for size in (game.size, game.size_y))
    first, second, blend = np.asarray(_probed(game, x, y, jax.tree.map(blended, sample)))
    rounding = 1e-9 * (np.abs(first) + np.abs(second)).max(axis=1, keepdims=True)
    return bool(np.all(np.abs((first + 2 * second) / 3 - blend) <= rounding))


@jax.jit
def _probed(game: Game, x: Array, y: Array, data: Tree) -> Array:
    """Return [data sets, probes, coordinates of x and y]."""
    at_one_point = jax.vmap(jax.grad(game.loss, argnums=(0, 1)), in_axes=(None, None, 0))
    points = game.domain.project(x), game.domain_y.project(y)
    return jnp.concatenate(jax.vmap(at_one_point, out_axes=1)(*points, data), axis=-1)
