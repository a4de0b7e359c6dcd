"""The communicator to the neighbours: weights, faults and counting, over any transport."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.counters import RoundCounters
from regretless.base.arrays import Tree
from regretless.base.compiling import stored
from regretless.base.errors import InputError
from regretless.network.faults import both
from regretless.network.layouts import along
from regretless.network.local_graph import LocalGraph, RoundWeights
from regretless.privacy.guard import Guard, Moment
from regretless.runtime import buffers
from regretless.runtime.transport import Transport

T = TypeVar("T")


class Communicator:
    """The `Neighbours` of one round. Before round 1, `t` is None and nothing can be sent."""

    def __init__(
        self,
        graph: LocalGraph,
        *,
        transport: Transport,
        guard: Guard,
        counters: RoundCounters,
        seed: Array,
        t: Array | None,
        steps: Any = 1,
        conserve: bool = False,
    ) -> None:
        self._graph, self._transport, self._guard, self._counters = (
            graph,
            transport,
            guard,
            counters,
        )
        self._seed, self._round, self._steps, self._conserve = seed, t, steps, conserve
        if t is not None:
            # Computed now: one made inside an algorithm's own loop could not be used after it.
            self._weights: RoundWeights = graph.weights_at(seed, t)
            self._linked = None if graph.fixed else self._weights.edges > 0

    @property
    def size(self) -> int:
        return self._graph.size

    @property
    def agents(self) -> Array:
        agents: Array = self._graph.agents
        return agents

    @property
    def edges(self) -> int:
        return len(self._graph.source)

    @cached_property
    def _t(self) -> Array:
        if self._round is None:
            raise InputError("an algorithm cannot send in init; send in its first update instead")
        return self._round

    def own(self, values: Array) -> Array:
        return values[self._graph.target]

    def total(self, edge_values: Array) -> Array:
        return self._graph.layout.total(edge_values)

    def mix(self, values: T, *, steps: Any = None, conserve: bool | None = None) -> T:
        keeps_sums = self._conserve if conserve is None else conserve
        steps = self._steps if steps is None else steps
        return self._counters.repeat(steps, lambda last: self._mix_once(last, keeps_sums), values)

    def exchange(self, values: T) -> tuple[T, Array]:
        values, heard, arrived, late = self._broadcast(values)
        theirs = self._from_senders(heard, late)
        if arrived is None:
            return theirs, jnp.ones(self.edges, bool)
        return buffers.where(arrived, theirs, jax.tree.map(self.own, values)), arrived

    def swap(self, edge_values: T) -> T:
        reverse = self._graph.reverse
        if reverse is None:
            raise InputError("swap needs an undirected graph")
        self._require_rows(edge_values, self.edges, "edge")
        heard, arrived, late = self._send(self._transport.swap, edge_values)
        theirs: T = self._delayed(jax.tree.map(lambda part: part[reverse], heard), late)
        return theirs if arrived is None else buffers.latest(self._counters, theirs, arrived)

    def _mix_once(self, values: Tree, conserve: bool) -> Tree:
        values, heard, arrived, late = self._broadcast(values)
        layout, (weights, own_weights, arranged) = self._graph.layout, self._weights
        if arrived is self._linked and late is None:
            return jax.tree.map(lambda part: layout.mix(arranged, part), heard)
        if conserve:
            shares = self._weighted(self._sent_weights(), self._from_senders(heard, None))
            received = buffers.in_transit(self._counters, shares, arrived, late, self._delay)
        else:
            if arrived is not None:
                own_weights += layout.total(jnp.where(arrived, 0, weights))
                weights = jnp.where(arrived, weights, 0)
            received = self._weighted(weights, self._from_senders(heard, late))
        kept = self._weighted(own_weights, values)
        return jax.tree.map(lambda own, edges: own + layout.total(edges), kept, received)

    def _sent_weights(self) -> Array:
        """Return the edge weights, without those of sleepers, who keep all that they hold."""
        awake = self._graph.faults.awake(self._seed, self._graph.ends[0], self._t)
        return self._weights.edges if awake is None else self._weights.edges * awake

    @staticmethod
    def _weighted(weights: Array, values: Tree) -> Tree:
        return jax.tree.map(lambda part: along(weights, part) * part, values)

    def _from_senders(self, heard: Tree, late: Array | None) -> Any:
        return self._delayed(jax.tree.map(lambda part: part[self._graph.source], heard), late)

    @property
    def _delay(self) -> int:
        return self._graph.faults.delay

    def _delayed(self, edge_values: Tree, late: Array | None) -> Any:
        if late is None:
            return edge_values
        return buffers.delayed(self._counters, edge_values, late, self._delay)

    def _broadcast(self, values: Tree) -> tuple[Tree, Tree, Array | None, Array | None]:
        self._require_rows(values, len(self.agents), "agent")
        at = Moment(self.agents, self._t, self._counters.count("exchanges", 0))
        values = stored(self._guard.outgoing(values, at))
        return values, *self._send(self._transport.share, values)

    def _send(
        self, carry: Callable[..., tuple[Tree, Array | None]], message: Tree
    ) -> tuple[Tree, Array | None, Array | None]:
        """Make one exchange. Return the rows heard, and per edge, if it arrived and how late."""
        t, exchange = self._t, self._counters.count("exchanges")
        faults, (senders, receivers) = self._graph.faults, self._graph.ends
        sending = both(self._linked, faults.awake(self._seed, senders, t))
        messages = self.edges if sending is None else jnp.sum(sending)
        size = sum(math.prod(p.shape[1:]) * p.dtype.itemsize for p in jax.tree.leaves(message))
        self._counters.count("messages", messages)
        self._counters.count("bytes", messages * size)

        heard, carried = carry(message, t, exchange)
        moment = self._seed, senders, receivers, t, exchange
        arrived = both(self._linked, carried, faults.delivered(*moment))
        return heard, arrived, faults.lateness(*moment) if self._delay else None

    @staticmethod
    def _require_rows(message: Tree, rows: int, owner: str) -> None:
        for part in jax.tree.leaves(message):
            if jnp.shape(part)[:1] != (rows,):
                raise InputError(
                    f"a message needs one row per {owner} ({rows}), not shape {jnp.shape(part)}"
                )
