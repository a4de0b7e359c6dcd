import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import regretless as rl
from regretless.algorithms.core.defences import ClippedGossip, TrimmedMean
from regretless.base.errors import RegretlessWarning
from tests.support import Gossip, idle, least_squares

NETWORK = rl.graphs.random_regular(10, degree=4, seed=1)
START = np.random.default_rng(0).normal(size=(20, 3))
extended = pytest.mark.extended


def one_round(network, **wrappers):
    start = START[: network.agents]
    problem = idle(network.agents, 1, 3)
    return rl.run(problem, network, Gossip(**wrappers), start=start, measures=[]).models


def around(network, agent):
    return network.senders[network.receivers == agent]


@pytest.mark.parametrize(
    ("attack", "lie"),
    [
        ("flip", lambda seen: -10 * seen.mean(0)),
        ("little", lambda seen: seen.mean(0) - 1.5 * seen.std(0)),
        (lambda view: view.value + view.t, lambda seen: seen[0] + 1),
    ],
)
def test_a_liar_sends_its_lie_and_keeps_the_truth(attack, lie):
    network = NETWORK.with_faults(liars=1, attack=attack)
    told = START[:10].copy()
    told[9] = lie(START[[9, *around(network, 9)]])
    expected = network.matrix() @ told
    expected[9] = (network.matrix() @ START[:10])[9]
    assert network.honest.tolist() == list(range(9))
    np.testing.assert_allclose(one_round(network), expected)


def test_clipped_gossip_follows_its_rule():
    for agent, found in enumerate(one_round(NETWORK, robust=True)):
        theirs = START[around(NETWORK, agent)]
        apart = theirs - START[agent]
        lengths = np.linalg.norm(apart, axis=1)
        expected = START[agent] + 0.2 * np.minimum(1, np.sort(lengths)[-3] / lengths) @ apart
        np.testing.assert_allclose(found, expected)
    alone = ClippedGossip().combine(START[agent], theirs, np.full(4, 0.2))
    np.testing.assert_allclose(alone, expected, rtol=1e-5)


@pytest.mark.parametrize(("network", "liars"), [(NETWORK, 1), (rl.graphs.complete(20), 3)])
def test_the_trimmed_mean_is_scipys(network, liars):
    for agent, found in enumerate(one_round(network, robust=TrimmedMean(liars))):
        seen = START[[agent, *around(network, agent)]]
        np.testing.assert_allclose(found, stats.trim_mean(seen, (liars + 0.1) / len(seen)))


@extended
@pytest.mark.parametrize(
    ("attack", "wrappers", "drop"),
    [
        ("noise", {"robust": "clip"}, 0.3),
        ("flip", {"robust": "trim"}, 0.3),
        ("inflate", {"robust": "clip", "compress": "int8"}, 0.1),
        (lambda view: jnp.nan, {"robust": "clip"}, 0),
        (lambda view: 1e300, {"robust": "trim", "compress": "int8"}, 0),
    ],
)
def test_a_defence_lets_honest_agents_learn(attack, wrappers, drop):
    network = NETWORK.with_faults(liars=1, attack=attack, drop=drop)
    result = rl.run(least_squares(10, 900), network, rl.GossipAdaGrad(**wrappers), measures=[])
    assert np.abs(result.models[network.honest] - [1, 2, 3]).max() < 0.1


def test_a_graph_that_cannot_be_defended_is_a_warning():
    with pytest.warns(RegretlessWarning, match="needs 3 neighbours for each agent, but one has 2"):
        one_round(rl.graphs.ring(5), robust=True)
    with pytest.warns(RegretlessWarning, match="hears 2 liars.*robust=trim:2"):
        one_round(rl.graphs.complete(5).with_faults(liars=2), robust="trim")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: NETWORK.with_faults(liars=10), "no honest one"),
        (lambda: NETWORK.with_faults(liars=[10]), "agents are 0 to 9"),
        (lambda: NETWORK.with_faults(liars=0.5), "whole number"),
        (lambda: NETWORK.with_faults(liars=1, attack="nose"), "did you mean 'noise'"),
        (lambda: Gossip(robust="median"), "unknown defence"),
        (lambda: one_round(NETWORK.with_faults(liars=1, attack=lambda v: v.mean[:2])), "shape"),
        (lambda: one_round(NETWORK, weights="column", robust=True), "keeps a sum"),
    ],
)
def test_bad_settings_are_refused(attempt, message):
    with pytest.raises(rl.InputError, match=message):
        attempt()
