"""All that the solver reads of the data: totals over a pass, and a few constraints in detail."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.algorithms.core.memory import memory_limit
from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.errors import InputError
from regretless.base.precision import cast_floats
from regretless.evaluation.hindsight import chunks
from regretless.problem.constrained import ConstrainedProblem
from regretless.problem.losses import has_rows
from regretless.problem.streams import require_finite
from regretless.runtime.process_group import ProcessGroup

_SAMPLE_BYTES = 8 << 20


class ConstraintOracle:
    """A constraint's key is its place in an array of [rounds, agents, constraints]."""

    def __init__(self, problem: ConstrainedProblem, group: ProcessGroup) -> None:
        self._problem, self._group = problem, group
        self._agents = np.arange(problem.agent_count) if group.agents is None else group.agents
        self.width = problem.size + 10
        """How many constraints are picked at a time. At most `size` + 1 can matter at once."""
        self._kept: list[Tree] | None = None
        complaint = ""
        try:
            self._read()
        except InputError as error:
            complaint = str(error)
        for message in filter(None, group.gather(complaint)):
            raise InputError(message)

    def _read(self) -> None:
        """Check the data, keep it if it fits, and keep evenly spaced rounds for the curvature."""
        stream, budget = self._problem.stream, memory_limit() // (4 * self._group.size)
        round_bytes = sum(8 * leaf.size for leaf in jax.tree.leaves(stream.sample()))
        kept, sample, stride, self._rounds = [], [], 1, 0
        for chunk in chunks(stream, self._group):
            require_finite(chunk, self._rounds + 1)
            self._problem.check_chunk(chunk)
            count = len(jax.tree.leaves(chunk)[0])
            stride = math.ceil((stream.rounds or count) * round_bytes / _SAMPLE_BYTES)
            chosen = np.arange(-self._rounds % stride, count, stride)
            sample.append(jax.tree.map(partial(np.take, indices=chosen, axis=0), chunk))
            self._rounds += count
            kept.append(_on_device(chunk))
            if self._rounds * round_bytes > budget * self._group.size:
                kept.clear()
        self._kept = kept or None
        self._sample = _on_device(jax.tree.map(lambda *parts: np.concatenate(parts), *sample))

    def _pass(self) -> Iterable[Tree]:
        return self._kept or map(_on_device, chunks(self._problem.stream, self._group))

    def cost(self, x: Floats) -> tuple[float, Floats]:
        """Return the total cost and its gradient."""
        parts = [np.asarray(_cost(self._problem, x, chunk)) for chunk in self._pass()]
        total = self._group.sum(np.sum(parts, axis=0))
        return float(total[0]), total[1:]

    def cost_curvature(self, x: Floats) -> Floats:
        """Estimate the total cost's Hessian."""
        share = len(jax.tree.leaves(self._sample)[0]) / self._rounds
        return self._group.sum(np.asarray(_cost_hessian(self._problem, x, self._sample)) / share)

    def worst(self, x: Floats) -> Ints:
        """Return the keys of the largest constraints at x. One that is NaN counts as largest."""
        problem, found, first = self._problem, [], 0
        for chunk in self._pass():
            values = np.asarray(_values(problem, x, chunk))
            batches = np.arange(first, first + len(values))[:, None] * problem.agent_count
            keys = (batches + self._agents)[..., None] * problem.constraint_count
            keys = keys + np.arange(problem.constraint_count)
            found.append(self._largest(values.ravel(), keys.ravel()))
            first += len(values)
        everyone = [part for parts in self._group.gather(found) for part in parts]
        return self._largest(*map(np.concatenate, zip(*everyone, strict=True)))[1]

    def _largest(self, values: Floats, keys: Ints) -> tuple[Floats, Ints]:
        # A constraint that repeats in every round must not crowd out the others.
        kinds = keys % self._problem.constraint_count
        order = np.lexsort((keys, kinds, -values))
        values, keys, kinds = values[order], keys[order], kinds[order]
        is_new = np.append(True, (values[1:] != values[:-1]) | (kinds[1:] != kinds[:-1]))
        chosen = np.flatnonzero(is_new)[: self.width]
        return values[chosen], keys[chosen]

    def tangents(self, x: Floats, keys: Ints) -> tuple[Floats, Floats]:
        """Return the values and gradients of at most twice `width` constraints."""
        data, places, kinds = self._batches(np.resize(keys, 2 * self.width))
        values, slopes = _tangents(self._problem, x, data, places, kinds)
        return np.asarray(values)[: len(keys)], np.asarray(slopes)[: len(keys)]

    def curvature(self, x: Floats, keys: Ints, weights: Floats) -> Floats:
        """Return the Hessian of a weighted sum of at most `width` constraints."""
        data, places, kinds = self._batches(np.resize(keys, self.width))
        table = np.zeros((len(jax.tree.leaves(data)[0]), self._problem.constraint_count))
        table[places[: len(keys)], kinds[: len(keys)]] = weights
        return np.asarray(_constraint_hessian(self._problem, x, data, table))

    def _batches(self, keys: Ints) -> tuple[Tree, Ints, Ints]:
        """Stack the data behind some keys, in a shape that depends on their number alone."""
        problem = self._problem
        batches, kinds = np.divmod(keys, problem.constraint_count)
        distinct, places = np.unique(batches, return_inverse=True)
        rounds, agents = np.divmod(distinct, problem.agent_count)
        own = [
            (int(place), problem.stream.chunk(int(rounds[place]), 1, agents[place, None]))
            for place in np.flatnonzero(np.isin(agents, self._agents))
        ]
        held = dict(pair for pairs in self._group.gather(own) for pair in pairs)
        count = min(len(keys), self._rounds * problem.agent_count)
        parts = [held[place % len(distinct)] for place in range(count)]
        data = jax.tree.map(lambda *leaves: np.concatenate(leaves)[:, 0], *parts)
        return cast_floats(data, np.float64), places, kinds


