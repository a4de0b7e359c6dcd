"""The part of a network that one process's agents can see, as arrays for compiled code."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Ints
from regretless.base.randomness import hashed_uniform
from regretless.base.settings import Settings
from regretless.network.faults import Faults
from regretless.network.layouts import Layout, choose_layout
from regretless.network.network import Network
from regretless.network.weights import edge_weights


class RoundWeights(NamedTuple):
    edges: Array
    own: Array
    arranged: Any
    """Both, in the layout's form."""


@dataclass(frozen=True)
class RandomLinks(Settings):
    """Links that come and go. It lists all edges of the agents heard, to know their degrees."""

    probability: float
    rule: str
    directed: bool
    largest_degree: int
    owner: Any
    """For each edge that leaves an agent who is heard, that agent's row."""
    other: Any
    """The number of the agent that it goes to."""

    def exists(self, seed: Array, t: Array, senders: Array, receivers: Array) -> Array:
        if not self.directed:
            senders, receivers = jnp.minimum(senders, receivers), jnp.maximum(senders, receivers)
        return hashed_uniform(seed, "graph", t, senders, receivers) < self.probability


@dataclass(frozen=True)
class LocalGraph(Settings):
    """Some agents and the edges that come in to them, in the network's order of edges."""

    size: int
    """Agents in the whole network."""
    agents: Any
    heard: Any
    """The agents, then the others that they hear, each part in increasing order."""
    source: Any
    """Each edge's sender, as a row of `heard`."""
    target: Any
    """Each edge's receiver, as a row of `agents`."""
    reverse: Any
    """Each edge's opposite: a local edge, or past those, one held elsewhere. None if directed."""
    layout: Layout
    turns: RoundWeights
    """The weights of every graph that takes a turn, stacked."""
    random_order: bool
    random_links: RandomLinks | None
    faults: Faults

    @property
    def fixed(self) -> bool:
        return len(self.turns.own) == 1 and self.random_links is None

    @property
    def ends(self) -> tuple[Array, Array]:
        """The numbers of each edge's sender and receiver."""
        return self.heard[self.source], self.agents[self.target]

    def weights_at(self, seed: Array, t: Array) -> RoundWeights:
        if self.random_links is not None:
            return self._random_weights(self.random_links, seed, t)
        count = len(self.turns.own)
        turn: Any = 0 if count == 1 else (t - 1) % count
        if self.random_order:
            turn = (hashed_uniform(seed, "graph", t) * count).astype(jnp.int32)
        weights: RoundWeights = jax.tree.map(lambda stacked: stacked[turn], self.turns)
        return weights

    def _random_weights(self, links: RandomLinks, seed: Array, t: Array) -> RoundWeights:
        dtype = self.turns.own.dtype
        exists = links.exists(seed, t, *self.ends).astype(dtype)
        leaving = links.exists(seed, t, self.heard[links.owner], links.other).astype(dtype)
        out_degree = jax.ops.segment_sum(leaving, links.owner, len(self.heard))
        in_degree = self.layout.total(exists)
        edges = exists * edge_weights(
            links.rule, out_degree[self.source], in_degree[self.target], links.largest_degree
        )
        own = 1 - self.layout.total(edges)
        if links.rule == "push_sum":
            own = 1 / (1 + out_degree[: len(self.agents)])
        return RoundWeights(edges, own, self.layout.arrange(edges, own))


def incoming_edges(network: Network, agents: Ints | None) -> Any:
    """Index the edges that these agents receive on. None means all agents."""
    return slice(None) if agents is None else np.flatnonzero(np.isin(network.receivers, agents))


def local_graph(network: Network, agents: Ints | None = None) -> LocalGraph:
    edges = incoming_edges(network, agents)
    senders, receivers = network.senders[edges], network.receivers[edges]
    own = np.arange(network.agents) if agents is None else np.asarray(agents)
    heard = own if agents is None else np.concatenate([own, np.setdiff1d(senders, own)])
    row = np.full(network.agents, -1, np.int32)
    row[heard] = np.arange(len(heard))
    source, target = row[senders], row[receivers]
    layout = choose_layout(source, target, len(own), len(heard))
    weights, own_weights = network.weights[:, edges], network.own_weights[:, own]
    arranged = jax.tree.map(
        lambda *turns: np.stack(turns), *map(layout.arrange, weights, own_weights)
    )
    return LocalGraph(
        size=network.agents,
        agents=own,
        heard=heard,
        source=source,
        target=target,
        reverse=_local_reverse(network, edges, source >= len(own)),
        layout=layout,
        turns=RoundWeights(weights, own_weights, arranged),  # type: ignore[arg-type]
        random_order=network.random_order,
        random_links=_random_links(network, row),
        faults=network.faults,
    )


def _local_reverse(network: Network, edges: Any, is_cut: Any) -> Ints | None:
    if network.reverse_edges is None or isinstance(edges, slice):
        return network.reverse_edges
    reverse: Ints = np.searchsorted(edges, network.reverse_edges[edges])
    reverse[is_cut] = len(edges) + np.arange(is_cut.sum())
    return reverse


def _random_links(network: Network, row: Ints) -> RandomLinks | None:
    if network.link_probability is None or network.rule is None:
        return None
    leaving = row[network.senders] >= 0
    return RandomLinks(
        probability=network.link_probability,
        rule=network.rule,
        directed=network.directed,
        largest_degree=int(np.bincount(network.receivers, minlength=1).max()),
        owner=row[network.senders[leaving]],
        other=network.receivers[leaving],
    )
