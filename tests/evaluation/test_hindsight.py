"""The hindsight optimum against CVXPY, for every loss and domain."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
import pytest

from regretless.evaluation.hindsight import bundle, hessian, hindsight_optimum, newton
from regretless.problem.domains import Ball, Box, Domain, L1Ball, Simplex, WholeSpace
from regretless.problem.losses import CustomLoss, Hinge, Huber, Logistic, Softmax, Squared
from regretless.problem.problem import Problem
from regretless.problem.rows import Rows
from regretless.problem.streams import ArrayStream

cp = pytest.importorskip("cvxpy")


@dataclass(frozen=True)
class OffCentreBall(Domain):
    """A user's own domain: ‖x − 0.3‖ ≤ 0.5."""

    def project(self, x):
        return 0.3 + Ball(0.5).project(x - 0.3)

    def support(self, direction):
        return 0.3 * jnp.sum(direction, axis=-1) + Ball(0.5).support(direction)


LOSSES = [Squared(), Huber(delta=0.7), Logistic(), Hinge(), Softmax(3)]
DOMAINS = [WholeSpace(), Ball(0.8), Box(-0.3, 0.5), Simplex(), L1Ball(1.2)]
PENALTIES = [(0, 0), (0.05, 0), (0, 0.1), (0.05, 0.1)]
CVXPY_ERROR = 1e-7


def name_of(value):
    return "l1={},l2={}".format(*value) if isinstance(value, tuple) else type(value).__name__


def noisy_rows(loss, *, columns=4, seed=0):
    """Rows with some padding, and one batch that is all padding."""
    random = np.random.default_rng(seed)
    features = random.normal(size=(10, 3, 3, columns))
    scores = features @ random.normal(size=columns) + 1.5 * random.normal(size=(10, 3, 3))
    mask = (random.random(scores.shape) < 0.8).astype(float)
    mask[2, 1] = 0
    by_loss = {"softmax": np.digitize(scores, [-0.7, 0.7]), "squared": scores, "huber": scores}
    return Rows(features, by_loss.get(loss.name, np.sign(scores)) * mask, mask)


def constraints(domain, x):
    match domain:
        case Ball():
            return [cp.norm(x) <= domain.radius]
        case Box():
            return [x >= domain.low, x <= domain.high]
        case Simplex():
            return [x >= 0, cp.sum(x) == 1]
        case L1Ball():
            return [cp.norm1(x) <= domain.radius]
        case OffCentreBall():
            return [cp.norm(x - 0.3) <= 0.5]
    return []


class Reference:
    """The same problem, written for CVXPY and solved by it."""

    def __init__(self, loss, rows, domain):
        real = rows.mask > 0
        counts = real.sum(axis=-1, keepdims=True)
        weights = (real / np.maximum(counts, 1))[real]
        features, targets = rows.features[real], rows.targets[real]
        self.variable = x = cp.Variable(features.shape[1] * loss.outputs)
        if loss.name == "softmax":
            scores = features @ cp.reshape(x, (loss.outputs, -1), order="C").T
            right = cp.multiply(np.eye(loss.outputs)[targets.astype(int)], scores)
            losses = cp.log_sum_exp(scores, axis=1) - cp.sum(right, axis=1)
        else:
            errors, margins = features @ x - targets, cp.multiply(targets, features @ x)
            losses = {
                "squared": cp.square(errors) / 2,
                "huber": cp.huber(errors, getattr(loss, "delta", 1)) / 2,
                "logistic": cp.logistic(-margins),
                "hinge": cp.pos(1 - margins),
            }[loss.name]
        self.total = weights @ losses
        if loss.l1:
            self.total += np.count_nonzero(counts) * loss.l1 * cp.norm1(x)
        if loss.l2:
            self.total += np.count_nonzero(counts) * loss.l2 / 2 * cp.sum_squares(x)
        self.constraints = constraints(domain, x)
        self.value = cp.Problem(cp.Minimize(self.total), self.constraints).solve(
            cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10
        )
        self.x = x.value.copy()

    def check(self, optimum):
        """The point is feasible, the value is its own, and the gap reaches the minimum."""
        self.variable.value = optimum.x
        assert all(np.max(rule.violation()) < 1e-12 for rule in self.constraints)
        assert optimum.value == pytest.approx(self.total.value, rel=1e-12)
        assert optimum.value - optimum.gap <= self.value + CVXPY_ERROR

    def check_solved(self, optimum):
        self.check(optimum)
        assert optimum.value == pytest.approx(self.value, abs=CVXPY_ERROR, rel=0)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
