"""The exact and proximal methods, local solves and bandit feedback, against other solvers."""

from dataclasses import dataclass

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import pytest
from sklearn.linear_model import Lasso

import regretless as rl
from regretless.algorithms.admm import ADMM
from regretless.algorithms.exact_diffusion import ExactDiffusion
from regretless.algorithms.extra import Extra
from regretless.algorithms.proximal_gradient import ProximalGradient
from tests.support import least_squares

RING = rl.graphs.ring(7)
RANDOM = np.random.default_rng(0)
ROWS = RANDOM.normal(size=(7, 9, 5))
TARGETS = np.einsum("abp,ap->ab", ROWS, np.add([2, -1, 0, 0, 0], RANDOM.normal(size=(7, 5))))
extended = pytest.mark.extended


def fixed(rounds, loss=None, targets=TARGETS, **options):
    stream = rl.ArrayStream(np.tile(ROWS, (rounds, 1, 1, 1)), np.tile(targets, (rounds, 1, 1)))
    return rl.Problem(loss or rl.Squared(), stream, **options)


def gradients(x):
    return np.einsum("abp,ab->ap", ROWS, np.einsum("abp,ap->ab", ROWS, x) - TARGETS) / 9


def models(problem, method, network=RING):
    return rl.run(problem, network, method, measures=[]).models


@pytest.mark.parametrize("method", [Extra, ExactDiffusion, ADMM])
@pytest.mark.parametrize(
    "network",
    [RING, pytest.param(RING.with_faults(link_failure=0.2, sleep=0.05), marks=extended)],
    ids=["plain", "faults"],
)
def test_default_settings_reach_the_optimum_of_fixed_losses(method, network):
    best = np.linalg.lstsq(ROWS.reshape(-1, 5), TARGETS.ravel())[0]
    assert np.abs(models(fixed(1003), method(), network) - best).max() < 1e-9


@pytest.mark.parametrize("method", [Extra, ExactDiffusion])
def test_iterates_follow_the_papers_two_step_form(method):
    weights, before = RING.matrix().toarray(), np.zeros((7, 5))
    half = (np.eye(7) + weights) / 2
    x = -0.1 * (gradients(before) if method is Extra else half @ gradients(before))
    for _ in range(9):
        change = 0.1 * (gradients(x) - gradients(before))
        before, x = x, half @ (2 * x - before) - (change if method is Extra else half @ change)
    np.testing.assert_allclose(models(fixed(10), method(0.1)), x)


def test_admm_follows_its_rule():
    x, prices = np.zeros((2, 7, 5))
    for _ in range(10):
        around = np.roll(x, 1, 0) + np.roll(x, -1, 0)
        prices += 0.3 * (2 * x - around)
        left = ROWS.mT @ ROWS / 9 + 4 * 0.3 * np.eye(5)
        right = 0.3 * (2 * x + around) - prices - gradients(0 * x)
        x = np.linalg.solve(left, right[..., None])[..., 0]
    np.testing.assert_allclose(models(fixed(10), ADMM(0.3)), x)


@pytest.mark.parametrize(
    ("problem", "network", "method", "message"),
    [
        (fixed(2, domain=rl.Ball(1)), RING, Extra(), "takes no domain"),
        (fixed(2), RING.with_faults(drop=0.1), ExactDiffusion(), "dropped or late"),
        (fixed(2), rl.graphs.complete(7), Extra(robust=True), "a defence would spoil"),
        (fixed(2), RING, ADMM(bandit=1), "calls now.solve"),
    ],
)
def test_what_would_spoil_exactness_is_refused(problem, network, method, message):
    with pytest.raises(rl.InputError, match=message):
        models(problem, method, network)


def test_proximal_gradient_has_the_lassos_zeros_at_every_agent():
    lasso = Lasso(0.7, fit_intercept=False, tol=1e-12).fit(ROWS.reshape(-1, 5), TARGETS.ravel())
    found = models(fixed(3000, rl.Squared(l1=0.7)), ProximalGradient())
    assert 0 < np.count_nonzero(lasso.coef_) < 5
    assert ((found == 0) == (lasso.coef_ == 0)).all()
    assert np.abs(found - lasso.coef_).max() < 0.05


def test_the_greedy_form_is_soft_thresholding():
    x = np.zeros((7, 5))
    for _ in range(5):
        moved = RING.matrix() @ x - 0.1 * gradients(x)
        x = np.sign(moved) * np.maximum(np.abs(moved) - 0.07, 0)
    found = models(fixed(5, rl.Squared(l1=0.7)), ProximalGradient(0.1, lazy=False))
    np.testing.assert_allclose(found, x)


