"""The usual families of graphs, as networks. `weights` names a rule, as in `Network.from_edges`."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from regretless.base.arrays import Ints
from regretless.base.errors import (
    InputError,
    require_choice,
    require_count,
    require_positive,
    require_probability,
)
from regretless.base.names import known_name
from regretless.network.analysis import NotConnectedError
from regretless.network.network import Network

_DRAWS = 100


def _numbers(agents: int) -> Ints:
    require_count("agents", agents)
    return np.arange(agents)


def _shifted(agents: int, *shifts: int) -> Ints:
    everyone = _numbers(agents)
    return np.concatenate([np.column_stack([everyone, (everyone + s) % agents]) for s in shifts])


def ring(agents: int, *, directed: bool = False, weights: str | None = None) -> Network:
    """Link each agent to the one before it and the one after it, in a circle.

    Args:
        agents: their number.
        directed: whether each agent sends only to the next.
        weights: the rule for the weights, as in `Network.from_edges`.

    Returns:
        The network.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rl.graphs.ring(6).diameter()
        3
    """
    return Network.from_edges(
        _shifted(agents, 1), agents=agents, directed=directed, weights=weights
    )


def path(agents: int, *, weights: str | None = None) -> Network:
    """Link the agents in a line.

    Args:
        agents: their number.
        weights: the rule for the weights, as in `Network.from_edges`.

    Returns:
        The network.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rl.graphs.path(6).diameter()
        5
    """
    return Network.from_edges(_shifted(agents, 1)[:-1], agents=agents, weights=weights)


def star(agents: int, *, weights: str | None = None) -> Network:
    """Agent 0 is the hub.

    Args:
        agents: their number.
        weights: the rule for the weights, as in `Network.from_edges`.

    Returns:
        The network.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rl.graphs.star(6).diameter()
        2
    """
    everyone = _numbers(agents)
    pairs = np.column_stack([0 * everyone, everyone])
    return Network.from_edges(pairs, agents=agents, weights=weights)


def grid(agents: int, *, columns: int | None = None, weights: str | None = None) -> Network:
    """Rows of `columns` agents, near square by default. The last row may be short.

    Args:
        agents: their number.
        columns: the length of a row.
        weights: the rule for the weights, as in `Network.from_edges`.

    Returns:
        The network.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rl.graphs.grid(6, columns=3).diameter()
        3
    """
    everyone = _numbers(agents)
    columns = math.isqrt(agents - 1) + 1 if columns is None else columns
    require_count("columns", columns)
    across = np.column_stack([everyone, everyone + 1])[(everyone + 1) % columns != 0]
    pairs = np.concatenate([across, np.column_stack([everyone, everyone + columns])])
    return Network.from_edges(pairs[pairs[:, 1] < agents], agents=agents, weights=weights)


def complete(agents: int, *, weights: str | None = None) -> Network:
    """Link every agent to every other.

    Args:
        agents: their number.
        weights: the rule for the weights, as in `Network.from_edges`.

    Returns:
        The network.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rl.graphs.complete(6).diameter()
        1
    """
    require_count("agents", agents)
    pairs = np.column_stack(np.triu_indices(agents, 1))
    return Network.from_edges(pairs, agents=agents, weights=weights)


def exponential(agents: int, *, one_peer: bool = False) -> Network:
    """Agent i sends to i + 1, i + 2, i + 4, …: to all each round, or to one after the other.

    The graph is directed and its weights are doubly stochastic.

    Args:
        agents: their number.
        one_peer: whether each agent sends to only one other in a round.

    Returns:
        The network.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rl.graphs.exponential(8).diameter()
        3
    """
    require_count("agents", agents)
    hops = [2**power for power in range(max(1, (agents - 1).bit_length()))]
    turns = [_shifted(agents, hop) for hop in hops] if one_peer else [_shifted(agents, *hops)]
    return Network.from_sequence(turns, agents=agents, directed=True)


def erdos_renyi(
    agents: int,
    *,
    probability: float | None = None,
    directed: bool = False,
    seed: int = 0,
    weights: str | None = None,
) -> Network:
    """Each link exists with one probability, by default twice the threshold of connectivity.

    Args:
        agents: their number.
        probability: the chance of each link.
        directed: whether each direction is drawn on its own.
        seed: decides the graph.
        weights: the rule for the weights, as in `Network.from_edges`.

    Returns:
        The network.

    Raises:
        InputError: if a setting is out of range, or no connected graph is drawn.

    Examples:
        >>> rl.graphs.erdos_renyi(6, probability=1.0).diameter()
        1
    """
    import networkx as nx

    require_count("agents", agents)
    chance = min(1.0, 2 * math.log(agents + 1) / agents) if probability is None else probability
    require_probability("probability", chance)

    def draw(random: np.random.Generator) -> Any:
        return nx.fast_gnp_random_graph(agents, chance, _seed(random), directed).edges()

    return _connected(draw, seed, "probability", agents=agents, directed=directed, weights=weights)


def small_world(
    agents: int,
    *,
    degree: int = 4,
    rewiring: float = 0.1,
    seed: int = 0,
    weights: str | None = None,
) -> Network:
    """Watts and Strogatz's graph: a ring with `degree` near neighbours, some links rewired.

    Args:
        agents: their number.
        degree: the neighbours of each agent before rewiring.
        rewiring: the chance that a link is moved.
        seed: decides the graph.
        weights: the rule for the weights, as in `Network.from_edges`.

    Returns:
        The network.

    Raises:
        InputError: if a setting is out of range, or no connected graph is drawn.

    Examples:
        >>> rl.graphs.small_world(12, rewiring=0.0).diameter()
        3
    """
    import networkx as nx

    require_count("agents", agents)
    require_count("degree", degree, least=2)
    require_probability("rewiring", rewiring)

    def draw(random: np.random.Generator) -> Any:
        return nx.watts_strogatz_graph(agents, min(degree, agents), rewiring, _seed(random)).edges()

    return _connected(draw, seed, "degree", agents=agents, weights=weights)


def random_regular(
    agents: int, *, degree: int | None = None, seed: int = 0, weights: str | None = None
) -> Network:
    """Every agent has `degree` neighbours, by default four, chosen at random.

    Args:
        agents: their number.
        degree: the neighbours of each agent.
        seed: decides the graph.
        weights: the rule for the weights, as in `Network.from_edges`.

    Returns:
        The network.

    Raises:
        InputError: if a setting is out of range, or no connected graph is drawn.

    Examples:
        >>> rl.graphs.random_regular(10, degree=3)
        <Network of 10 agents, 15 undirected links, fixed>
    """
    require_count("agents", agents)
    links = min(4, agents - 1) if degree is None else degree
    require_count("degree", links, least=0)
    if links >= agents or links * agents % 2:
        raise InputError(
            f"{agents} agents cannot each have {links} neighbours: the degree must be below the "
            "number of agents, and their product even"
        )

    def draw(random: np.random.Generator) -> Any:
        if agents > 100 * links:
            return _paired_stubs(agents, links, random)
        import networkx as nx

        return nx.random_regular_graph(links, agents, _seed(random)).edges()

    return _connected(draw, seed, "degree", agents=agents, weights=weights)


def _paired_stubs(agents: int, degree: int, random: np.random.Generator) -> Ints:
    """Pair stubs at random and re-pair the loops and repeats, which are rare in a sparse graph.

    NetworkX needs minutes and gigabytes for a million agents.
    """
    pairs = random.permutation(np.repeat(np.arange(agents), degree)).reshape(-1, 2)
    while True:
        codes = np.minimum(*pairs.T) * agents + np.maximum(*pairs.T)
        order = np.argsort(codes)
        repeats = order[1:][np.diff(codes[order]) == 0]
        bad = np.union1d(repeats, np.flatnonzero(pairs[:, 0] == pairs[:, 1]))
        if not bad.size:
            return pairs
        redone = np.union1d(bad, random.integers(len(pairs), size=len(bad) + 1))
        pairs[redone] = random.permutation(pairs[redone].ravel()).reshape(-1, 2)


def geometric(
    agents: int, *, radius: float | None = None, seed: int = 0, weights: str | None = None
) -> Network:
    """Agents lie at random in the unit square and are linked within `radius`.

    Args:
        agents: their number.
        radius: by default, about the least that connects them.
        seed: decides the graph.
        weights: the rule for the weights, as in `Network.from_edges`.

    Returns:
        The network.

    Raises:
        InputError: if a setting is out of range, or no connected graph is drawn.

    Examples:
        >>> rl.graphs.geometric(6, radius=2.0).diameter()
        1
    """
    from scipy.spatial import KDTree

    require_count("agents", agents)
    reach = math.sqrt(math.log(agents + 1) / agents) if radius is None else radius
    require_positive("radius", reach)

    def draw(random: np.random.Generator) -> Any:
        return KDTree(random.random((agents, 2))).query_pairs(reach, output_type="ndarray")

    return _connected(draw, seed, "radius", agents=agents, weights=weights)


def _seed(random: np.random.Generator) -> int:
    return int(random.integers(2**31))


def _connected(
    draw: Callable[[np.random.Generator], Any], seed: int, setting: str, **options: Any
) -> Network:
    require_count("seed", seed, least=0)
    random = np.random.default_rng(seed)
    for _ in range(_DRAWS):
        try:
            return Network.from_edges(draw(random), **options)
        except NotConnectedError as error:
            last = error
    raise NotConnectedError(
        f"none of {_DRAWS} random graphs was connected; raise the {setting}. In the last, {last}"
    )


FAMILIES: dict[str, Callable[..., Network]] = {
    "ring": ring,
    "path": path,
    "star": star,
    "grid": grid,
    "complete": complete,
    "exponential": exponential,
    "erdos_renyi": erdos_renyi,
    "small_world": small_world,
    "random_regular": random_regular,
    "geometric": geometric,
}


def named(name: str, agents: int, *, seed: int = 0, **options: Any) -> Network:
    """Build a family by name. `seed` is used by the random families.

    Args:
        agents: their number.
        name: the family's.
        seed: decides the graph.
        **options: the family's own.

    Returns:
        The network.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rl.graphs.named("ring", 6, directed=True).diameter()
        5
    """
    name = known_name("graph", name, FAMILIES)
    accepted = inspect.signature(FAMILIES[name]).parameters
    for option in options:
        require_choice(f"option of the {name} graph", option, accepted)
    return FAMILIES[name](agents, **options, **({"seed": seed} if "seed" in accepted else {}))