class TestAgainstCvxpy:
    @pytest.mark.parametrize("penalties", PENALTIES, ids=name_of)
    @pytest.mark.parametrize("domain", DOMAINS, ids=name_of)
    @pytest.mark.parametrize("loss", LOSSES, ids=name_of)
    def test_built_in_losses(self, loss, domain, penalties, monkeypatch):
        loss = replace(loss, l1=penalties[0], l2=penalties[1])
        rows = noisy_rows(loss)
        problem = Problem(loss, ArrayStream(rows), domain=domain)
        reference = Reference(loss, rows, domain)

        optimum = hindsight_optimum(problem)
        reference.check_solved(optimum)
        assert optimum.gap < 1e-9
        if loss.l2 or loss.name in ("squared", "huber", "logistic"):
            np.testing.assert_allclose(optimum.x, reference.x, atol=1e-4)

        for steps in (1, 2, 4):
            monkeypatch.setattr(newton, "_MOST_STEPS", steps)
            early = hindsight_optimum(problem, start=np.linspace(-2, 3, problem.size))
            reference.check(early)
            assert np.isfinite(early.gap)

    @pytest.mark.parametrize("domain", DOMAINS, ids=name_of)
    @pytest.mark.parametrize("loss", LOSSES[1:], ids=name_of)
    def test_decisions_too_long_for_a_hessian(self, loss, domain, monkeypatch):
        monkeypatch.setattr(hessian, "_LARGEST_HELD", 0)
        loss = replace(loss, l1=0.02, l2=0.1)
        rows = noisy_rows(loss, columns=6, seed=1)
        problem = Problem(loss, ArrayStream(rows), domain=domain)
        optimum = hindsight_optimum(problem, tolerance=1e-6)
        Reference(loss, rows, domain).check(optimum)
        assert optimum.gap <= 1e-6 * optimum.value

    @pytest.mark.parametrize("loss", LOSSES, ids=name_of)
    def test_dependent_features_in_unlike_units_get_a_finite_gap(self, loss):
        rows = noisy_rows(loss, seed=2)
        a = rows.features
        wide = np.concatenate([a, a[..., :1] - a[..., 1:2], 0 * a[..., :1]], axis=-1)
        wide *= [1e9, 1e-9, 1, 1, 1e3, 1]
        optimum = hindsight_optimum(Problem(loss, ArrayStream(rows._replace(features=wide))))
        assert optimum.value == pytest.approx(
            Reference(loss, rows, WholeSpace()).value, abs=CVXPY_ERROR, rel=0
        )
        assert optimum.gap < 1e-8

    @pytest.mark.parametrize("domain", DOMAINS[1:], ids=name_of)
    @pytest.mark.parametrize("loss", LOSSES, ids=name_of)
    def test_more_features_than_rows(self, loss, domain):
        rows = noisy_rows(loss, columns=80, seed=3)
        optimum = hindsight_optimum(Problem(loss, ArrayStream(rows), domain=domain))
        Reference(loss, rows, domain).check_solved(optimum)
        assert optimum.gap < 1e-8

    @pytest.mark.parametrize("penalties", [(0, 0), (0.05, 0.1)], ids=name_of)
    @pytest.mark.parametrize("domain", [*DOMAINS, OffCentreBall()], ids=name_of)
    @pytest.mark.parametrize("loss", [Logistic(), Hinge()], ids=name_of)
    def test_users_functions(self, loss, domain, penalties, monkeypatch):
        l1, l2 = penalties
        rows = noisy_rows(loss)
        problem = Problem(CustomLoss(loss.fit, l1=l1, l2=l2), ArrayStream(rows), domain=domain)
        reference = Reference(replace(loss, l1=l1, l2=l2), rows, domain)

        optimum = hindsight_optimum(problem)
        reference.check_solved(optimum)
        if domain == WholeSpace() and not l2:
            assert optimum.gap == np.inf
        else:
            assert optimum.gap < 1e-8

        monkeypatch.setattr(bundle, "_MOST_PASSES", 4)
        reference.check(hindsight_optimum(problem))

    @pytest.mark.parametrize("loss", LOSSES, ids=name_of)
    def test_built_in_losses_on_a_users_domain(self, loss):
        loss = replace(loss, l1=0.05)
        rows = noisy_rows(loss, columns=2)
        optimum = hindsight_optimum(Problem(loss, ArrayStream(rows), domain=OffCentreBall()))
        Reference(loss, rows, OffCentreBall()).check_solved(optimum)
        assert optimum.gap < 1e-8

    def test_a_loose_tolerance_stops_early_and_says_how_far_off_it_is(self):
        loss = Hinge(l2=0.01)
        rows = noisy_rows(loss)
        optimum = hindsight_optimum(Problem(loss, ArrayStream(rows)), tolerance=0.05)
        error = optimum.value - Reference(loss, rows, WholeSpace()).value
        assert 1e-5 < error <= optimum.gap <= 0.05 * optimum.value

    def test_a_box_with_bounds_of_its_own_for_each_coordinate(self):
        loss, box = Huber(l1=0.1), Box([0.2, -1, 0, -2], [1, -0.5, 0, 2])
        rows = noisy_rows(loss)
        optimum = hindsight_optimum(Problem(loss, ArrayStream(rows), domain=box))
        Reference(loss, rows, box).check_solved(optimum)
        assert optimum.gap < 1e-9