@dataclass(frozen=True)
class Solves(rl.Algorithm):
    def init(self, x, network):
        return rl.State(x=x, loss=x[:, 0])

    def update(self, state, now):
        x = now.solve(jnp.ones_like(state.x), 0.4)
        return rl.State(x=x, loss=now.loss(x))


@pytest.mark.parametrize(
    ("loss", "fit", "radius"),
    [
        (rl.Squared(l2=0.2), lambda s, b: cp.square(s - b) / 2, None),
        (rl.Logistic(l1=0.1, l2=0.2), lambda s, b: cp.logistic(-cp.multiply(b, s)), 0.8),
        (rl.Hinge(l1=0.05), lambda s, b: cp.pos(1 - cp.multiply(b, s)), None),
    ],
)
def test_a_local_solve_and_a_loss_match_cvxpy(loss, fit, radius):
    labels, domain = np.sign(TARGETS), rl.Ball(radius) if radius else rl.WholeSpace()
    state = rl.run(fixed(1, loss, labels, domain=domain), RING, Solves(), measures=[]).state
    for agent in range(3):
        v = cp.Variable(5)
        value = cp.mean(fit(ROWS[agent] @ v, labels[agent]))
        value += loss.l1 * cp.norm1(v) + loss.l2 / 2 * cp.sum_squares(v)
        inside = [cp.norm(v) <= radius] if radius else []
        cp.Problem(cp.Minimize(value + 0.2 * cp.sum_squares(v - 1)), inside).solve(cp.CLARABEL)
        np.testing.assert_allclose(state.x[agent], v.value, atol=2e-4)
        v.value = state.x[agent]
        assert state.loss[agent] == pytest.approx(value.value)


def test_privacy_hides_the_loss():
    with pytest.raises(rl.InputError, match=r"under privacy.*now\.solve"):
        rl.run(fixed(1), RING, Solves(), privacy=rl.RowPrivacy(1.0))


@dataclass(frozen=True)
class Listens(rl.Algorithm):
    def init(self, x, network):
        return rl.State(x=x, total=0 * x)

    def update(self, state, now):
        return state.replace(total=state.total + now.gradient(state.x))


@pytest.mark.parametrize(
    ("points", "domain", "excess"),
    [
        (1, rl.Ball(0.5), lambda x: np.linalg.norm(x, axis=-1) - 0.5),
        (2, rl.Box([0, 0, 1], [1, 0.1, 1]), lambda x: abs(x - [0.5, 0.05, 1]) - [0.5, 0.05, 0]),
        (2, rl.L1Ball(1), lambda x: abs(x).sum(-1) - 1),
        (2, rl.Simplex(), lambda x: np.maximum(-x.min(-1), abs(x.sum(-1) - 1))),
    ],
)
def test_bandits_play_inside_the_domain_and_estimate_without_bias(points, domain, excess):
    slope = np.array([1.0, -2.0, 0.5])
    stream = rl.ArrayStream(np.tile(slope, (4000, 7, 1)))
    problem = rl.Problem(lambda x, c: x @ c - 0.5, stream, dimension=3, domain=domain)
    options = {"start": [3, 0, 0], "keep_decisions": True, "measures": ["loss"]}
    result = rl.run(problem, RING, Listens(bandit=points), **options)
    assert excess(result.decisions).max() < 1e-12
    assert result.decisions[-9:].std(axis=0).max() > 1e-3
    assert result.loss == pytest.approx(np.sum(result.decisions[:-1] @ slope - 0.5))
    seen = {rl.Simplex: slope - slope.mean(), rl.Box: slope * [1, 1, 0]}.get(type(domain), slope)
    np.testing.assert_allclose(result.state.total.mean(axis=0) / 4000, seen, atol=0.06)


@extended
@pytest.mark.parametrize("points", [1, 2])
@pytest.mark.parametrize("method", [rl.GradientDescent, rl.GossipAdaGrad])
def test_bandit_regret_is_sublinear(method, points):
    problem = least_squares(7, 16384, domain=rl.Ball(5))
    curves = rl.run(problem, RING, method(bandit=points), measures=["regret"]).curves
    early, late = curves["network_regret"][np.isin(curves["round"], (1024, 16384))]
    assert np.log(late / early) / np.log(16) < 0.85
