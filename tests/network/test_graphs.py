import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import regretless as rl
from regretless import graphs


def as_networkx(network):
    graph = nx.DiGraph() if network.directed else nx.Graph()
    graph.add_nodes_from(range(network.agents))
    graph.add_edges_from(zip(network.senders.tolist(), network.receivers.tolist(), strict=True))
    return graph


@pytest.mark.parametrize(
    ("network", "expected"),
    [
        (graphs.ring(7), nx.cycle_graph(7)),
        (graphs.ring(2), nx.path_graph(2)),
        (graphs.path(5), nx.path_graph(5)),
        (graphs.star(6), nx.star_graph(5)),
        (graphs.grid(12, columns=4), nx.grid_2d_graph(3, 4)),
        (graphs.complete(5), nx.complete_graph(5)),
        (graphs.ring(5, directed=True), nx.cycle_graph(5, nx.DiGraph)),
    ],
)
def test_families_match_networkx(network, expected):
    assert nx.is_isomorphic(as_networkx(network), expected)
    assert network.diameter() == nx.diameter(expected)


@pytest.mark.parametrize("name", graphs.FAMILIES)
@pytest.mark.parametrize("agents", [1, 2, 3, 11, 40])
def test_every_family_is_doubly_stochastic_at_every_size(name, agents):
    network = graphs.named(name, agents, seed=agents)
    matrix = network.matrix().toarray()
    assert matrix.min() >= 0
    np.testing.assert_allclose([matrix.sum(0), matrix.sum(1)], 1, atol=1e-12)
    assert 0 < network.spectral_gap() <= 1


@pytest.mark.parametrize("seed", range(10))
def test_weight_rules_follow_their_definitions(seed):
    graph = nx.connected_watts_strogatz_graph(9, 4, 0.6, seed=seed)
    degree = np.array([graph.degree[node] for node in range(9)])
    linked = nx.to_numpy_array(graph, range(9))
    between = {
        "metropolis": linked / (1 + np.maximum.outer(degree, degree)),
        "max_degree": linked / (1 + degree.max()),
        "push_sum": linked / (1 + degree),
        "in_degree": linked / (1 + degree[:, None]),
    }
    for rule, expected in between.items():
        rest = 1 - expected.sum(axis=0 if rule == "push_sum" else 1)
        matrix = rl.Network.from_graph(graph, weights=rule).matrix().toarray()
        np.testing.assert_allclose(matrix, expected + np.diag(rest), atol=1e-15)


@pytest.mark.parametrize("agents", [10, 2000])
def test_spectral_gap_of_a_ring_has_its_closed_form(agents):
    expected = 2 / 3 * (1 - np.cos(2 * np.pi / agents))
    assert graphs.ring(agents).spectral_gap() == pytest.approx(expected, rel=1e-6)


def test_spectral_gap_of_a_large_expander_matches_dense_algebra():
    network = graphs.random_regular(700, degree=6)
    sizes = np.sort(np.abs(np.linalg.eigvalsh(network.matrix().toarray())))
    assert network.spectral_gap() == pytest.approx(1 - sizes[-2], rel=1e-5)
    assert set(np.bincount(network.receivers)) == {6}


def test_one_peer_exponential_graph_averages_exactly_in_one_period():
    assert graphs.exponential(8, one_peer=True).spectral_gap() == 1


def test_random_families_depend_on_their_seed_only():
    first, again, other = (graphs.geometric(30, seed=seed).senders for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_weight_matrix_is_kept_and_not_changed():
    matrix = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5], [0.25, 0, 0.75]])
    for given in (matrix.copy(), sparse.coo_matrix(matrix)):
        network = rl.Network.from_weights(given)
        assert np.array_equal(network.matrix().toarray(), matrix)
        assert np.array_equal(sparse.csr_array(given).toarray(), matrix)
        assert network.directed


def test_named_nodes_become_named_agents():
    assert rl.Network.from_graph(nx.Graph([("b", "a"), ("b", "c")])).names == ("a", "b", "c")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: rl.Network.from_edges([(0, 1), (2, 3)]), r"2 parts, \{0, 1\}, \{2, 3\}"),
        (lambda: rl.Network.from_edges([(0, 1)], agents=3), r"\{0, 1\}, \{2\}"),
        (lambda: rl.Network.from_edges([(0, 1)], directed=True), "in both directions"),
        (lambda: rl.Network.from_graph(nx.Graph(["ab", "cd"])), r"\{a, b\}, \{c, d\}"),
        (lambda: rl.Network.from_edges([(0, 5)], agents=3), "names agent 5"),
        (lambda: rl.Network.from_edges([(0, 0.5)]), "pairs of agent numbers"),
        (lambda: rl.Network.from_weights([[1.5, -0.5], [0.5, 0.5]]), "row 0, column 1"),
        (lambda: rl.Network.from_weights(np.ones((2, 3))), "square"),
        (lambda: graphs.erdos_renyi(50, probability=0.01), "raise the probability"),
        (lambda: graphs.random_regular(5, degree=3), "product even"),
        (lambda: graphs.ring(0), "agents must be"),
        (lambda: graphs.ring(4, directed=True, weights="metropolis"), "undirected"),
        (lambda: graphs.named("rign", 4), "did you mean 'ring'"),
        (lambda: graphs.ring(4).with_faults(drop=1), "below 1"),
    ],
)
def test_bad_networks_are_refused(build, message):
    with pytest.raises(rl.InputError, match=message):
        build()
