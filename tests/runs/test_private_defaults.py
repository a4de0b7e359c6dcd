import numpy as np
import pytest

import regretless as rl
from regretless.runs.private_defaults import private_batch, with_private_steps

pytestmark = pytest.mark.filterwarnings("ignore:this run is an experiment")

PRIVACY = rl.RowPrivacy(1.0, 1e-5)
FEATURES = np.random.default_rng(0).normal(size=(14_000, 10))
WEIGHTS = np.linspace(-0.5, 0.5, 10)


def problem_of(loss, targets, features=FEATURES):
    return rl.Problem(loss, rl.deal(features, targets, agents=7, batch=50))


@pytest.mark.parametrize("method", [rl.GossipAdaGrad, rl.DualAveraging, rl.NewtonStep])
def test_a_regression_is_learnt_with_default_steps(method):
    problem = problem_of(rl.Squared(), FEATURES @ WEIGHTS)
    options = {"privacy": PRIVACY, "private_defaults": True, "seed": 0, "measures": []}
    result = rl.run(problem, rl.graphs.ring(7), method(), **options)
    unexplained = np.sum((result.models - WEIGHTS) ** 2, axis=1) / np.sum(WEIGHTS**2)
    assert unexplained.max() < 0.15


def test_steps_depend_on_the_noise_and_not_on_the_rows():
    def step(features, privacy):
        problem = problem_of(rl.Logistic(), np.sign(features[:, 0]), features)
        return with_private_steps(rl.GradientDescent(), problem, privacy).step.scale

    assert step(FEATURES, PRIVACY) == step(1 - 100 * FEATURES, PRIVACY)
    assert step(FEATURES, rl.RowPrivacy(0.1, 1e-5)) < step(FEATURES, PRIVACY) / 5


@pytest.mark.parametrize("method", [rl.GossipAdaGrad, rl.GradientDescent, rl.BlockDualAveraging])
def test_a_users_step_stays(method):
    problem, chosen = problem_of(rl.Squared(), FEATURES @ WEIGHTS), method(rl.Step(0.123))
    assert with_private_steps(chosen, problem, PRIVACY) == chosen


def test_batches_grow_with_the_noise_but_leave_ten_rounds():
    batches = [private_batch(10**6, 100, rl.RowPrivacy(e, 1e-5)) for e in (1e6, 1, 0.1, 1e-4)]
    assert 1 == batches[0] < batches[1] < batches[2] < batches[3] <= 10**5
    assert private_batch(3, 100, PRIVACY) == 1
