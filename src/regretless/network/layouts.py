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


@dataclass(frozen=True)
class EdgeList(Layout):
    """A gather and a scatter: for graphs with hubs."""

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


@dataclass(frozen=True)
class Dense(EdgeList):
    """A matrix product: for graphs where many pairs are linked."""

    heard: int

    def arrange(self, weights: Any, own_weights: Any) -> Any:
        own = np.arange(self.agents)
        if isinstance(weights, np.ndarray):
            matrix = np.zeros((self.agents, self.heard))
            matrix[self.target, self.source], matrix[own, own] = weights, own_weights
            return matrix
        empty = jnp.zeros((self.agents, self.heard), weights.dtype)
        return empty.at[self.target, self.source].set(weights).at[own, own].set(own_weights)

    def mix(self, arranged: Any, heard: Array) -> Array:
        return jnp.tensordot(arranged, heard, axes=1)


@dataclass(frozen=True)
class Table(Layout):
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

    def _columns(self) -> Any:
        return zip(self.edge, self.is_edge, strict=True)


def _rows(values: Array, rows: Array) -> Array:
    return values.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def choose_layout(source: Ints, target: Ints, agents: int, heard: int) -> Layout:
    degrees = np.bincount(target, minlength=agents)
    degree = int(degrees.max())
    if degree <= _LARGEST_UNROLLED_DEGREE:
        column = np.arange(len(target)) - np.repeat(np.cumsum(degrees) - degrees, degrees)
        sources = np.tile(np.arange(agents, dtype=np.int32), (degree, 1))
        edge, is_edge = np.zeros_like(sources), np.zeros(sources.shape, bool)
        sources[column, target], edge[column, target] = source, np.arange(len(target))
        is_edge[column, target] = True
        return Table(sources, edge, is_edge)
    if len(target) >= _LEAST_DENSE_SHARE * agents * heard:
        return Dense(source, target, agents, heard)
    return EdgeList(source, target, agents)
