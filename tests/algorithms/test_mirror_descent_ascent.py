import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl
from regretless.algorithms.core.catalogue import algorithm_named, configured
from regretless.experiments.problems.tracking_network import tracking_network

AGENTS, ROUNDS = 5, 9
MATRICES = np.random.default_rng(0).normal(size=(ROUNDS, AGENTS, 2, 3))
TURN = np.array([[0.6, -0.8], [0.8, 0.6]])
LEAK = np.array([[1, 0.5, 0.5], [0, 0.5, 0], [0, 0, 0.5]])


def bilinear(x, y, matrix):
    return x @ matrix @ y


def game(matrices=MATRICES, **changes):
    parts = {"dimension": 2, "dimension_y": 3, "domain": rl.Box(), "domain_y": rl.Simplex()}
    return rl.Game(bilinear, rl.ArrayStream(matrices), **parts | changes)


def play(problem, network, algorithm, **options):
    return rl.run(problem, network, algorithm, measures=[], keep_decisions=True, **options)


def test_it_follows_its_recursion_on_changing_directed_graphs():
    network = tracking_network(AGENTS)
    assert network.directed
    assert not network.fixed
    algorithm = rl.MirrorDescentAscent(
        step=rl.Step(4.0),
        step_y=0.7,
        geometry_y="entropy",
        prediction=lambda t: TURN * t / (t + 1),
        prediction_y=LEAK,
        gossip_steps=lambda t: 1 + jnp.ceil(2 / t),
    )
    result = play(game(), network, algorithm)

    x, y, left_the_box, messages = np.zeros((AGENTS, 2)), np.full((AGENTS, 3), 1 / 3), False, 0
    for t, matrices in enumerate(MATRICES, 1):
        slope, slope_y = np.einsum("ijk,ik->ij", matrices, y), np.einsum("ijk,ij->ik", matrices, x)
        x = np.clip(x - 4 / t**0.5 * slope, -1, 1) @ TURN.T * t / (t + 1)
        left_the_box |= np.abs(x).max() > 1
        y = y * np.exp(0.7 * slope_y)
        weights, steps = network.matrix((t - 1) % 3).toarray(), 1 + int(np.ceil(2 / t))
        mixing = np.linalg.matrix_power(weights, steps)
        x, y = mixing @ np.clip(x, -1, 1), mixing @ (y / y.sum(axis=1, keepdims=True)) @ LEAK.T
        messages += steps * (np.count_nonzero(weights) - AGENTS)
        np.testing.assert_allclose(result.decisions[0][t], x, atol=1e-13)
        np.testing.assert_allclose(result.decisions[1][t], y, atol=1e-13)
    assert left_the_box
    assert (result.messages, result.bytes_sent) == (messages, messages * 5 * 8)


def test_both_gradients_get_their_own_noise():
    free = {"domain": rl.WholeSpace(), "domain_y": rl.WholeSpace()}
    noisy = game(np.zeros((2000, 1, 2, 3)), gradient_noise=3.0, **free)
    result = play(noisy, rl.Network.isolated(1), algorithm_named("sp_md")(step=1.0))
    moves = np.diff(np.concatenate(result.decisions, axis=2)[:, 0], axis=0)
    np.testing.assert_allclose(np.cov(moves.T), 9 * np.eye(5), atol=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"geometry": "entropy"}, "needs the domain Simplex"),
        ({"geometry": "euclidian"}, "did you mean 'euclidean'"),
        ({"prediction": 1.01 * TURN}, "round 1 has spectral norm 1.01"),
        ({"prediction": rl.PerRound([TURN, 2 * TURN])}, "round 2 has spectral norm 2"),
        ({"prediction": lambda t: TURN * t / 8}, "round 9 has spectral norm"),
        ({"prediction": lambda t: TURN if t > 1 else -TURN}, "JAX function of the round"),
        ({"prediction": np.eye(3)}, r"expected \(2, 2\)"),
        ({"prediction": TURN * np.nan}, "not finite"),
        ({"prediction": "turn"}, "must be a matrix"),
        ({"prediction_y": LEAK}, "prediction_y in round 1 has spectral norm"),
        ({"prediction_y": LEAK.T, "geometry_y": "entropy"}, "leaves the simplex"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(rl.InputError, match=message):
        rl.run(game(), rl.graphs.ring(AGENTS), rl.MirrorDescentAscent(**settings))


def test_weights_that_are_not_doubly_stochastic_are_refused():
    network = rl.Network.from_edges([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2)], directed=True)
    with pytest.raises(rl.InputError, match="doubly stochastic"):
        rl.run(game(), network, rl.MirrorDescentAscent())


