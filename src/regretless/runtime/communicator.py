"""The communicator to the neighbours: weights, faults, wrappers and counts, over any transport."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.compressors import Compressor
from regretless.algorithms.core.counters import RoundCounters
from regretless.algorithms.core.defences import Defence, Edges, as_defence
from regretless.algorithms.core.messages import Accumulator, Marks, PushSumWeight, unmarked
from regretless.base.arrays import Tree
from regretless.base.compiling import stored
from regretless.base.errors import InputError
from regretless.base.randomness import key_for, keys_by_agent
from regretless.network.faults import both
from regretless.network.layouts import along
from regretless.network.local_graph import LocalGraph, RoundWeights
from regretless.privacy.guard import Guard, Moment, Public
from regretless.runtime import buffers, copies
from regretless.runtime.copies import Parts
from regretless.runtime.lying import falsified
from regretless.runtime.transport import Transport

T = TypeVar("T")


class Mixing(NamedTuple):
    """How `mix` works, unless a call says otherwise."""

    steps: Any = 1
    conserve: bool = False
    compressor: Compressor | None = None
    defence: Defence | None = None


class Heard(NamedTuple):
    """What one exchange brought."""

    rows: Tree
    """This process's rows, then those from elsewhere."""
    arrived: Array | None
    late: Array | None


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
        mixing: Mixing,
    ) -> None:
        self._graph, self._transport, self._guard = graph, transport, guard
        self._counters, self._seed, self._round, self._mixing = counters, seed, t, mixing
        self._faults = graph.faults
        # Computed now: one made inside an algorithm's own loop could not be used after it.
        self._weights: RoundWeights = graph.weights_at(seed, jnp.int32(1) if t is None else t)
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

    @property
    def weights(self) -> Array:
        return self._weights.edges

    @property
    def averages(self) -> bool:
        wrapped = self._mixing.compressor is not None or self._mixing.defence is not None
        return not (wrapped or self._faults.liars)

    @cached_property
    def _t(self) -> Array:
        if self._round is None:
            raise InputError("an algorithm cannot send in init; send in its first update instead")
        return self._round

    def own(self, values: Array) -> Array:
        return values[self._graph.target]

    def total(self, edge_values: Array) -> Array:
        return self._graph.layout.total(edge_values)

    def largest(self, edge_values: Array) -> Array:
        return self._graph.layout.largest(edge_values)

    def mix(
        self,
        values: Tree,
        *,
        steps: Any = None,
        conserve: bool | None = None,
        send: Array | None = None,
        robust: Defence | str | bool | None = None,
    ) -> Tree:
        given = {"steps": steps, "conserve": conserve}
        mixing = self._mixing._replace(**{k: v for k, v in given.items() if v is not None})
        if robust is not None:
            mixing = mixing._replace(defence=as_defence(robust))
        if mixing.conserve and mixing.defence is not None:
            raise InputError(
                "this method keeps a sum over the network, which a defence would spoil; use one "
                "that averages, such as gossip_adagrad or gradient_descent"
            )
        self._counters.note("mixes", *["keeps sums"] * mixing.conserve)
        values, marks = unmarked(values)
        once = partial(self._mix_once, marks=marks, mixing=mixing, send=self._send_mask(send))
        return self._counters.repeat(mixing.steps, once, values)

    def exchange(
        self, values: T, *, send: Array | None = None, repeats: bool = False
    ) -> tuple[T, Array]:
        values, marks = unmarked(values)
        values = self._outgoing(values, marks)
        heard = self._broadcast(self._told(values, marks), self._send_mask(send))
        theirs, arrived = self._from_senders(heard, masked=send is not None)
        if arrived is not None:
            theirs = buffers.where(arrived, theirs, jax.tree.map(self.own, values))
        arrived = jnp.ones(self.edges, bool) if arrived is None else arrived
        if heard.late is not None and not repeats:
            arrived = buffers.fresh(self._counters, arrived, heard.late)
        return theirs, arrived

    def swap(self, edge_values: T) -> T:
        if self._graph.reverse is None:
            raise InputError("swap needs an undirected graph")
        self._require_rows(edge_values, self.edges, "edge")
        edge_values, marks = unmarked(edge_values)
        heard = self._send(self._transport.swap, self._told(edge_values, marks, on_edges=True))
        opposite = jax.tree.map(lambda part: part[self._graph.reverse], heard.rows)
        theirs: T = self._delayed(opposite, heard.late)
        if heard.arrived is not None:
            theirs = buffers.latest(self._counters, theirs, heard.arrived)
        return theirs

    def _mix_once(self, values: Tree, marks: Marks, mixing: Mixing, send: Array | None) -> Tree:
        values = self._outgoing(values, marks)
        parts, structure = jax.tree.flatten(values)
        told = self._told(parts, marks)
        if mixing.compressor is not None and self._can_compress(mixing.conserve, send):
            mixed = self._compressed(parts, told, marks, mixing, send)
        elif mixing.conserve:
            mixed = self._conserved(parts, told, marks, send)
        else:
            mixed = self._averaged(parts, told, mixing, send)
        if not self.averages:
            # Exact gossip would leave an agent at least its own share of an accumulator.
            least = self._weighted(self._weights.own, parts)
            mixed = [
                jnp.maximum(new, old) if mark is Accumulator else new
                for new, old, mark in zip(mixed, least, marks, strict=True)
            ]
        return jax.tree.unflatten(structure, mixed)

    def _averaged(self, parts: Parts, told: Parts, mixing: Mixing, send: Array | None) -> Parts:
        heard = self._broadcast(told, send)
        layout, (weights, own_weights, arranged) = self._graph.layout, self._weights
        is_plain = told is parts and send is None and mixing.defence is None
        if is_plain and heard.arrived is self._linked and heard.late is None:
            return [layout.mix(arranged, part) for part in heard.rows]
        theirs, arrived = self._from_senders(heard, masked=send is not None)
        if send is not None:
            assert arrived is not None
            theirs, arrived = buffers.latest(self._counters, (theirs, arrived), arrived)
        if mixing.defence is not None:
            pulls = self._pulls(theirs, list(map(self.own, parts)), arrived, mixing.defence)
            return [part + pull for part, pull in zip(parts, pulls, strict=True)]
        if arrived is not None:
            own_weights += layout.total(jnp.where(arrived, 0, weights))
            weights = jnp.where(arrived, weights, 0)
        return self._added(self._weighted(own_weights, parts), self._weighted(weights, theirs))

    def _conserved(self, parts: Parts, told: Parts, marks: Marks, send: Array | None) -> Parts:
        """Mix so that what is lost or late arrives later, and what is not sent is kept."""
        share = jnp.ones_like(self._weights.own) * (True if send is None else send)
        least = self._least_weight() if PushSumWeight in marks else None
        if least is not None:
            # An agent that hears nobody would give its weight away, and then divide by nothing.
            weight = parts[marks.index(PushSumWeight)].reshape(len(share))
            leaving = jnp.maximum(weight * (1 - self._weights.own), 1e-30)
            share *= jnp.clip((weight - least) / leaving, 0, 1)
        heard = self._broadcast(self._weighted(share, told), send)
        on_time = heard.arrived is self._linked and heard.late is None
        if on_time and send is None and least is None and told is parts:
            return [self._graph.layout.mix(self._weights.arranged, part) for part in heard.rows]
        rows = heard.rows if send is None else heard.rows[0]
        awake = self._faults.awake(self._seed, self._graph.ends[0], self._t)
        weights = self._weights.edges if awake is None else self._weights.edges * awake
        received = self._weighted(weights, [part[self._graph.source] for part in rows])
        if not on_time:
            moment = heard.arrived, heard.late, self._faults.delay
            received = buffers.in_transit(self._counters, received, *moment)
        kept = share * self._weights.own + (1 - share)
        return self._added(self._weighted(kept, parts), received)

    def _least_weight(self) -> float | None:
        """Return the push-sum weight that agents keep, where silence can last for any time."""
        if self._faults.disturbs:
            return 0.5
        return 0.1 if self._graph.random_links is not None or self._graph.random_order else None

    @property
    def _misses_messages(self) -> bool:
        return self._transport.loses_messages or self._faults.loses or not self._graph.fixed

    def _can_compress(self, conserve: bool, send: Array | None) -> bool:
        misses = self._misses_messages
        if conserve and (misses or self._faults.delay or send is not None):
            reason = "they carry a sum over the network, and may be missed or late"
        elif misses and self._graph.reverse is None:
            reason = "a one-way link cannot report that it missed one"
        elif misses and send is not None:
            reason = "an agent that keeps silent cannot report that it missed one"
        else:
            return True
        self._counters.warn(f"some messages are sent uncompressed, because {reason}")
        return False

    def _compressed(
        self, parts: Parts, told: Parts, marks: Marks, mixing: Mixing, send: Array | None
    ) -> Parts:
        """Return x + γ (W x̂ − x̂), for the copies x̂."""
        compressor, graph = mixing.compressor, self._graph
        assert compressor is not None
        codec = copies.Codec(compressor, told, marks)
        keys = keys_by_agent(self._key("compress"), self.agents)
        everywhere, lateness = jnp.ones(self.edges, bool), []

        def broadcast(raw: Array) -> tuple[Array, Array]:
            heard = self._broadcast(raw, send)
            lateness.append(heard.late)
            rows, arrived = self._from_senders(heard._replace(late=None), send is not None)
            return rows, everywhere if arrived is None else arrived

        def swap(raw: Array) -> tuple[Array, Array]:
            heard = self._send(self._transport.swap, raw)
            lateness.append(heard.late)
            return heard.rows[graph.reverse], everywhere if heard.arrived is None else heard.arrived

        if self._misses_messages:
            linked = everywhere if self._linked is None else self._linked
            near, theirs, usable = copies.repaired_copies(
                self._counters, codec, list(map(self.own, told)), self.own(keys), linked, swap
            )
            mine = parts
        else:
            mine, theirs = copies.shared_copies(
                self._counters, codec, told, keys, self.edges, broadcast, send
            )
            near, usable = list(map(self.own, mine)), everywhere
        if self._faults.liars:
            lying = self.own(self._faults.lies(self.agents, self.size))
            near = buffers.where(lying, list(map(self.own, parts)), near)
        theirs, usable = self._delayed((theirs, usable), lateness[0])
        pulls = self._pulls(theirs, near, usable, mixing.defence)
        if mixing.conserve:
            surplus = self._weights.own + self.total(self._weights.edges) - 1
            pulls = jax.tree.map(jnp.add, pulls, self._weighted(surplus, mine))
        rate = compressor.default_rate() if compressor.rate is None else compressor.rate
        return [part + rate * pull for part, pull in zip(parts, pulls, strict=True)]

    def _pulls(
        self, theirs: Parts, near: Parts, arrived: Array | None, defence: Defence | None
    ) -> Parts:
        """Return Σ_j W_ij (x_j − x_i) for each part, or what a defence makes of it."""
        graph, weights = self._graph, self._weights.edges
        arrived = jnp.ones(self.edges, bool) if arrived is None else arrived
        apart = stored([far - own for far, own in zip(theirs, near, strict=True)])
        if defence is not None:
            edges = Edges(graph.layout, graph.target, weights, arrived)
            return [defence.pull(part, edges) for part in apart]
        apart = [jnp.where(along(arrived, part), part, 0) for part in apart]
        return list(map(self.total, self._weighted(weights, apart)))

    @staticmethod
    def _weighted(weights: Array, parts: Parts) -> Parts:
        return [along(weights, part) * part for part in parts]

    def _added(self, kept: Parts, received: Parts) -> Parts:
        return [own + self.total(edges) for own, edges in zip(kept, received, strict=True)]

    def _key(self, purpose: str) -> Array:
        return key_for(self._seed, purpose, self._t, self._counters.count("exchanges", 0))

    def _outgoing(self, values: Tree, marks: Marks) -> Any:
        """Return what leaves each agent, after any privacy noise."""
        self._require_rows(values, len(self.agents), "agent")
        at = Moment(self.agents, self._t, self._counters.count("exchanges", 0))
        parts, structure = jax.tree.flatten(values)
        marked = [
            Public(part) if mark in (Public, PushSumWeight) else part
            for part, mark in zip(parts, marks, strict=True)
        ]
        noisy = jax.tree.leaves(self._guard.outgoing(marked, at))
        return stored(jax.tree.unflatten(structure, noisy))

    def _told(self, values: Tree, marks: Marks, on_edges: bool = False) -> Any:
        """Return what the agents say that their values are."""
        if not self._faults.liars:
            return values
        parts, structure = jax.tree.flatten(values)
        # A simulated liar overhears its neighbours before it speaks, which is no traffic.
        moment = self._t, self._counters.count("exchanges", 0)
        overheard = None if on_edges else self._transport.share(parts, *moment)[0]
        lies = falsified(self._graph, parts, marks, overheard, self._key("lie"), self._t)
        return stored(jax.tree.unflatten(structure, lies))

    def _send_mask(self, send: Array | None) -> Array | None:
        if send is None:
            return None
        mask, agents = jnp.asarray(send), len(self.agents)
        if mask.dtype != bool or mask.shape not in ((), (agents,), (agents, 1)):
            raise InputError(
                f"send needs True or False for each agent, not {mask.dtype} of shape {mask.shape}"
            )
        return jnp.broadcast_to(mask.ravel(), agents)

    def _from_senders(self, heard: Heard, masked: bool) -> tuple[Any, Array | None]:
        """Return each edge's sender's values, and the edges on which any came."""
        rows = self._delayed(jax.tree.map(lambda p: p[self._graph.source], heard.rows), heard.late)
        return (rows[0], both(heard.arrived, rows[1])) if masked else (rows, heard.arrived)

    def _delayed(self, edge_values: Tree, late: Array | None) -> Any:
        if late is None:
            return edge_values
        return buffers.delayed(self._counters, edge_values, late, self._faults.delay)

    def _broadcast(self, message: Tree, send: Array | None) -> Heard:
        return self._send(self._transport.share, message, send)

    def _send(
        self,
        carry: Callable[..., tuple[Tree, Array | None]],
        message: Tree,
        send: Array | None = None,
    ) -> Heard:
        """Make one exchange. With a send mask, the rows heard are (message, mask)."""
        self._counters.require_countable()
        t, exchange = self._t, self._counters.count("exchanges")
        faults, (senders, receivers) = self._faults, self._graph.ends
        rows, carried = carry(message if send is None else (message, send), t, exchange)
        willing = None if send is None else rows[1][self._graph.source]
        sending = both(self._linked, faults.awake(self._seed, senders, t), willing)
        messages = self.edges if sending is None else jnp.sum(sending)
        size = sum(math.prod(p.shape[1:]) * p.dtype.itemsize for p in jax.tree.leaves(message))
        self._counters.count("messages", messages)
        self._counters.count("bytes", messages * size)

        moment = self._seed, senders, receivers, t, exchange
        arrived = both(self._linked, carried, faults.delivered(*moment))
        return Heard(rows, arrived, faults.lateness(*moment) if faults.delay else None)

    @staticmethod
    def _require_rows(message: Tree, rows: int, owner: str) -> None:
        for part in jax.tree.leaves(message):
            if jnp.shape(part)[:1] != (rows,):
                raise InputError(
                    f"a message needs one row per {owner} ({rows}), not shape {jnp.shape(part)}"
                )
