"""What sets the first-order methods apart, against closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl
from regretless import graphs

RANDOM = np.random.default_rng(0)
CURVATURES, CENTRES = RANDOM.uniform(0.3, 2, size=(6, 2)), RANDOM.normal(size=(6, 2))
BEST = (CURVATURES * CENTRES).sum(axis=0) / CURVATURES.sum(axis=0)
UNBALANCED = [(agent, (agent + 1) % 6) for agent in range(6)] + [(0, 2), (0, 3), (4, 2)]


def bowl(x, data):
    return 0.5 * jnp.sum(data[0] * (x - data[1]) ** 2)


def unlike_bowls(rounds, **options):
    data = tuple(np.broadcast_to(part, (rounds, 6, 2)) for part in (CURVATURES, CENTRES))
    return rl.Problem(bowl, rl.ArrayStream(data), dimension=2, **options)


def error(network, algorithm, rounds=3000):
    return np.abs(rl.run(unlike_bowls(rounds), network, algorithm, measures=[]).models - BEST).max()


@pytest.mark.parametrize("faults", [{}, {"drop": 0.3}, {"sleep": 0.2, "delay": 2}], ids=str)
@pytest.mark.parametrize(
    "algorithm", [rl.GradientTracking(0.02), rl.SaddlePoint(0.02)], ids=lambda a: a.label
)
def test_exact_methods_reach_the_optimum_with_a_constant_step(algorithm, faults):
    assert error(graphs.ring(6).with_faults(**faults), algorithm, rounds=20_000) < 1e-8


def test_gradient_descent_with_a_constant_step_does_not():
    assert error(graphs.ring(6), rl.GradientDescent(0.02)) > 1e-2


@pytest.mark.parametrize("faults", [{}, {"drop": 0.3}], ids=str)
def test_push_sum_finds_the_optimum_on_an_unbalanced_graph(faults):
    network = rl.Network.from_edges(UNBALANCED, directed=True).with_faults(**faults)
    assert error(network, rl.PushSumGradientDescent(rl.Step(1.0, power=1)), rounds=20_000) < 0.01


def test_diffusion_and_dogd_follow_their_recursions():
    weights, domain = graphs.path(6).matrix().toarray(), rl.Box(-0.3, 0.3)
    diffused, lazy, played = np.zeros((3, 6, 2))
    for t in range(1, 11):
        diffused = np.clip(
            weights @ (diffused - 0.4 * CURVATURES * (diffused - CENTRES)), -0.3, 0.3
        )
        lazy = weights @ lazy - 0.4 / (1 if t <= 2 else 2 if t <= 6 else 4) * CURVATURES * (
            played - CENTRES
        )
        played = np.clip(lazy, -0.3, 0.3)
        lazy = played if t in (2, 6) else lazy
    dogd = rl.registered_algorithms()["dogd"](0.4, first_epoch=2)
    for algorithm, expected in ((rl.Diffusion(0.4), diffused), (dogd, played)):
        result = rl.run(unlike_bowls(10, domain=domain), graphs.path(6), algorithm, measures=[])
        np.testing.assert_allclose(result.models, expected, atol=1e-14)


@pytest.mark.parametrize("domain", [rl.WholeSpace(), rl.Ball(0.1), rl.Simplex()], ids=repr)
def test_the_default_learner_finds_the_optimum_of_unlike_agents(domain):
    problem = unlike_bowls(20_000, domain=domain)
    result = rl.run(problem, graphs.ring(6), measures=[])
    shorter = rl.hindsight_optimum(unlike_bowls(1, domain=domain))
    np.testing.assert_allclose(result.model, shorter.x, atol=0.01)


def test_simultaneous_saddle_point_fails_on_least_squares_where_sequential_converges():
    # As in Koppel et al.: each agent keeps one row, so its loss is flat in nine directions.
    random = np.random.default_rng(0)
    rows = np.broadcast_to(random.choice(np.arange(1, 11) / 10, size=(50, 10)), (1000, 50, 10))
    targets = rows.sum(axis=-1) + random.normal(scale=0.1, size=(1000, 50))
    problem = rl.Problem(rl.Squared(), rl.ArrayStream(rows, targets), domain=rl.Ball(10))
    network = graphs.erdos_renyi(50, probability=0.2)

    def relative_error(**options):
        algorithm = rl.SaddlePoint(step=1000**-0.5, **options)
        return rl.run(
            problem, network, algorithm, measures=["relative_error"]
        ).relative_error.mean()

    assert relative_error(order="simultaneous") > 2
    assert relative_error(order="sequential") < 0.4
    assert relative_error(augmentation=0.5) < 0.05
