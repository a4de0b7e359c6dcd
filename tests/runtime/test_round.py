"""What a user's own method may do, and what it is told when it may not."""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest

import regretless as rl
from regretless.base.errors import RegretlessWarning
from tests.support import idle, least_squares

RING = rl.graphs.ring(4)
START = np.arange(4.0)[:, None] ** 2


def play(update, network=RING, rounds=10, needs=None, **arrays):
    @dataclass(frozen=True)
    class Mine(rl.Algorithm):
        def init(self, x, network):
            return rl.State(x=x, **arrays)

        def update(self, state, now):
            return state.replace(**update(state, now))

    Mine.needs = needs or rl.Needs()
    return rl.run(idle(4, rounds), network, Mine(), start=START, measures=[])


def test_whole_numbers_and_flags_widen_to_hold_what_is_put_in():
    def update(state, now):
        return {"half": state.half + 0.5, "echo": state.half, "count": state.count + 1}

    state = play(update, half=0, echo=0, count=False).state
    assert (state.half, state.echo, state.count, state.count.dtype.kind) == (5, 4.5, 10, "i")


def test_a_state_may_start_infinite_but_decisions_stay_finite():
    def update(state, now):
        return {"best": jnp.where(now.network.agents < 2, now.t, state.best)}

    assert play(update, best=np.full(4, np.inf)).state.best.tolist() == [10, 10, np.inf, np.inf]
    with pytest.raises(rl.DivergedError, match="round 1"):
        play(lambda state, now: {"x": state.x + state.best}, best=np.inf)


def test_an_event_trigger_is_counted_as_sent():
    def triggered(masked):
        def update(state, now):
            fires = (jnp.abs(state.x - state.told)[:, 0] > 0.5) | (now.t == 1)
            told = jnp.where(fires[:, None], state.x, state.told)
            mixed = now.network.mix(told, send=fires if masked else None)
            return {"x": state.x + mixed - told, "told": told, "fired": state.fired + fires}

        return play(update, told=START, fired=np.zeros(4))

    masked, plain = triggered(True), triggered(False)
    np.testing.assert_allclose(masked.models, plain.models)
    assert 8 < masked.messages == 2 * masked.state.fired.sum() == masked.bytes_sent / 8 < 80


def test_a_silent_agent_keeps_its_share_of_a_sum():
    def update(state, now):
        return {"x": now.network.mix(state.x, send=now.network.agents != now.t % 4)}

    result = play(update, rl.graphs.ring(4, directed=True), needs=rl.Needs(weights="column"))
    assert (result.models.sum(), result.messages) == (pytest.approx(14), 30)


def test_rounds_without_gossip_cost_nothing():
    result = play(lambda state, now: {"x": now.network.mix(state.x, steps=now.t % 5 == 0)})
    np.testing.assert_allclose(result.models, RING.matrix() @ RING.matrix() @ START)
    assert result.messages == 16


def test_edge_weights_rebuild_the_mix():
    def update(state, now):
        network = now.network
        apart = network.exchange(state.x)[0] - network.own(state.x)
        return {"x": state.x + network.total(network.weights[:, None] * apart)}

    network = rl.graphs.star(4).with_random_links(0.6)
    mixed = play(lambda state, now: {"x": now.network.mix(state.x)}, network)
    np.testing.assert_allclose(play(update, network).models, mixed.models)


def test_a_late_message_is_fresh_only_if_it_is_the_newest():
    def update(state, now):
        heard = jnp.stack(now.network.exchange(jnp.zeros(4) + now.t), axis=1)
        return {"log": state.log.at[:, now.t - 1].set(heard)}

    log = play(update, RING.with_faults(delay=2), 30, log=np.zeros((8, 30, 2))).state.log
    sent, fresh = log[..., 0], log[..., 1] > 0
    assert (fresh == (np.diff(np.maximum.accumulate(sent, axis=1), prepend=0) > 0)).all()
    assert 0.3 < fresh.mean() < 0.9


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (lambda x, now: x if now.t % 5 else -x, r"jnp\.where.*line \d+ of test_round\.py"),
        (lambda x, now: np.exp(x), "use jax.numpy"),
        (lambda x, now: x / math.sqrt(now.t), "jnp.sqrt for math.sqrt"),
        (lambda x, now: x * [1, 2][now.t], "a list's index"),
        (lambda x, now: jax.lax.cond(now.t > 5, now.network.mix, abs, x), "cannot be counted"),
        (lambda x, now: now.network.mix(x, send=x), "True or False for each agent"),
    ],
)
def test_mistakes_are_explained(new, message):
    with pytest.raises(rl.InputError, match=message):
        play(lambda state, now: {"x": new(state.x, now)})


