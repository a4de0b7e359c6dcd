"""What `RowPrivacy` releases, against gradients that NumPy builds and clips row by row."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

import regretless as rl
from regretless.base.precision import in_float64
from regretless.privacy.guard import Moment, Usage
from regretless.privacy.mechanisms import GAUSSIAN, LAPLACE
from regretless.privacy.noise import SecretNoise, SeededNoise
from regretless.problem.rows import SparseFeatures

pytestmark = pytest.mark.filterwarnings("ignore:this run is an experiment")

CLIP, NORMS = 2.0, {None: 1, 1e-5: 2}
gradients = jax.jit(lambda guard, *inputs: guard.gradients(*inputs))


@in_float64
def released(problem, x, rows, delta, *, noise=False):
    guard = rl.RowPrivacy(1.0, delta, clip=CLIP).guard(problem, Usage(None, 1, 1), seed=0)
    at = Moment(np.arange(problem.agent_count), 1, 0)
    guard = guard if noise else replace(guard, scale=0.0)
    return jax.tree.map(np.asarray, gradients(guard, problem, x, rows, at))


def some_rows(agents, classes=3):
    random = np.random.default_rng(0)
    features = random.normal(size=(agents, 6, 4)) * np.logspace(-2, 2, 6)[:, None]
    mask = np.ones((agents, 6))
    mask[0, 2] = 0
    return rl.Rows(features, random.integers(classes, size=(agents, 6)).astype(float), mask)


def stream_of(rows):
    return rl.ArrayStream(jax.tree.map(lambda part: part[None], rows))


def points(agents, size):
    return np.random.default_rng(1).normal(size=(agents, size)) / 20


def softmax_gradients(x, rows):
    slopes = softmax(rows.features @ x.reshape(-1, 3, 4).mT, -1)
    slopes -= rows.targets[..., None] == np.arange(3)
    return (slopes[..., None] * rows.features[:, :, None]).reshape(len(x), 6, 12)


def squared_gradients(x, rows):
    return (rows.features @ x[..., None] - rows.targets[..., None]) * rows.features


def clipped_mean(each, mask, bound, norm):
    lengths = np.linalg.norm(each, norm, axis=-1, keepdims=True)
    each = each * np.minimum(1, bound / lengths) * mask[..., None]
    return each.sum(axis=1) / mask.sum(axis=1, keepdims=True)


def own_squared(x, rows):
    return jnp.mean((rows.features @ x - rows.targets) ** 2) / 2


@pytest.mark.parametrize("delta", NORMS)
def test_rows_are_clipped_and_the_penalty_is_not(delta):
    rows, x = some_rows(2), points(2, 12)
    problem = rl.Problem(rl.Softmax(3, l2=50.0), stream_of(rows))
    expected = clipped_mean(softmax_gradients(x, rows), rows.mask, CLIP, NORMS[delta]) + 50 * x
    np.testing.assert_allclose(released(problem, x, rows, delta), expected, atol=1e-12)


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 0, 0], [3, 1, 1, 0, 2, 3]])
def test_sparse_rows_equal_dense_ones_even_with_repeated_indices(order):
    rows, x = some_rows(2), points(2, 12)
    parts = [1, 1, 1, 1, 0, 0] if order[0] == 0 else [0.5, 0.5, 0.5, 1, 1, 0.5]
    indices = np.broadcast_to(np.array(order, np.int32), (2, 6, 6))
    sparse = rows._replace(features=SparseFeatures(indices, rows.features[..., order] * parts))
    problem = rl.Problem(rl.Softmax(3), stream_of(sparse), dimension=12)
    expected = clipped_mean(softmax_gradients(x, rows), rows.mask, CLIP, 2)
    np.testing.assert_allclose(released(problem, x, sparse, 1e-5), expected, atol=1e-12)


@pytest.mark.parametrize("loss", [rl.Squared(), own_squared], ids=["built-in", "own"])
def test_padding_and_non_finite_gradients_count_as_zero(loss):
    rows, x = some_rows(2), points(2, 4)
    problem = rl.Problem(loss, stream_of(rows))
    each = squared_gradients(x, rows)
    spoiled = jax.tree.map(np.copy, rows)
    spoiled.features[0, 2] = spoiled.targets[0, 0] = np.nan
    spoiled.features[1, 1, 0], spoiled.features[1, 3] = np.inf, 1e300
    each[0, 0] = each[1, 1] = each[1, 3] = 1e-100
    expected = clipped_mean(each, rows.mask, CLIP, 2)
    np.testing.assert_allclose(released(problem, x, spoiled, 1e-5), expected, atol=1e-12)


@pytest.mark.parametrize("delta", NORMS)
def test_blocks_of_a_row_share_one_clip_whatever_their_owners_believe(delta):
    rows = rl.Rows(np.array([[[900.0, -20, 300, 0.1]]]), np.array([[2.0]]))
    problem = rl.SharedProblem(rl.Squared(), stream_of(rows), blocks=[1, 2, 1])
    blocks = released(problem, 100 * points(3, 4), rows, delta)
    assert np.array_equal(blocks != 0, [[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]])
    row = np.abs(rows.features.ravel())
    expected = CLIP * row / np.linalg.norm(row, NORMS[delta])
    np.testing.assert_allclose(np.abs(blocks).sum(axis=0), expected)


def test_blocks_that_cut_through_classes_stay_within_the_clip():
    rows = rl.Rows(np.array([[[900.0, -20, 300, 0.1]]]), np.array([[2.0]]))
    problem = rl.SharedProblem(rl.Softmax(3), stream_of(rows), blocks=[1, 6, 5])
    lengths = [
        np.abs(released(problem, x, rows, None)).sum()
        for x in np.random.default_rng(0).normal(size=(30, 3, 12)) / 100
    ]
    assert 0.99 * CLIP < max(lengths) <= CLIP * (1 + 1e-12)


def test_blocks_of_a_users_loss_get_equal_shares_and_their_own_noise_only():
    rows, x = some_rows(1), points(2, 4)
    problem = rl.SharedProblem(own_squared, stream_of(rows), agents=2)
    owned = np.array([[1, 1, 0, 0], [0, 0, 1, 1]])
    expected = clipped_mean(squared_gradients(x, rows) * owned[:, None], rows.mask, 2**0.5, 2)
    np.testing.assert_allclose(released(problem, x, rows, 1e-5), expected, atol=1e-12)
    assert np.array_equal(released(problem, x, rows, 1e-5, noise=True) != expected, owned)


def test_a_games_two_gradients_are_clipped_as_one():
    rows = rl.Rows(np.array([[[30.0, 0]]]), np.array([[40.0]]))
    game = rl.Game(
        lambda x, y, rows: jnp.mean(rows.features @ x + rows.targets * y[0]),
        stream_of(rows),
        dimension=2,
        dimension_y=1,
    )
    of_x, of_y = released(game, (np.zeros((1, 2)), np.zeros((1, 1))), rows, 1e-5)
    np.testing.assert_allclose([*of_x[0], *of_y[0]], [1.2, 0, 1.6])


@pytest.mark.parametrize(("delta", "law"), [(None, stats.laplace), (1e-5, stats.norm)])
def test_noise_has_the_stated_scale_and_a_short_batch_does_not_magnify_it(delta, law):
    mask = np.array([[1.0] * 10, [1] + [0] * 9, [0] * 10])
    rows = rl.Rows(np.zeros((3, 10, 3000)), np.zeros((3, 10)), mask)
    problem = rl.Problem(rl.Squared(), stream_of(rows))
    full, short, empty = released(problem, np.zeros((3, 3000)), rows, delta, noise=True)
    scale = 2 * CLIP * (3.7306 if delta else 1) / 10
    assert stats.kstest(full / scale, law.cdf).pvalue > 0.01
    assert stats.kstest(short / scale, law.cdf).pvalue > 0.01
    assert not empty.any()


@pytest.mark.parametrize(("mechanism", "law"), [(LAPLACE, stats.laplace), (GAUSSIAN, stats.norm)])
@pytest.mark.parametrize("secret", [False, True], ids=["seeded", "secret"])
@in_float64
def test_noise_is_fresh_for_each_agent_round_call_and_array(secret, mechanism, law):
    source = SecretNoise.fresh(3) if secret else SeededNoise(np.asarray(0))
    like = jax.jit(lambda source, values, at: source.like(values, mechanism, at))
    zeros = np.zeros((2, 500)), np.zeros((2, 500))

    def drawn(agents, t, call):
        return np.array(like(source, zeros, Moment(np.array(agents), t, call)))

    noise = np.array([drawn([0, 1], t, call) for t in (1, 2) for call in (1, 2)])
    assert np.unique(noise).size == noise.size
    assert stats.kstest(noise.ravel(), law.cdf).pvalue > 1e-9
    # An agent's noise does not depend on which others its process holds.
    assert np.array_equal(drawn([1, 2], 1, 1)[:, 0], noise[0, :, 1])
