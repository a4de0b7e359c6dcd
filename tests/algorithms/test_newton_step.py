from dataclasses import dataclass

import numpy as np
import pytest
from sklearn.datasets import load_diabetes, load_digits
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

import regretless as rl


def test_local_curvature_has_linear_regret_on_unlike_sensors_and_shared_does_not():
    random = np.random.default_rng(0)
    gains = np.exp(random.normal(size=(6, 1, 3)) / 2)
    features = gains * random.normal(size=(8192, 6, 1, 3))
    targets = np.einsum("tabp,ap->tab", features, random.normal(size=(6, 3)))
    problem = rl.Problem(rl.Squared(), rl.ArrayStream(features, targets), domain=rl.Ball(5.0))

    def growth(curvature):
        method = rl.NewtonStep(0.05, 10.0, curvature)
        short, long = (
            rl.run(problem, rl.graphs.ring(6), method, rounds=n, chunk=1024, measures=["regret"])
            for n in (1024, 8192)
        )
        return np.log(long.network_regret / short.network_regret) / np.log(8)

    assert growth("local") > 0.8
    assert growth("shared") < 0.3


@pytest.mark.parametrize("curvature", ["local", "shared"])
@pytest.mark.extended
def test_a_million_rounds_on_badly_scaled_features(curvature):
    random, truth = np.random.default_rng(1), np.array([0.5, -0.3, 0.2])
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    features = (random.normal(size=(10**6, 2, 3)) * [10, 1, 0.3]) @ turn
    stream = rl.ArrayStream(features, features @ truth + random.normal(size=(10**6, 2)))
    problem = rl.Problem(rl.Squared(), stream, domain=rl.Ball(1.0))
    method = rl.NewtonStep(0.05, 1e-6, curvature)
    result = rl.run(problem, rl.graphs.path(2), method, measures=[])
    np.testing.assert_allclose(result.models, [truth, truth], atol=0.03)
    if curvature == "local":
        root, matrix = result.state.inverse_root[0], result.state.curvature[0]
        np.testing.assert_allclose(root @ matrix @ root.T, np.eye(3), atol=1e-6)


# Batches of 8 leave only 43 rounds of digits, and 11 of diabetes.
@pytest.mark.parametrize(("batch", "margin"), [(1, 0.05), (8, 0.08)])
@pytest.mark.parametrize("task", ["digits", "diabetes"])
def test_the_defaults_come_near_a_batch_learner(task, batch, margin):
    if task == "digits":
        features, labels = load_digits(return_X_y=True)
        targets, loss, reference = 2.0 * (labels > 4) - 1, rl.Logistic(), LogisticRegression()
    else:
        features, targets = load_diabetes(return_X_y=True)
        targets = (targets - targets.mean()) / targets.std()
        loss, reference = rl.Squared(), LinearRegression()
    train, test, known, hidden = train_test_split(features, targets, random_state=0)
    scaler = StandardScaler().fit(train)
    train, test = scaler.transform(train), scaler.transform(test)
    best = reference.set_params(fit_intercept=False).fit(train, known).score(test, hidden)
    problem = rl.Problem(loss, rl.deal(train, known, agents=4, batch=batch))
    for model in rl.run(problem, rl.graphs.ring(4), rl.NewtonStep(), measures=[]).models:
        reference.coef_ = model.reshape(reference.coef_.shape)
        assert reference.score(test, hidden) > best - margin


def test_a_state_beyond_memory_is_refused():
    stream = rl.ArrayStream(np.zeros((1, 3)))
    problem = rl.Problem(lambda x, d: x @ x, stream, dimension=10**6)
    with pytest.raises(rl.InputError, match=r"1,000,000 × 1,000,000 matrix .* GiB"):
        rl.run(problem, rl.graphs.ring(3), rl.NewtonStep())


def test_a_domain_without_a_metric_projection_is_refused():
    @dataclass(frozen=True)
    class Cap(rl.Ball):
        pass

    problem = rl.Problem(rl.Squared(), rl.deal(np.eye(3), np.ones(3), agents=3), domain=Cap())
    with pytest.raises(rl.InputError, match="not on Cap"):
        rl.run(problem, rl.graphs.ring(3), rl.NewtonStep())


@pytest.mark.parametrize("settings", [{"beta": 0}, {"epsilon": -1.0}, {"curvature": "own"}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(rl.InputError, match=next(iter(settings))):
        rl.NewtonStep(**settings)
