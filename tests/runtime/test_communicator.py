from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl
from regretless import graphs
from regretless.network.layouts import Dense, EdgeList, Hubs, PaddedTable
from regretless.network.local_graph import local_graph
from tests.support import Gossip, idle, weights_played

FAULTS = [
    {"drop": 0.1},
    {"link_failure": 0.3},
    {"sleep": 0.3, "nap": 4},
    {"delay": 3},
    {"drop": 0.2, "link_failure": 0.1, "sleep": 0.1, "delay": 2},
]
UNBALANCED = [(agent, (agent + 1) % 10) for agent in range(10)] + [(0, 3), (0, 5), (7, 2)]


@dataclass(frozen=True)
class PushSum(rl.Algorithm):
    needs = rl.Needs(weights="column")

    def init(self, x, network):
        return rl.State(total=x, weight=jnp.ones_like(x))

    def update(self, state, now):
        total, weight = now.network.mix((state.total, state.weight))
        return rl.State(total=total, weight=weight)

    def decision(self, state):
        return state.total / state.weight


def gossip(network, start, rounds, algorithm=None, **options):
    problem = idle(network.agents, rounds)
    start = np.asarray(start, float)[:, None]
    return rl.run(problem, network, algorithm or Gossip(), start=start, measures=[], **options)


@pytest.mark.parametrize(
    ("network", "layout"),
    [
        (graphs.grid(10), PaddedTable),
        (graphs.star(60), Hubs),
        (graphs.random_regular(300, degree=14), EdgeList),
        (graphs.complete(20), Dense),
    ],
)
def test_every_layout_multiplies_by_the_weights(network, layout):
    assert type(local_graph(network).layout) is layout
    np.testing.assert_allclose(weights_played(network, 1)[1], network.matrix().toarray())
    lossy = weights_played(network.with_faults(link_failure=0.4), 1)[1]
    np.testing.assert_allclose([lossy.sum(0), lossy.sum(1)], 1)
    assert 0 < np.count_nonzero(lossy) < network.matrix().nnz


@pytest.mark.parametrize("steps", [3, rl.PerRound([1, 4, 0]), lambda t: t + 1])
def test_gossip_steps_are_real_exchanges(steps):
    network = graphs.path(6)
    exchanges = sum(int(steps(jnp.array(t))) if callable(steps) else steps for t in (1, 2, 3))
    algorithm = Gossip(gossip_steps=steps)
    expected = np.linalg.matrix_power(network.matrix().toarray(), exchanges)
    np.testing.assert_allclose(weights_played(network, 3, algorithm=algorithm)[-1], expected)
    result = gossip(network, range(6), 3, algorithm)
    assert (result.messages, result.bytes_sent) == (10 * exchanges, 80 * exchanges)


@pytest.mark.parametrize("faults", FAULTS, ids=str)
def test_agents_that_agree_stay_put_under_faults(faults):
    result = gossip(graphs.ring(10).with_faults(**faults), np.ones(10), 100)
    np.testing.assert_allclose(result.models, 1, rtol=1e-13)


@pytest.mark.parametrize("faults", FAULTS, ids=str)
def test_push_sum_finds_the_exact_mean_under_faults(faults):
    network = rl.Network.from_edges(UNBALANCED, directed=True).with_faults(**faults)
    result = gossip(network, np.arange(10) ** 2, 3000, PushSum())
    np.testing.assert_allclose(result.models, 28.5, rtol=1e-11)


def test_push_sum_finds_the_exact_mean_on_random_links():
    network = rl.Network.from_edges(UNBALANCED, directed=True).with_random_links(0.6)
    result = gossip(network.with_faults(drop=0.2), np.arange(10) ** 2, 2000, PushSum())
    np.testing.assert_allclose(result.models, 28.5, rtol=1e-11)


def test_messages_are_lost_at_the_stated_rate_and_one_way():
    network = graphs.complete(60)
    heard = weights_played(network.with_faults(drop=0.3), 1)[1] > 0
    between = ~np.eye(60, dtype=bool)
    assert heard[between].mean() == pytest.approx(0.7, abs=0.025)
    assert (heard & heard.T)[between].mean() == pytest.approx(0.49, abs=0.035)


def test_sleepers_keep_their_state_for_whole_spells():
    @dataclass(frozen=True)
    class Counter(rl.Algorithm):
        def update(self, state, now):
            return rl.State(x=state.x + 1)

    network = graphs.ring(40).with_faults(sleep=0.25, nap=5)
    counts = gossip(network, np.zeros(40), 400, Counter(), keep_decisions=True).decisions[..., 0]
    awake = np.diff(counts, axis=0)
    assert awake.mean() == pytest.approx(0.75, abs=0.03)
    for agent in awake.T:
        assert len(set(np.flatnonzero(np.diff(agent)) % 5)) == 1


def test_delay_is_bounded_and_reached():
    @dataclass(frozen=True)
    class Clock(rl.Algorithm):
        def update(self, state, now):
            heard, _ = now.network.exchange(jnp.zeros_like(state.x) + now.t)
            return rl.State(x=now.t - now.network.total(heard))

    network = graphs.ring(5, directed=True).with_faults(delay=3)
    ages = gossip(network, np.zeros(5), 60, Clock(), keep_decisions=True).decisions[1:, :, 0]
    assert set(ages.ravel()) == {0, 1, 2, 3}
    assert not ages[0].any()


def test_random_links_get_metropolis_weights_of_their_own_round():
    matrix = weights_played(graphs.complete(9).with_random_links(0.4), 1, seed=3)[1]
    linked = (matrix > 0) & ~np.eye(9, dtype=bool)
    degree = linked.sum(axis=1)
    between = linked / (1 + np.maximum.outer(degree, degree))
    assert 0 < linked.sum() < 72
    np.testing.assert_allclose(matrix, between + np.diag(1 - between.sum(axis=1)))


def test_a_random_order_plays_every_graph():
    network = rl.Network.from_sequence([[(0, 1)], [(1, 2), (2, 3)]], order="random")
    sent = np.diff(gossip(network, range(4), 100).curves["messages"])
    assert set(sent) == {2, 4}
    assert not np.array_equal(sent[2:], sent[:-2])


def test_a_sparse_graph_never_becomes_a_square_array():
    for network in (graphs.ring(5000), graphs.star(5000), graphs.random_regular(5000, degree=20)):
        largest = max(np.size(part) for part in jax.tree.leaves(local_graph(network)))
        assert largest <= 2 * len(network.senders)
