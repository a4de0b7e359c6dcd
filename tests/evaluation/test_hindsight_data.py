"""How the hindsight optimum reads its data, and what it refuses."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from regretless.base.errors import InputError
from regretless.evaluation.hindsight import (
    NoMinimiserError,
    chunks,
    hessian,
    hindsight_optimum,
    newton,
    passes,
    reading,
)
from regretless.problem.domains import Ball, Box, L1Ball
from regretless.problem.losses import CustomLoss, Hinge, Logistic, Softmax, Squared
from regretless.problem.problem import Problem
from regretless.problem.rows import Rows, SparseFeatures
from regretless.problem.streams import ArrayStream, GeneratedStream, IteratorStream, deal
from regretless.runtime.process_group import ProcessGroup


def labelled(rows=300, columns=5, classes=2):
    random = np.random.default_rng(0)
    features = random.normal(size=(rows, columns)) * (random.random((rows, columns)) < 0.6)
    scores = features @ random.normal(size=(columns, classes)) + random.gumbel(size=(rows, classes))
    labels = scores.argmax(axis=1)
    return features, 2 * labels - 1 if classes == 2 else labels


def stream_for(loss):
    return deal(*labelled(classes=getattr(loss, "classes", 2)), agents=7, batch=2)


class CountedStream(ArrayStream):
    passes = 0

    def chunk(self, start, count, agents=None):
        self.passes += start >= self.rounds
        return super().chunk(start, count, agents)


class ThreadGroup(ProcessGroup):
    size = 2

    def __init__(self, rank, agents, board, barrier):
        self.rank, self.agents, self._board, self._barrier = rank, agents, board, barrier

    def gather(self, value):
        self._board[self.rank] = value
        self._barrier.wait()
        values = list(self._board)
        self._barrier.wait()
        return values

    def sum(self, values):
        return np.add(*self.gather(values))


def on_two_threads(problem):
    board, barrier = [None, None], Barrier(2, timeout=60)
    shares = np.split(np.arange(problem.stream.agents), [2])
    with ThreadPoolExecutor(2) as pool:
        return [
            pool.submit(hindsight_optimum, problem, team=ThreadGroup(rank, share, board, barrier))
            for rank, share in enumerate(shares)
        ]


EACH_SOLVER = pytest.mark.parametrize(
    "loss",
    [Squared(l2=0.1), Hinge(l1=0.01), Softmax(3), CustomLoss(Hinge().fit, l2=0.1)],
    ids=lambda loss: type(loss).__name__,
)


@EACH_SOLVER
def test_two_processes_agree_exactly_with_each_other_and_closely_with_one(loss):
    problem = Problem(loss, stream_for(loss), domain=Ball(1.0))
    first, second = (future.result() for future in on_two_threads(problem))
    assert (first.value, first.gap) == (second.value, second.gap)
    np.testing.assert_array_equal(first.x, second.x)
    assert first.value == pytest.approx(hindsight_optimum(problem).value, abs=1e-9, rel=0)
    assert first.gap < 1e-8


def test_two_processes_sample_rows_and_use_conjugate_gradients_in_step(monkeypatch):
    problem = Problem(Logistic(l2=0.01), deal(*labelled(rows=3000), agents=7))
    alone = hindsight_optimum(problem)
    monkeypatch.setattr(newton, "_WARM_START_ROWS", 100)
    monkeypatch.setattr(hessian, "_LARGEST_HELD", 0)
    first, second = (future.result() for future in on_two_threads(problem))
    np.testing.assert_array_equal(first.x, second.x)
    np.testing.assert_allclose(first.x, alone.x, atol=1e-7)


def test_bad_rows_in_one_process_stop_both():
    targets = np.ones((4, 3))
    targets[1, 2] = 0
    for future in on_two_threads(Problem(Logistic(), ArrayStream(np.ones((4, 3, 2)), targets))):
        with pytest.raises(InputError, match="targets of -1 and"):
            future.result()


@EACH_SOLVER
def test_a_stream_too_large_to_keep_gives_the_same_optimum(loss, monkeypatch):
    problem = Problem(loss, stream_for(loss), domain=Ball(1.0))
    kept = hindsight_optimum(problem)
    monkeypatch.setattr(reading, "CHUNK_BYTES", 9000)
    monkeypatch.setattr(reading, "CACHE_BYTES", 0)
    monkeypatch.setattr(passes, "_MOST_KEPT_SCORES", 0)
    assert hindsight_optimum(problem).value == pytest.approx(kept.value, abs=1e-9, rel=0)


@pytest.mark.parametrize("loss", [Squared(), Hinge(l2=0.1), Softmax(3, l1=0.01)], ids=repr)
@pytest.mark.parametrize("largest_held", [0, 100])
def test_sparse_rows_give_the_optimum_of_dense_ones(loss, largest_held, monkeypatch):
    rows = stream_for(loss).chunk(0, 100)
    dense = hindsight_optimum(Problem(loss, ArrayStream(rows)))
    order = np.argsort(rows.features == 0, axis=-1)
    values = np.take_along_axis(rows.features, order, axis=-1)
    features = SparseFeatures(np.where(values == 0, 0, order).astype(np.int32), values)
    monkeypatch.setattr(hessian, "_LARGEST_HELD", largest_held)
    stream = ArrayStream(rows._replace(features=features))
    sparse = hindsight_optimum(Problem(loss, stream, dimension=len(dense.x)))
    assert sparse.value == pytest.approx(dense.value, abs=1e-8, rel=0)


@pytest.mark.parametrize("classes", [2, 4])
def test_sampled_curvature_and_a_warm_start_reach_scikit_learns_model(classes, monkeypatch):
    monkeypatch.setattr(hessian, "_GRAM_WORK", 1e4)
    monkeypatch.setattr(newton, "_WARM_START_ROWS", 100)
    features, labels = labelled(rows=4000, classes=classes)
    loss = Logistic(l2=1 / 4000) if classes == 2 else Softmax(classes, l2=1 / 4000)
    optimum = hindsight_optimum(Problem(loss, deal(features, labels, agents=10)))
    model = LogisticRegression(fit_intercept=False, solver="newton-cg", tol=1e-12)
    np.testing.assert_allclose(optimum.x, model.fit(features, labels).coef_.ravel(), atol=1e-5)
    assert optimum.gap < 1e-8


def test_conjugate_gradients_find_a_sparse_model_among_many_features(monkeypatch):
    problem = Problem(Logistic(l1=0.003), deal(*labelled(rows=200, columns=300), agents=4))
    held = hindsight_optimum(problem)
    monkeypatch.setattr(hessian, "_LARGEST_HELD", 0)
    optimum = hindsight_optimum(problem, tolerance=1e-8)
    assert optimum.gap <= 1e-8 * optimum.value
    np.testing.assert_array_equal(optimum.x == 0, held.x == 0)


def test_least_squares_takes_one_pass_and_keeps_small_residuals_of_large_targets(monkeypatch):
    monkeypatch.setattr(reading, "CACHE_BYTES", 0)
    random = np.random.default_rng(0)
    features = random.normal(size=(900, 20, 3))
    targets = features @ [1e6, -2e6, 3] + random.normal(size=(900, 20))
    stream = CountedStream(features, targets)
    optimum = hindsight_optimum(Problem(Squared(), stream))
    x, squares = np.linalg.lstsq(features.reshape(-1, 3), targets.ravel())[:2]
    np.testing.assert_allclose(optimum.x, x, atol=1e-7, rtol=0)
    assert optimum.value == pytest.approx(squares[0] / 2, rel=1e-9)
    assert stream.passes == 1


def test_a_small_stream_is_read_once_and_left_unchanged_and_results_repeat():
    rows = stream_for(Hinge()).chunk(0, 20)._replace(mask=None)
    before, start = rows.features.copy(), np.ones(5)
    stream = CountedStream(rows)
    first = hindsight_optimum(Problem(Hinge(), stream), start=start)
    assert stream.passes == 1
    np.testing.assert_array_equal(rows.features, before)
    np.testing.assert_array_equal(start, 1)
    again = hindsight_optimum(Problem(Hinge(), stream), start=start)
    np.testing.assert_array_equal(first.x, again.x)


def test_chunks_cover_a_generated_stream_in_order(monkeypatch):
    monkeypatch.setattr(reading, "CHUNK_BYTES", 4 * 3 * 8)
    stream = GeneratedStream(lambda draw: 10.0 * draw.t + draw.agent, agents=3, rounds=10)
    parts = list(chunks(stream, ProcessGroup()))
    assert [len(part) for part in parts] == [4, 4, 2]
    np.testing.assert_array_equal(np.vstack(parts), 10 * np.arange(1, 11)[:, None] + range(3))


def test_a_users_sum_of_distances_is_least_at_the_median():
    points = np.random.default_rng(0).normal(size=(7, 3, 6))
    problem = Problem(
        lambda x, point: jnp.abs(x - point).sum(), ArrayStream(points), domain=Box(), dimension=6
    )
    optimum = hindsight_optimum(problem)
    np.testing.assert_allclose(optimum.x, np.median(points, axis=(0, 1)), atol=1e-8)
    assert optimum.gap < 1e-8


def test_a_users_smooth_loss_in_many_dimensions():
    points = np.random.default_rng(0).normal(size=(4, 2, 2000))
    scales = np.linspace(1, 30, 2000)
    loss = CustomLoss(lambda x, point: jnp.sum(scales * (x - point) ** 2) / 2, l2=1.0)
    optimum = hindsight_optimum(Problem(loss, ArrayStream(points), dimension=2000))
    expected = points.mean(axis=(0, 1)) * scales / (scales + 1)
    np.testing.assert_allclose(optimum.x, expected, atol=1e-4)
    assert optimum.gap <= 1e-11 * optimum.value


def test_data_that_is_all_padding_has_no_loss():
    rows = Rows(np.ones((2, 2, 1, 3)), np.zeros((2, 2, 1)), np.zeros((2, 2, 1)))
    for loss in (Squared(l2=1.0), Logistic(), Hinge(l1=1.0), Softmax(3)):
        optimum = hindsight_optimum(Problem(loss, ArrayStream(rows)))
        assert (optimum.value, optimum.gap) == (0, 0)


def separable():
    features = labelled()[0] + 0.01
    return features, features @ [1, -2, 3, 0, 1] > 0


def test_separable_classes_have_no_minimiser_until_something_confines_x():
    features, positive = separable()
    signed = deal(features, 2 * positive - 1, agents=3)
    for problem in (
        Problem(Logistic(), signed),
        Problem(Softmax(2), deal(features, positive, agents=3)),
    ):
        with pytest.raises(NoMinimiserError, match=r"separable.*l2.*Ball"):
            hindsight_optimum(problem)
    assert hindsight_optimum(Problem(Logistic(l2=1e-9), signed)).gap < 1e-9
    assert hindsight_optimum(Problem(Logistic(), signed, domain=L1Ball(1e3))).gap < 1e-9


def test_the_hinge_reaches_zero_on_separable_classes():
    features, positive = separable()
    optimum = hindsight_optimum(Problem(Hinge(), deal(features, 2 * positive - 1, agents=3)))
    assert (optimum.value, optimum.gap) == (0, 0)


def test_partly_separable_classes_get_their_infimum():
    features, targets = np.array([[1.0, 0], [1, 0], [0, 1]]), np.array([1, -1, 1])
    optimum = hindsight_optimum(Problem(Logistic(), deal(features, targets, agents=1)))
    assert optimum.value == pytest.approx(2 * np.log(2), abs=1e-11, rel=0)
    assert optimum.gap < 1e-11


def test_a_users_loss_with_no_floor_has_no_minimiser():
    problem = Problem(lambda x, cost: x @ cost, ArrayStream(np.ones((2, 2, 3))), dimension=3)
    with pytest.raises(NoMinimiserError, match="keeps falling"):
        hindsight_optimum(problem)


def test_a_users_loss_that_is_not_finite_at_the_start_asks_for_another():
    problem = Problem(
        lambda x, price: jnp.sum(price * x - jnp.log(x)),
        ArrayStream(np.full((2, 2, 3), 4.0)),
        dimension=3,
    )
    with pytest.raises(InputError, match="give a `start`"):
        hindsight_optimum(problem)
    np.testing.assert_allclose(hindsight_optimum(problem, start=[1, 2, 3]).x, 0.25, atol=1e-7)


def test_a_stream_that_cannot_be_replayed_is_refused_and_left_unread():
    stream = IteratorStream(Rows(np.ones((2, 3)), np.ones(2)) for _ in range(4))
    with pytest.raises(InputError, match="read only once"):
        hindsight_optimum(Problem(Squared(), stream))
    assert len(stream.chunk(0, 9).targets) == 4


def test_generated_data_that_is_not_finite_is_named():
    def generate(draw):
        return Rows(jax.random.normal(draw.key, (2,)), 1 / (draw.t - 3.0))

    with pytest.raises(InputError, match="round 3 is not finite"):
        hindsight_optimum(Problem(Squared(), GeneratedStream(generate, agents=2, rounds=5)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tolerance": 0}, "tolerance must be a positive"),
        ({"start": [1, 2]}, r"expected \(5,\)"),
        ({"start": [np.nan] * 5}, "not finite"),
        ({"start": "zero"}, "5 numbers"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        hindsight_optimum(Problem(Squared(), stream_for(Squared())), **settings)


@pytest.mark.parametrize("joint_work", [0, 1e12])
def test_many_classes_reach_scikit_learns_model(joint_work, monkeypatch):
    monkeypatch.setattr(hessian, "_JOINT_WORK", joint_work)
    labels = np.arange(400) % 40
    features = np.random.default_rng(0).normal(size=(400, 2)) + labels[:, None] / 20
    optimum = hindsight_optimum(Problem(Softmax(40, l2=1 / 400), deal(features, labels, agents=4)))
    model = LogisticRegression(fit_intercept=False, solver="newton-cg", tol=1e-12)
    np.testing.assert_allclose(optimum.x, model.fit(features, labels).coef_.ravel(), atol=1e-4)
    assert optimum.gap < 1e-8
