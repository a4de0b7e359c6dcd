import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from regretless.report import layout


def placed(graph):
    """The points and link lengths, with the agents numbered at random."""
    graph = nx.convert_node_labels_to_integers(graph)
    edges = np.random.default_rng(1).permutation(len(graph))[np.array(graph.edges, dtype=int)]
    edges = edges.reshape(-1, 2)
    points = layout.positions(layout.adjacency(edges, len(graph)))
    return points, np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)


def test_a_ring_is_a_regular_polygon():
    assert placed(nx.cycle_graph(17))[1] == pytest.approx(2 * np.sin(np.pi / 17))


def test_a_star_has_its_hub_in_the_middle():
    assert placed(nx.star_graph(9))[1] == pytest.approx(1)


def test_a_grid_lies_flat_with_even_links():
    points, lengths = placed(nx.grid_2d_graph(4, 9))
    assert lengths.max() < 1.3 * lengths.min()
    assert np.ptp(points[:, 0]) > 2 * np.ptp(points[:, 1])


@pytest.mark.parametrize(
    "graph",
    [
        nx.path_graph(2),
        nx.empty_graph(5),
        nx.complete_graph(8),
        nx.balanced_tree(3, 2),
        nx.erdos_renyi_graph(30, 0.15, seed=0),
        nx.disjoint_union(nx.cycle_graph(4), nx.path_graph(3)),
    ],
)
def test_agents_stay_apart_and_in_the_frame(graph):
    points, _ = placed(graph)
    assert np.abs(points).max() <= 1
    assert pdist(points).min() > 0.03