def test_settings_can_be_given_by_name():
    chosen = configured(rl.MirrorDescentAscent(), {"geometry": "p_norm", "geometry.p": 1.85})
    assert chosen.geometry == rl.PNorm(1.85)


def test_dos_spo_is_the_plain_method():
    preset = configured(algorithm_named("dos_spo")(), {"step": 0.3})
    x, y = play(game(), rl.graphs.complete(AGENTS), preset, start=([1, 0], None)).decisions
    np.testing.assert_allclose(x[1, 0], np.minimum([1, 0] - 0.3 * MATRICES[0].mean(2), 1).mean(0))
    np.testing.assert_allclose(y.sum(axis=2), 1)
    with pytest.raises(rl.InputError, match="unknown setting"):
        configured(preset, {"prediction": TURN})


@pytest.mark.parametrize("name", ["sp_md", "sp_ftl", "fw_spo"])
def test_centralised_baselines_refuse_a_network(name):
    with pytest.raises(rl.InputError, match="runs on one agent"):
        rl.run(game(), rl.graphs.ring(AGENTS), algorithm_named(name)())


def test_sp_md_by_default_moves_like_a_complete_network():
    # On whole spaces no projection comes between the agents' steps and their mean.
    free, start = game(domain=rl.WholeSpace(), domain_y=rl.WholeSpace()), ([1, 2], [3, 4, 5])
    pooled = rl.centralised(free), rl.Network.isolated(1), algorithm_named("sp_md")()
    spread = free, rl.graphs.complete(AGENTS), rl.MirrorDescentAscent()
    one, many = (np.concatenate(play(*each, start=start).model) for each in (pooled, spread))
    np.testing.assert_allclose(one, many, atol=1e-12)


def test_fw_spo_moves_toward_the_best_corners():
    problem = rl.centralised(game(domain=rl.Ball(2.0)))
    algorithm = algorithm_named("fw_spo")(step=rl.Step(1.2))
    played = play(problem, rl.Network.isolated(1), algorithm).decisions
    x, y = np.zeros(2), np.full(3, 1 / 3)
    for t, total in enumerate(MATRICES.sum(axis=1), 1):
        corner = -2 * total @ y / np.linalg.norm(total @ y)
        corner_y = np.eye(3)[np.argmax(x @ total)] if x.any() else y
        share = min(1.2 / t**0.5, 1)
        x, y = x + share * (corner - x), y + share * (corner_y - y)
        np.testing.assert_allclose(np.append(played[0][t], played[1][t]), [*x, *y], atol=1e-13)
    with pytest.raises(rl.InputError, match="bounded domains"):
        rl.run(rl.centralised(game(domain=rl.WholeSpace())), rl.Network.isolated(1), algorithm)


def quadratic(x, y, centre):
    return jnp.sum((x - centre) ** 2 / 2 + x * y - y**2 / 2)


def distance(x, y, centre):
    return jnp.sum(jnp.abs(x - centre) - jnp.abs(y + centre))


def follow_the_leader(loss, centres):
    problem = rl.centralised(rl.Game(loss, rl.ArrayStream(centres), dimension=1))
    return play(problem, rl.Network.isolated(1), algorithm_named("sp_ftl")())


def test_sp_ftl_keeps_only_the_mean_when_that_is_exact():
    centres = np.random.default_rng(1).normal(size=(7, 3))
    result = follow_the_leader(quadratic, centres)
    halves = [centres[:t].mean() / 2 for t in range(1, 8)]
    for played in result.decisions:
        np.testing.assert_allclose(played[1:, 0, 0], halves, atol=1e-8)
    assert result.state.past[0].size == 3


def test_sp_ftl_keeps_every_round_otherwise():
    centres = np.random.default_rng(1).normal(size=(7, 3))
    result = follow_the_leader(distance, centres)
    x, y = (played[1::2, 0, 0] for played in result.decisions)
    medians = [np.median(centres[:t]) for t in (1, 3, 5, 7)]
    np.testing.assert_allclose([x, -y], [medians, medians], atol=1e-6)
    assert result.state.residual < 1e-6


def test_sp_ftl_refuses_a_past_without_end():
    endless = rl.Game(distance, rl.IteratorStream([np.zeros(1)]), dimension=1)
    with pytest.raises(rl.InputError, match="known length"):
        rl.run(endless, rl.Network.isolated(1), algorithm_named("sp_ftl")())
