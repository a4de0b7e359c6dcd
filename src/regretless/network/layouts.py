"""Ways to store edges so that a weighted sum over neighbours is fast, chosen by a graph's shape.

`source` numbers the rows that can be heard and `target` the agents of this process. Edges are
sorted by target.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Ints
from regretless.base.settings import Settings

_LARGEST_UNROLLED_DEGREE = 12
_LEAST_DENSE_SHARE = 1 / 16


def along(weights: Any, values: Any) -> Any:
    """Reshape one number per row so that it broadcasts against rows of any shape."""
    return weights.reshape(weights.shape + (1,) * (values.ndim - 1))


class Layout(Settings, ABC):
    @abstractmethod
    def arrange(self, weights: Any, own_weights: Any) -> Any:
        """Put edge and own weights, in NumPy or JAX, in the form that `mix` reads."""

    @abstractmethod
    def mix(self, arranged: Any, heard: Array) -> Array:
        """Return W times the rows heard, of which the agents' own come first."""

    @abstractmethod
    def total(self, edge_values: Array) -> Array:
        """Add up the values on each agent's incoming edges."""

    @abstractmethod
    def largest(self, edge_values: Array) -> Array:
        """Return the largest of the values on each agent's edges; without any, the type's least."""


@dataclass(frozen=True)
class EdgeList(Layout):
    """A gather and a scatter: for any graph."""

    source: Any
    target: Any
    agents: int

    def arrange(self, weights: Any, own_weights: Any) -> Any:
        return weights, own_weights

    def mix(self, arranged: Any, heard: Array) -> Array:
        weights, own_weights = arranged
        own: Array = along(own_weights, heard) * heard[: self.agents]
        return own + self.total(along(weights, heard) * _rows(heard, self.source))

    def total(self, edge_values: Array) -> Array:
        return jax.ops.segment_sum(
            edge_values, self.target, self.agents, indices_are_sorted=True, mode="promise_in_bounds"
        )

    def largest(self, edge_values: Array) -> Array:
        return jax.ops.segment_max(
            edge_values, self.target, self.agents, indices_are_sorted=True, mode="promise_in_bounds"
        )


@dataclass(frozen=True)
class Dense(EdgeList):
    """A matrix product: for graphs where many pairs are linked."""

    heard: int

    def arrange(self, weights: Any, own_weights: Any) -> Any:
        matrix = _matrix((self.agents, self.heard), (self.target, self.source), weights)
        return matrix + own_weights[:, None] * np.eye(self.agents, self.heard, dtype=weights.dtype)

    def mix(self, arranged: Any, heard: Array) -> Array:
        return jnp.tensordot(arranged, heard, axes=1)


@dataclass(frozen=True)
class PaddedTable(Layout):
    """A padded table of neighbours, unrolled over the degree: for small, even degrees."""

    source: Any
    """[degree, agents]. Padding points at the agent itself."""
    edge: Any
    """[degree, agents]. Padding points at edge 0."""
    is_edge: Any

    def arrange(self, weights: Any, own_weights: Any) -> Any:
        return tuple(weights[e] * real for e, real in self._columns()), own_weights

    def mix(self, arranged: Any, heard: Array) -> Array:
        weights, own_weights = arranged
        mixed: Array = along(own_weights, heard) * heard[: len(own_weights)]
        for source, weight in zip(self.source, weights, strict=True):
            mixed += along(weight, heard) * _rows(heard, source)
        return mixed

    def total(self, edge_values: Array) -> Array:
        total = jnp.zeros((self.edge.shape[1], *edge_values.shape[1:]), edge_values.dtype)
        for edge, real in self._columns():
            total += jnp.where(along(real, edge_values), _rows(edge_values, edge), 0)
        return total

    def largest(self, edge_values: Array) -> Array:
        least = np.iinfo(edge_values.dtype).min if edge_values.dtype.kind in "iu" else -jnp.inf
        largest = jnp.full((self.edge.shape[1], *edge_values.shape[1:]), least, edge_values.dtype)
        for edge, real in self._columns():
            values = jnp.where(along(real, edge_values), _rows(edge_values, edge), least)
            largest = jnp.maximum(largest, values)
        return largest

    def _columns(self) -> Any:
        return zip(self.edge, self.is_edge, strict=True)


@dataclass(frozen=True)
class Hubs(EdgeList):
    """A table for most agents, and a matrix product for the few that hear very many."""

    table: PaddedTable
    ordinary: Any
    """The edges that the table holds."""
    hubs: Any
    hub_edges: Any
    hub_rows: Any
    """For each of the hubs' edges, its hub's place in `hubs`."""
    heard: int

    def arrange(self, weights: Any, own_weights: Any) -> Any:
        cells = self.hub_rows, self.source[self.hub_edges]
        matrix = _matrix((len(self.hubs), self.heard), cells, weights[self.hub_edges])
        return self.table.arrange(weights[self.ordinary], own_weights), matrix

    def mix(self, arranged: Any, heard: Array) -> Array:
        in_table, matrix = arranged
        return self.table.mix(in_table, heard).at[self.hubs].add(jnp.tensordot(matrix, heard, 1))


def _matrix(shape: tuple[int, int], cells: tuple[Any, Any], values: Any) -> Any:
    if isinstance(values, np.ndarray):
        matrix = np.zeros(shape)
        matrix[cells] = values
        return matrix
    return jnp.zeros(shape, values.dtype).at[cells].set(values)


def _rows(values: Array, rows: Array) -> Array:
    return values.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def choose_layout(source: Ints, target: Ints, agents: int, heard: int) -> Layout:
    degrees = np.bincount(target, minlength=agents)
    if degrees.max() <= _LARGEST_UNROLLED_DEGREE:
        return _table(source, target, agents)
    if len(target) >= _LEAST_DENSE_SHARE * agents * heard:
        return Dense(source, target, agents, heard)
    is_hub = degrees >= _LEAST_DENSE_SHARE * heard
    if degrees[~is_hub].max() > _LARGEST_UNROLLED_DEGREE:
        return EdgeList(source, target, agents)
    hubs, hub_edges, rest = map(np.flatnonzero, (is_hub, is_hub[target], ~is_hub[target]))
    table, hub_rows = (
        _table(source[rest], target[rest], agents),
        np.searchsorted(hubs, target[hub_edges]),
    )
    return Hubs(source, target, agents, table, rest, hubs, hub_edges, hub_rows, heard)


def _table(source: Ints, target: Ints, agents: int) -> PaddedTable:
    degrees = np.bincount(target, minlength=agents)
    column = np.arange(len(target)) - np.repeat(np.cumsum(degrees) - degrees, degrees)
    sources = np.tile(np.arange(agents, dtype=np.int32), (degrees.max(), 1))
    edge, is_edge = np.zeros_like(sources), np.zeros(sources.shape, bool)
    sources[column, target], edge[column, target] = source, np.arange(len(target))
    is_edge[column, target] = True
    return PaddedTable(sources, edge, is_edge)
