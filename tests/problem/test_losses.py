import jax
import jax.numpy as jnp
import numpy as np
import pytest
from sklearn import metrics

import regretless as rl
from regretless.problem.rows import SparseFeatures

RANDOM = np.random.default_rng(0)
FEATURES = RANDOM.normal(size=(7, 4)) * (RANDOM.random((7, 4)) < 0.7)
SIGNS, CLASSES = np.array([1.0, -1, 1, 1, -1, -1, 1]), np.array([0.0, 1, 2, 2, 1, 0, 1])
X, WEIGHTS = RANDOM.normal(size=4), RANDOM.normal(size=12)
CASES = [
    (rl.Squared(l1=0.1, l2=0.2), X, SIGNS),
    (rl.Huber(0.7), X, SIGNS),
    (rl.Logistic(l2=0.3), X, SIGNS),
    (rl.Hinge(l1=0.3), X, SIGNS),
    (rl.Softmax(3, l2=0.1), WEIGHTS, CLASSES),
]


@pytest.fixture(autouse=True)
def _float64():
    with jax.enable_x64(True):
        yield


def test_values_match_scikit_learn():
    rows, scores = rl.Rows(FEATURES, SIGNS), FEATURES @ X
    assert rl.Squared()(X, rows) == pytest.approx(metrics.mean_squared_error(SIGNS, scores) / 2)
    assert rl.Hinge()(X, rows) == pytest.approx(metrics.hinge_loss(SIGNS, scores))
    assert rl.Logistic()(X, rows) == pytest.approx(
        metrics.log_loss(SIGNS, 1 / (1 + np.exp(-scores)))
    )
    odds = np.exp(FEATURES @ WEIGHTS.reshape(3, 4).T)
    expected = metrics.log_loss(CLASSES, odds / odds.sum(axis=1, keepdims=True))
    assert rl.Softmax(3)(WEIGHTS, rl.Rows(FEATURES, CLASSES)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("loss", "x", "targets"), CASES, ids=lambda case: getattr(case, "name", "")
)
def test_gradients_match_autodiff_on_dense_sparse_and_padded_rows(loss, x, targets):
    rows = rl.Rows(FEATURES, targets)
    value, gradient = jax.jit(jax.value_and_grad(loss))(x, rows)
    order = np.argsort(FEATURES == 0, axis=1)
    sparse = SparseFeatures(order, np.take_along_axis(FEATURES, order, axis=1))
    padded = rl.Rows(
        np.vstack([FEATURES, np.ones(4)]), np.append(targets, 0), 1.0 * (np.arange(8) < 7)
    )

    @jax.jit
    def evaluate(rows):
        two_agents = jax.tree.map(lambda part: jnp.stack([part, part]), rows)
        return loss(x, rows), loss.gradient(x, rows), loss.totals(x[None], two_agents)[0] / 2

    for form in (rows, rl.Rows(sparse, targets), padded):
        np.testing.assert_allclose(np.hstack(evaluate(form)), np.hstack([value, gradient, value]))
    assert not np.hstack(evaluate(padded._replace(mask=np.zeros(8)))).any()


def test_slopes_are_zero_at_the_kinks():
    on_the_margin = rl.Rows(np.array([[2.0, 1.0]]), np.array([1.0]))
    assert rl.Hinge(l1=1).gradient(np.array([0.5, 0.0]), on_the_margin).tolist() == [1, 0]
    assert jax.grad(rl.l1_norm)(jnp.array([0.0, -2.0])).tolist() == [0, -1]
