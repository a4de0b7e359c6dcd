"""What an algorithm sees in a round: its agents' losses, and their neighbours."""

import math
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import get_opaque_trace_state

from regretless.algorithms.core.counters import RoundCounters
from regretless.base.arrays import Tree
from regretless.base.randomness import key_for, keys_by_agent
from regretless.privacy.guard import Guard, Moment
from regretless.problem.domains import Domain

T = TypeVar("T")


class Neighbours(Protocol):
    """The communicator. A message is an array that starts with the agents, or a tuple of them.

    Edge values start with the edges that come in to these agents. The one on the edge from k to
    j belongs to j.
    """

    @property
    def size(self) -> int:
        """The number of agents in the whole network."""

    @property
    def agents(self) -> Array:
        """The numbers of the agents in this process."""

    @property
    def edges(self) -> int:
        """The number of edges that come in to them."""

    def mix(self, values: T, *, steps: Any = None, conserve: bool | None = None) -> T:
        """Return W times the values, after `steps` exchanges (the algorithm's `gossip_steps`).

        A lost message's weight returns to the receiver's own value. With `conserve`, the default
        of methods that need column-stochastic weights, it arrives later instead: sums are kept.
        """

    def exchange(self, values: T) -> tuple[T, Array]:
        """Return each edge's sender's values, and whether they arrived.

        Where they did not, the edge holds the receiver's own.
        """

    def swap(self, edge_values: T) -> T:
        """Return the values on each edge's opposite edge: the last that arrived, at first 0."""

    def own(self, values: Array) -> Array:
        """Return each edge's receiver's values. Nothing is sent."""

    def total(self, edge_values: Array) -> Array:
        """Add up each agent's edge values. Nothing is sent."""


class Round:
    """Round `t`, counted from 1, for all the agents of this process at once."""

    def __init__(
        self,
        *,
        t: Array,
        network: Neighbours,
        problem: Any,
        data: Tree,
        seed: Array,
        guard: Guard,
        counters: RoundCounters,
    ) -> None:
        self.t = t
        self.network = network
        self.problem = problem
        self._data, self._seed, self._guard, self._counters = data, seed, guard, counters
        self._trace = get_opaque_trace_state()

    @property
    def domain(self) -> Domain:
        domain: Domain = self.problem.domain
        return domain

    @property
    def data(self) -> Tree:
        """Each agent's data of this round. A private run refuses methods that read it."""
        return self._guard.readable(self._data)

    def gradient(self, decisions: T) -> T:
        """Return the gradient of each agent's loss of this round at its row of `decisions`."""
        if self._counters.dry and get_opaque_trace_state() != self._trace:
            # Inside JAX's own loops and maps, one traced call stands for any number of calls.
            self._counters.count("gradients", math.inf)
        agents = self.network.agents
        at = Moment(agents, self.t, self._counters.count("gradients"))
        gradients: T = self._guard.gradients(self.problem, decisions, self._data, at)
        if self.problem.gradient_noise is None:
            return gradients
        scale = self.problem.gradient_noise * self.problem.gradient_mask(agents)
        noisy: T = jax.tree.map(lambda part: part + scale * self._normal_like(part), gradients)
        return noisy

    def keys(self) -> Array:
        """Return a fresh random key for each agent."""
        key = key_for(self._seed, "algorithm", self.t, self._counters.count("draws"))
        return keys_by_agent(key, self.network.agents)

    def repeat(self, times: Any, step: Callable[[T], T], value: T) -> T:
        """Apply `step` several times. Unlike in JAX's own loops, it may use this round."""
        return self._counters.repeat(times, step, value)

    def _normal_like(self, part: Array) -> Array:
        return jax.vmap(lambda key: jax.random.normal(key, part.shape[1:], jnp.result_type(part)))(
            self.keys()
        )
