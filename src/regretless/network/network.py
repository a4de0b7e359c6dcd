"""Who hears whom, with which weight, in each round."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import (
    InputError,
    RegretlessWarning,
    require_choice,
    require_count,
    require_probability,
)
from regretless.network import analysis, edges
from regretless.network.attacks import Attack
from regretless.network.edges import WeightedEdges
from regretless.network.faults import Faults

_ROUNDING = 1e-9


class _Default(float):
    """A default value, as told from the same number given by the caller."""


class _DefaultCount(int):
    """The same, for a whole number."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network:
    """A connected network. Build one with a `from_…` method or a function of `graphs`.

    It holds every edge that ever exists, one entry per direction, and a row of weights for each
    of the graphs that take turns. A weight of zero means that the edge is absent from that graph.

    Attributes:
        senders: each edge's sender.
        receivers: each edge's receiver.
        weights: [graphs, edges].
        own_weights: [graphs, agents], the diagonal of W.
        rule: the rule that made the weights, or None if they were given.
        random_order: whether the graphs take turns at random.
        link_probability: the chance that a link exists in a round, if links come and go.
        faults: what `with_faults` has added.
        names: the agents' names, if they have any.

    Examples:
        >>> rl.Network.from_edges([(0, 1), (1, 2)])
        <Network of 3 agents, 2 undirected links, fixed>
    """

    senders: Ints
    receivers: Ints
    weights: Floats
    own_weights: Floats
    rule: str | None = None
    random_order: bool = False
    link_probability: float | None = None
    faults: Faults = field(default_factory=Faults)
    names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        self.faults.liars_among(self.agents)

    @classmethod
    def from_edges(
        cls,
        pairs: Any,
        *,
        agents: int | None = None,
        directed: bool = False,
        weights: str | None = None,
        names: Sequence[str] | None = None,
    ) -> "Network":
        """Build a network from (sender, receiver) pairs of agent numbers.

        `weights` is `metropolis` (the default when undirected), `max_degree`, `push_sum` (the
        default when directed) or `in_degree`.
        """
        return cls.from_sequence(
            [pairs], agents=agents, directed=directed, weights=weights, names=names
        )

    @classmethod
    def from_graph(cls, graph: Any, *, weights: str | None = None) -> "Network":
        """Build a network from a NetworkX graph. Agents are its nodes, sorted if they can be."""
        if not hasattr(graph, "is_directed"):
            raise InputError(f"expected a NetworkX graph, not {type(graph).__name__}")
        return cls.from_sequence([graph], weights=weights)

    @classmethod
    def from_weights(
        cls, *matrices: Any, order: str = "periodic", names: Sequence[str] | None = None
    ) -> "Network":
        """Build a network from W, dense or sparse, or from several that take turns.

        W[i, j] is the weight that receiver i gives sender j.
        """
        return cls._joined([edges.from_matrix(matrix) for matrix in matrices], None, order, names)

    @classmethod
    def from_sequence(
        cls,
        graphs: Sequence[Any],
        *,
        order: str = "periodic",
        agents: int | None = None,
        directed: bool = False,
        weights: str | None = None,
        names: Sequence[str] | None = None,
    ) -> "Network":
        """Build a network that changes: edge lists or NetworkX graphs, one of them each round.

        `order` is `periodic` or `random`. Only the union of the graphs must be connected.
        """
        if graphs and all(hasattr(graph, "is_directed") for graph in graphs):
            nodes = _nodes_of(graphs)
            if weights is None and any(map(_is_weighted, graphs)):
                warnings.warn(
                    "the graph's edge weights are not read; to use them, give a mixing matrix to "
                    "Network.from_weights, or else name a rule, as in weights='metropolis'",
                    RegretlessWarning,
                    stacklevel=2,
                )
            directed = any(graph.is_directed() for graph in graphs)
            graphs = [
                edges.pairs_of_graph(g.to_directed() if directed else g, nodes) for g in graphs
            ]
            agents = agents or len(nodes)
            if names is None and nodes != list(range(len(nodes))):
                names = [str(node) for node in nodes]
        lists = [edges.as_pairs(graph) for graph in graphs]
        if agents is None:
            agents = 1 + max((int(pairs.max(initial=0)) for pairs in lists), default=0)
        rule = edges.settled_rule(weights, directed)
        weighted = [
            edges.from_pairs(pairs, agents, directed=directed, rule=rule) for pairs in lists
        ]
        return cls._joined(weighted, rule, order, names)

    @classmethod
    def isolated(cls, agents: int) -> "Network":
        """Return agents that never talk, to show what cooperating adds."""
        require_count("agents", agents)
        nobody = np.zeros(0, np.int64)
        own = np.ones((1, agents))
        return cls(senders=nobody, receivers=nobody, weights=np.zeros((1, 0)), own_weights=own)

    @classmethod
    def _joined(
        cls, graphs: list[WeightedEdges], rule: str | None, order: str, names: Sequence[str] | None
    ) -> "Network":
        require_choice("order", order, ("periodic", "random"))
        sizes = sorted({len(graph.own_weights) for graph in graphs})
        if len(sizes) != 1:
            raise InputError(f"a network needs graphs of one size, but their sizes are {sizes}")
        agents = sizes[0]
        if names is not None and len(names) != agents:
            raise InputError(f"{len(names)} names do not fit {agents} agents")
        codes = [graph.receivers * agents + graph.senders for graph in graphs]
        union = edges.distinct(np.concatenate(codes))
        weights = np.zeros((len(graphs), len(union)))
        for row, graph, own_codes in zip(weights, graphs, codes, strict=True):
            row[np.searchsorted(union, own_codes)] = graph.weights
        receivers, senders = np.divmod(union, agents)
        network = cls(
            senders=senders,
            receivers=receivers,
            weights=weights,
            own_weights=np.stack([graph.own_weights for graph in graphs]),
            rule=rule,
            random_order=order == "random",
            names=None if names is None else tuple(names),
        )
        analysis.require_connected(network._adjacency(), network.names)
        return network

    def with_random_links(self, probability: float) -> "Network":
        """Let each link exist with this chance each round, weighted by that round's degrees."""
        require_probability("a link's probability", probability)
        if probability == 0:
            raise InputError("with a link probability of 0 the network is never connected")
        if self.rule is None or len(self.weights) > 1:
            raise InputError("random links need one fixed graph whose weights come from a rule")
        return replace(self, link_probability=float(probability))

    def with_faults(
        self,
        *,
        drop: float = _Default(0.0),
        link_failure: float = _Default(0.0),
        sleep: float = _Default(0.0),
        nap: int = _DefaultCount(10),
        delay: int = _DefaultCount(0),
        liars: int | Sequence[int] | None = None,
        attack: Attack | str | None = None,
    ) -> "Network":
        """Return this network with more faults. Those that the call does not name stay as they are.

        Args:
            drop: the chance that a message is lost.
            link_failure: the chance that a link is down, in both directions, for a round.
            sleep: the chance that an agent sleeps through a spell.
            nap: the length of a spell, in rounds.
            delay: each exchange delivers the message of between 0 and this many exchanges ago.
            liars: how many agents lie, spread evenly back from the last; or a list of them.
            attack: what liars send: `noise`, `flip`, `little`, `inflate`, or a function of a
                `LiarView`.

        Returns:
            A new network.

        Raises:
            InputError: if a value is out of range, or no agent is left honest.

        Examples:
            >>> rl.graphs.ring(4).with_faults(drop=0.4).with_faults(delay=2)
            <Network of 4 agents, 4 undirected links, fixed, drop=0.4, delay=2>
        """
        given: dict[str, Any] = {"drop": drop, "link_failure": link_failure, "sleep": sleep}
        given |= {"nap": nap, "delay": delay, "liars": liars, "attack": attack}
        named = {
            name: value
            for name, value in given.items()
            if value is not None and not isinstance(value, _Default | _DefaultCount)
        }
        return replace(self, faults=replace(self.faults, **named))

    @property
    def liars(self) -> Ints:
        """The numbers of the agents that lie."""
        return self.faults.liars_among(self.agents)

    @property
    def honest(self) -> Ints:
        """The numbers of the others, whom a run's scores cover."""
        return np.delete(np.arange(self.agents), self.liars)

    @property
    def agents(self) -> int:
        return int(self.own_weights.shape[1])

    @property
    def fixed(self) -> bool:
        return len(self.weights) == 1 and self.link_probability is None

    @cached_property
    def reverse_edges(self) -> Ints | None:
        """For each edge, the number of the one that runs the other way. None if directed."""
        flipped = self.senders * self.agents + self.receivers
        reverse = np.argsort(flipped)
        paired = np.array_equal(flipped[reverse], self.receivers * self.agents + self.senders)
        present = self.weights > 0
        return reverse if paired and np.array_equal(present, present[:, reverse]) else None

    @property
    def directed(self) -> bool:
        return self.reverse_edges is None

    def matrix(self, graph: int = 0) -> Any:
        """Return W of one of the graphs that take turns, as a SciPy sparse array."""
        shape = (self.agents, self.agents)
        between = sparse.csr_array((self.weights[graph], (self.receivers, self.senders)), shape)
        return sparse.csr_array(between + sparse.diags_array(self.own_weights[graph]))

    def _adjacency(self) -> Any:
        entries = np.ones(len(self.senders)), (self.receivers, self.senders)
        return sparse.csr_array(entries, shape=(self.agents, self.agents))

    def spectral_gap(self) -> float:
        """Return 1 − |λ₂|: the share of disagreement that a round removes in the long run.

        A periodic network's is per round of its period. A random one's is that of its mean W,
        which for random links is approximate: it keeps the full graph's degrees. Lost messages,
        failing links and sleep count in the same way, by the share of messages that arrive.
        Delay and liars do not count.
        """
        matrices = [self.matrix(graph) for graph in range(len(self.weights))]
        if self.random_order:
            matrices = [sum(matrices) / len(matrices)]
        faults = self.faults
        chance = (1 - faults.drop) * (1 - faults.link_failure) * (1 - faults.sleep) ** 2
        if (chance := chance * (self.link_probability or 1)) < 1:
            matrices = [chance * w + (1 - chance) * sparse.eye_array(self.agents) for w in matrices]
        return analysis.spectral_gap(matrices)

    def diameter(self) -> float:
        """Return the most hops that any agent is from another, over all edges that ever exist."""
        return analysis.diameter(self._adjacency())

    def weight_defect(self, kind: str) -> str | None:
        """Say how the weights fail to be `row`, `column`, `doubly` stochastic or `symmetric`."""
        if self.rule in ("metropolis", "max_degree"):
            return None
        wanted = {"row": ["row"], "column": ["column"]}.get(kind, ["row", "column"])
        for graph, (weights, own) in enumerate(zip(self.weights, self.own_weights, strict=True)):
            where = f" of graph {graph}" if len(self.weights) > 1 else ""
            for line in wanted:
                ends = self.receivers if line == "row" else self.senders
                sums = own + np.bincount(ends, weights, self.agents)
                for bad in np.flatnonzero(np.abs(sums - 1) > _ROUNDING)[:1]:
                    return f"{line} {bad}{where} sums to {sums[bad]:.10g}, not 1"
            if kind == "symmetric":
                matrix = self.matrix(graph)
                for bad in (abs(matrix - matrix.T) > _ROUNDING).nonzero()[0][:1]:
                    return f"row {bad}{where} differs from column {bad}"
        kept = "column" if self.rule == "push_sum" else "row"
        if self.link_probability is not None and wanted != [kept]:
            return f"with random links, {self.rule} weights keep only each {kept} summing to 1"
        return None

    def __repr__(self) -> str:
        links = len(self.senders) if self.directed else len(self.senders) // 2
        kind = "directed" if self.directed else "undirected"
        timing = "fixed" if self.fixed else "changing"
        faults = "".join(f", {name}={getattr(self.faults, name)}" for name in self.faults.present)
        if self.faults.liars:
            attack = self.faults.attack or "noise"
            faults += f", attack={getattr(attack, 'name', getattr(attack, '__name__', attack))}"
        return f"<Network of {self.agents} agents, {links} {kind} links, {timing}{faults}>"


def _is_weighted(graph: Any) -> bool:
    return any(weight != 1 for *_, weight in graph.edges(data="weight", default=1))


def _nodes_of(graphs: Sequence[Any]) -> list[Any]:
    nodes = list(dict.fromkeys(node for graph in graphs for node in graph.nodes))
    try:
        return sorted(nodes)
    except TypeError:
        return nodes
