"""Where to put the agents of a graph on the page."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from regretless.report.axes import Floats


def adjacency(edges: NDArray[np.intp], agents: int) -> sparse.csr_array:
    """Who is linked to whom, in either direction."""
    links = sparse.csr_array((np.ones(len(edges)), edges.T), shape=(agents, agents))
    return (links + links.T).astype(bool)


def nearest(links: sparse.csr_array, count: int) -> NDArray[np.intp]:
    """The `count` agents fewest hops from the best-connected one, in their own order."""
    centre = links.sum(axis=1).argmax()
    hops = csgraph.shortest_path(links, unweighted=True, indices=centre)
    return np.sort(np.argsort(hops, kind="stable")[:count])


def positions(links: sparse.csr_array) -> Floats:
    """A point in [−1, 1]² for each of a few hundred agents."""
    agents = links.shape[0]
    degrees = links.sum(axis=1)
    if agents == 1:
        return np.zeros((1, 2))
    if agents > 3 and degrees.max() == agents - 1 == links.nnz // 2:
        return np.insert(_circle(agents - 1), degrees.argmax(), 0, axis=0)  # A star.
    if degrees.max() <= 2 and csgraph.connected_components(links)[0] == 1:
        walk = csgraph.depth_first_order(links, degrees.argmin(), return_predecessors=False)
        gap = 0 if degrees.min() == 2 else agents // 8  # A path must not pass for a ring.
        return _circle(agents + gap)[np.argsort(walk)]
    dense = links.toarray()
    if dense.mean() > 0.5 or np.array_equal(dense, np.roll(dense, 1, axis=(0, 1))):
        return _circle(agents)
    return _squared_up(_by_distance(links), links)


def _circle(count: int) -> Floats:
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _by_distance(links: sparse.csr_array) -> Floats:
    """Make distances on the page match hops: classical scaling, then stress majorisation.

    See Gansner, Koren and North, "Graph Drawing by Stress Majorization".
    """
    hops = csgraph.shortest_path(links, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centred = hops**2 - (hops**2).mean(axis=0)
    values, vectors = np.linalg.eigh(centred.mean(axis=1, keepdims=True) - centred)
    points: Floats = vectors[:, -2:] * np.sqrt(np.abs(values[-2:]) / 2)
    # Agents with the same neighbours start on one spot, and could never part.
    points += np.random.default_rng(0).normal(scale=0.02, size=points.shape)
    np.fill_diagonal(hops, np.inf)
    weights = hops**-2
    solve = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, rcond=1e-10, hermitian=True)
    for _ in range(40):
        push = 1 / (hops * np.maximum(cdist(points, points), 1e-9))
        points = solve @ (push.sum(axis=1, keepdims=True) * points - push @ points)
    return points


def _squared_up(points: Floats, links: sparse.csr_array) -> Floats:
    """Turn the drawing so that a grid stands upright and lies flat, then centre and scale it."""
    plane = points @ np.array([1, 1j])
    start, end = links.nonzero()
    plane *= np.exp(-0.25j * np.angle(np.sum((plane[end] - plane[start]) ** 4)))
    if np.ptp(plane.imag) > np.ptp(plane.real):
        plane *= 1j
    turned: Floats = np.column_stack([plane.real, plane.imag])
    turned -= (turned.max(axis=0) + turned.min(axis=0)) / 2
    return turned / float(np.abs(turned).max())