def test_a_gradient_that_is_not_finite_is_named_and_a_long_step_is_not():
    data = rl.ArrayStream(np.ones((400, 4)))
    kinked = rl.Problem(lambda x, d: jnp.linalg.norm(x), data, dimension=2)
    with pytest.raises(rl.DivergedError, match=r"round 1 .*the gradient of its loss"):
        rl.run(kinked, RING, measures=[])
    steep = rl.Problem(lambda x, d: jnp.sum((x - d) ** 4), data, dimension=2)
    with pytest.raises(rl.DivergedError, match="smaller step"):
        rl.run(steep, RING, rl.GradientDescent(5.0), measures=[])


def test_steps_are_per_agent_or_per_coordinate_by_their_shape():
    steps = np.array([0.1, 0.2, 0.3, 0.4])

    def moved(step, size):
        problem = rl.Problem(jnp.dot, rl.ArrayStream(np.ones((1, 4, size))), dimension=size)
        return -rl.run(problem, RING, rl.GradientDescent(lambda t: step), measures=[]).models

    np.testing.assert_allclose(moved(steps, 3), np.tile(steps[:, None], 3))
    np.testing.assert_allclose(moved(steps[:, None], 4), np.tile(steps[:, None], 4))
    np.testing.assert_allclose(moved(steps[None], 4), np.tile(steps, (4, 1)))
    with pytest.raises(rl.InputError, match="each agent or one for each coordinate"):
        moved(steps, 4)


@pytest.mark.parametrize(
    "network",
    [
        rl.graphs.ring(6, directed=True).with_faults(sleep=0.1, nap=25),
        pytest.param(
            rl.graphs.ring(6, directed=True).with_random_links(0.1), marks=pytest.mark.extended
        ),
    ],
    ids=repr,
)
def test_push_sum_stays_stable_through_long_silences(network):
    method, problem = rl.PushSumGradientDescent(), least_squares(6, 1500)
    decisions = rl.run(problem, network, method, measures=[], keep_decisions=True).decisions
    assert np.abs(decisions[-500:] - [1, 2, 3]).max() < 0.5


def test_faults_add_up_and_are_shown():
    network = RING.with_faults(drop=0.4, nap=3).with_faults(delay=2, liars=1)
    assert network.faults == RING.with_faults(drop=0.4, nap=3, delay=2, liars=1).faults
    assert repr(network).endswith("drop=0.4, delay=2, liars=1, attack=noise>")
    assert network.with_faults(drop=0.0, liars=0).faults.present == ("delay",)


def test_the_spectral_gap_counts_failing_links():
    ring = rl.graphs.ring(8)
    expected = 0.1 * 2 / 3 * (1 - math.cos(math.pi / 4))
    assert ring.with_faults(link_failure=0.9).spectral_gap() == pytest.approx(expected)


def test_weights_in_float32_are_made_exact():
    exact = rl.graphs.geometric(9, seed=1).matrix().toarray()
    network = rl.Network.from_weights(exact.astype(np.float32))
    assert network.weight_defect("symmetric") is None
    np.testing.assert_allclose(network.matrix().toarray(), exact, atol=1e-6)
    for rule, kind in (("push_sum", "column"), ("in_degree", "row")):
        matrix = rl.graphs.star(7, weights=rule).matrix().astype(np.float32)
        assert rl.Network.from_weights(matrix).weight_defect(kind) is None
    assert "sums to" in rl.Network.from_weights(np.float32(1.001 * exact)).weight_defect("row")


def test_edge_weights_that_are_not_read_are_a_warning():
    graph = nx.Graph([(0, 1, {"weight": 0.01}), (1, 2, {"weight": 0.4})])
    with pytest.warns(RegretlessWarning, match="from_weights"):
        rl.Network.from_graph(graph)
