"""Splitting agents into equal parts with few links between them, by repeated bisection."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from regretless.base.arrays import Ints
from regretless.network.network import Network

_LINKS_ACROSS_A_RING = 2


def partition(network: Network, parts: int) -> Ints:
    """Return each agent's part. Sizes differ by at most one, and nothing is random."""
    size = network.agents
    links = np.ones(len(network.senders)), (network.receivers, network.senders)
    adjacency = sparse.csr_array(links, shape=(size, size))
    bounds = np.arange(parts + 1) * size // parts
    owners = np.zeros(size, np.int64)

    def split(graph: Any, agents: Ints, first: int, last: int) -> None:
        middle = (first + last) // 2
        near = _best_side(graph, bounds[middle] - bounds[first])
        owners[agents[~near]] = middle
        for side, low, high in ((near, first, middle), (~near, middle, last)):
            if high - low > 1:
                split(graph[side][:, side], agents[side], low, high)

    if parts > 1:
        split(adjacency + adjacency.T, np.arange(size), 0, parts)
    return owners


def _best_side(graph: Any, count: int) -> Any:
    """Mark `count` agents: the first along whichever axis cuts the fewest links."""
    edges, sides = graph.tocoo(), []
    for axis in _axes(graph):
        side = np.zeros(graph.shape[0], bool)
        side[np.argsort(axis, kind="stable")[:count]] = True
        cut = np.count_nonzero(side[edges.row] & ~side[edges.col])
        if cut <= _LINKS_ACROSS_A_RING:
            return side
        sides.append((cut, side))
    return min(sides, key=lambda each: each[0])[1]


def _axes(graph: Any) -> Iterator[Any]:
    """Yield positions along lines through a graph: the agents' numbers, then ones made of hops.

    The difference of the distances to two far-apart agents acts as a coordinate, whatever the
    agents' numbers are. Two such coordinates span the plane of a grid or a geometric graph.
    """
    yield np.arange(graph.shape[0])
    _, pieces = csgraph.connected_components(graph, directed=False)
    largest = pieces == np.bincount(pieces).argmax()
    # Smaller pieces go whole to the far end of every axis.
    beyond = np.where(largest, 0, 8 * len(pieces) * (1 + pieces.astype(np.int64)))

    def hops(agent: Any) -> Any:
        return np.where(largest, csgraph.dijkstra(graph, indices=agent, unweighted=True), 0)

    def ends(among: Any) -> tuple[Any, Any]:
        one = hops(np.where(among, hops(among.argmax()), -1).argmax())
        return one, hops(np.where(among, one, -1).argmax())

    west, east = ends(largest)
    along = west - east
    yield beyond + along
    south, north = ends(largest & (np.abs(along) <= 1))
    across = south - north
    for axis in (across, along + across, along - across, west):
        # Ties are broken along a second axis, so that a cut has no ragged edge.
        yield beyond + axis + across / (2 * len(pieces))
