"""A few rows left over for the last round must not decide a private model."""

import numpy as np
import pytest

import regretless as rl

pytestmark = pytest.mark.filterwarnings("ignore::regretless.SeededNoiseWarning")


def survey(rows, random):
    """Twenty answers of four each, one-hot and uncentred, of which some tell the label."""
    labels = random.choice([-1.0, 1.0], rows)
    answers = random.integers(4, size=(rows, 20))
    telling = (random.random((rows, 20)) < 0.5) & (np.arange(20) < 8)
    answers = np.where(telling, labels[:, None] > 0, answers)
    return np.eye(4)[answers].reshape(rows, -1), labels


def accuracy(method, rows, privacy, seed):
    features, labels = survey(8000, np.random.default_rng(seed))
    shared = method.needs.problem == "shared"
    stream = rl.deal(features[:rows], labels[:rows], agents=1 if shared else 7, batch=100)
    loss = rl.Logistic(l2=1e-4)
    problem = rl.SharedProblem(loss, stream, agents=7) if shared else rl.Problem(loss, stream)
    options = {"privacy": privacy, "private_defaults": True, "seed": seed, "measures": []}
    result = rl.run(problem, rl.graphs.ring(7), method, **options)
    models = result.model[None] if shared else result.models
    return np.mean(np.sign(models @ features[6000:].T) == labels[6000:])


@pytest.mark.parametrize(
    ("name", "privacy"),
    [("block_dual_averaging", rl.RowPrivacy(1.0))]
    + [
        pytest.param(name, privacy, marks=pytest.mark.extended)
        for name in ("block_dual_averaging", "dual_averaging", "gradient_descent", "gossip_adagrad")
        for privacy in (rl.RowPrivacy(1.0, 1e-5), rl.RowPrivacy(30.0))
    ],
    ids=str,
)
def test_accuracy_does_not_depend_on_the_remainder(name, privacy):
    method = rl.registered_algorithms()[name]()
    whole, *with_remainder = (
        np.mean([accuracy(method, rows, privacy, seed) for seed in range(4)])
        for rows in (5600, 5601, 5607)
    )
    assert whole > 0.85
    assert with_remainder == pytest.approx([whole, whole], abs=0.02)
