import numpy as np
import pytest

import regretless as rl
from regretless.algorithms.baselines.private import private_method

RANDOM = np.random.default_rng(0)
FEATURES = RANDOM.normal(size=(600, 5))
TARGETS = FEATURES @ np.arange(5.0) / 4 + 0.1 * RANDOM.normal(size=600)
STREAM = rl.ArrayStream(FEATURES[:, None], TARGETS[:, None])
BEST = np.linalg.lstsq(FEATURES, TARGETS)[0]
LOPSIDED = [(0, 1), (1, 2), (2, 0), (0, 2)]


def test_blocks_are_even_unless_given():
    problem = rl.SharedProblem(rl.Squared(), STREAM, agents=3)
    assert problem.blocks == (2, 2, 1)
    assert problem.assemble(np.arange(15).reshape(3, 5)).tolist() == [0, 1, 7, 8, 14]
    assert rl.SharedProblem(rl.Squared(), STREAM, blocks=np.array([4, 1])).agent_count == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs agents"),
        ({"agents": 6}, "at most 5 agents"),
        ({"agents": 0}, "agents must be"),
        ({"blocks": [2, 2]}, "add up to 4"),
        ({"blocks": [5, 0]}, "block's size"),
        ({"blocks": 5}, "must list"),
        ({"blocks": [2, 3], "agents": 3}, "do not fit"),
        ({"agents": 2, "stream": rl.deal(FEATURES, TARGETS, agents=2)}, "one column"),
    ],
)
def test_bad_splits_are_refused(options, message):
    with pytest.raises(rl.InputError, match=message):
        rl.SharedProblem(rl.Squared(), **({"stream": STREAM} | options))


def test_circulation_refuses_a_directed_graph():
    problem = rl.SharedProblem(rl.Squared(), STREAM, agents=3)
    with pytest.raises(rl.InputError, match="symmetric"):
        rl.run(problem, rl.graphs.ring(3, directed=True), rl.BlockDualAveraging())


def test_push_sum_learns_through_lost_messages_and_both_regrets_are_as_defined():
    problem = rl.SharedProblem(rl.Squared(), STREAM, agents=3)
    network = rl.Network.from_edges(LOPSIDED, directed=True).with_faults(drop=0.1)
    algorithm = rl.BlockDualAveraging(mixing="push_sum")
    result = rl.run(problem, network, algorithm, keep_decisions=True, chunk=64)
    np.testing.assert_allclose(result.model, BEST, atol=0.15)

    def loss(x):
        return np.sum((np.sum(FEATURES * x, axis=1) - TARGETS) ** 2) / 2

    played = problem.assemble(result.decisions)[:-1]
    means = played.cumsum(axis=0) / np.arange(1, 601)[:, None]
    assert result.loss == pytest.approx(loss(played))
    assert result.regret == pytest.approx(loss(played) - loss(BEST))
    assert result.mean_regret == pytest.approx(loss(means) - loss(BEST))


def test_gradient_noise_enters_the_owners_block_only():
    problem = rl.SharedProblem(rl.Squared(), STREAM, agents=2, gradient_noise=1.0)
    result = rl.run(problem, rl.graphs.path(2), rl.BlockDualAveraging(), rounds=1, measures=[])
    assert np.array_equal(result.state.z != 0, [[1, 1, 1, 0, 0], [0, 0, 0, 1, 1]])
    assert np.abs(problem.assemble(result.state.z) + 2 * TARGETS[0] * FEATURES[0]).min() > 1e-3


@pytest.mark.parametrize(("name", "weights"), [("DPPS", "push_sum"), ("DPSR", "in_degree")])
def test_directed_baselines_weigh_unlike_agents_equally(name, weights):
    targets = np.broadcast_to([0.0, 3, 12], (4000, 3))
    problem = rl.Problem(rl.Squared(), rl.ArrayStream(np.ones((4000, 3, 1)), targets))
    network = rl.Network.from_edges(LOPSIDED, directed=True, weights=weights)
    algorithm, privacy = private_method(name, noise_scale=1e-3, step=rl.Step(1.0))
    result = rl.run(problem, network, algorithm, privacy=privacy, seed=0, measures=[])
    np.testing.assert_allclose(result.models, 5, atol=0.25)