def _on_device(chunk: Tree) -> Tree:
    return jax.device_put(cast_floats(chunk, np.float64))


def _total_cost(problem: ConstrainedProblem, chunk: Tree, x: Array) -> Array:
    return jnp.sum(jax.vmap(jax.vmap(partial(problem.objective, x)))(chunk), dtype=x.dtype)


def _hessian(function: Callable[[Array], Array], x: Array) -> Array:
    # All directions at once would take `size` times the memory of the data.
    along = jax.linearize(jax.grad(function), x)[1]
    hessian: Array = jax.lax.map(along, jnp.eye(len(x)), batch_size=32)
    return hessian


@jax.jit
def _cost(problem: ConstrainedProblem, x: Array, chunk: Tree) -> Array:
    value, gradient = jax.value_and_grad(partial(_total_cost, problem, chunk))(x)
    return jnp.append(value, gradient)


@jax.jit
def _cost_hessian(problem: ConstrainedProblem, x: Array, chunk: Tree) -> Array:
    return _hessian(partial(_total_cost, problem, chunk), x)


@jax.jit
def _values(problem: ConstrainedProblem, x: Array, chunk: Tree) -> Array:
    def ranked(data: Tree) -> Array:
        values = problem.constraint_values(x, data)
        return jnp.where(
            has_rows(data) > 0, jnp.where(jnp.isnan(values), jnp.inf, values), -jnp.inf
        )

    return jax.vmap(jax.vmap(ranked))(chunk)


@jax.jit
def _tangents(
    problem: ConstrainedProblem, x: Array, data: Tree, places: Array, kinds: Array
) -> Tree:
    def tangent(place: Array, kind: Array) -> Tree:
        batch = jax.tree.map(lambda leaf: leaf[place], data)
        return jax.value_and_grad(lambda v: problem.constraint_values(v, batch)[kind])(x)

    return jax.lax.map(lambda key: tangent(*key), (places, kinds))


@jax.jit
def _constraint_hessian(problem: ConstrainedProblem, x: Array, data: Tree, table: Array) -> Array:
    values = jax.vmap(problem.constraint_values, in_axes=(None, 0))
    return _hessian(lambda v: jnp.sum(table * values(v, data)), x)
