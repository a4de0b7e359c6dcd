"""Each bound against the paper's formula, worked out here with the constants written in."""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl
from regretless.evaluation.theorems.constrained import constrained_theorem
from regretless.evaluation.theorems.loss_constants import loss_constants
from regretless.evaluation.theorems.min_max import min_max_theorem
from regretless.evaluation.theorems.newton_step import newton_step_theorem
from regretless.evaluation.theorems.private import private_theorem
from regretless.evaluation.theorems.saddle_point import saddle_point_theorem
from regretless.problem.rows import SparseFeatures

T = 37
PATH = rl.graphs.path(3)


def ones(agents=3, features=1):
    return rl.ArrayStream(np.ones((T, agents, 1, features)), np.ones((T, agents, 1)))


def squared(**options):
    """½ (x − 1)² on [−2, 2], whose slope is at most 3."""
    return rl.Problem(rl.Squared(), ones(), **{"domain": rl.Ball(2.0)} | options)


def test_saddle_point_bound_and_settings():
    theorem = saddle_point_theorem(squared(), PATH, start=[1.0])
    incidence = np.array([[1, -1, 0], [-1, 1, 0], [0, 1, -1], [0, -1, 1]])
    largest, least, _ = np.linalg.svd(incidence, compute_uv=False)
    radius = 2 * 3 * 3 + 1
    primal, dual = 3 * 3 + largest * 2 * radius, largest * 3 * 2
    bound = math.sqrt(T) / 2 * (3 * 3**2 + 4 * radius**2 + primal**2 + dual**2)
    assert theorem.bounds["network_regret"][-1] == pytest.approx(bound)
    assert (theorem.constants["γ"], theorem.constants["Γ"]) == pytest.approx((least, largest))
    method = theorem.algorithm
    assert (method.order, method.dual_radius) == ("simultaneous", radius)
    assert method.step(5.0) == pytest.approx(T**-0.5)
    assert len(saddle_point_theorem(squared(), PATH, rounds=11).bounds["regret"]) == 11


def test_newton_step_bound_and_beta():
    theorem = newton_step_theorem(squared(), PATH, epsilon=2.0, condition=4.0, least_gradient=0.5)
    n, slope, width, eta, big, small = 3, 3, 4, 2 / 3, 4, 1
    beta, log = 0.5 * min(1 / 48, 1 / 9), math.log(eta)
    c1 = beta * eta**2 * n**2 * width**2 * ((1 - 2 * log) * slope**2 / log**2 - 1 / log)
    c2 = n**3 * width * slope * (big + small) ** 2 * eta / (big * small * 2 * (1 - eta) ** 2)
    c3 = n**4 * slope**2 * (big + small) ** 4 / (8 * beta * big**2 * (1 - eta) ** 2 * 0.25)
    bound = width**2 * beta + n / (2 * beta) * math.log(T * 9 / 2 + 1) + c1 + c2
    bound += c3 * math.log((T * 0.25 + 2) / 2.25)
    assert theorem.bounds["own_regret"][-1] == pytest.approx(bound, rel=1e-12)
    assert (theorem.algorithm.beta, theorem.algorithm.curvature) == (beta, "local")
    worst = newton_step_theorem(squared(), PATH, epsilon=2.0)
    assert worst.bounds["own_regret"][-1] > bound


def test_private_bounds_and_noise():
    problem = rl.SharedProblem(
        rl.Squared(), ones(1, 3), agents=3, domain=rl.Box(-1.0, 1.0), gradient_noise=0.5
    )
    n, eps, slope = 3, 0.5, 4 * math.sqrt(3)
    square = slope**2 + 0.25
    first = 16 * n**2 * square / eps**2 + 2 * n * square + 1.5
    front = 2 * (slope + math.sqrt(n) * 2 * 3)

    theorem = private_theorem(problem, rl.graphs.ring(3), epsilon=eps)
    theta = 1 - 1 / 3 / 36
    slow = (theta * (1 - theta)) ** 2
    root = 3 * n**5 * square / slow + 3 * n**5 * square + 24 * n**7 * square / slow / eps**2
    bound = (first + front * math.sqrt(root)) * math.sqrt(T)
    assert theorem.bounds["regret"][-1] == pytest.approx(bound, rel=1e-9)
    assert theorem.bounds["mean_regret"][-1] == pytest.approx(2 * bound)
    assert theorem.privacy.noise_scale == pytest.approx(2 * n * math.sqrt(square) / eps)

    theorem = private_theorem(problem, rl.graphs.ring(3, directed=True), epsilon=eps)
    rate = 1 - 1 / 27
    root = (8 * n**3 * 4 * square / rate**2 + 64 * n**5 * 4 * square / eps**2) / (1 - rate) ** 2
    assert theorem.constants["M"] == pytest.approx(first + front * math.sqrt(root), rel=1e-9)
    assert theorem.algorithm.mixing == "push_sum"
    assert private_theorem(problem, rl.graphs.ring(3), epsilon=None).privacy is None


def test_constrained_bounds():
    problem = rl.ConstrainedProblem(
        rl.Squared(), ones(), constraints=lambda x, rows: x - 0.5, domain=rl.Ball(1.0)
    )
    theorem = constrained_theorem(
        problem, PATH, constraint_lipschitz=1.0, proximity=0.1, gain=2.0, start=[1.0]
    )
    # x* = ½, where each agent's tangent falls by ¼ to the end of the domain. It truly saves ⅛.
    assert theorem.constants["K"] == pytest.approx(0.75, abs=1e-5)
    bound = 2 * math.sqrt(0.85 * T + (1 + 0.75) / 4)
    assert theorem.bounds["pairwise_disagreement"][-1] == pytest.approx(bound, rel=1e-5)
    # Alike agents never part, so the fit is within the part of its bound that needs no agreement.
    result = rl.run(problem, PATH, theorem.algorithm, measures=["fit"], start=[1.0])
    fit = result.curves["fit"].max(axis=(1, 2))
    assert fit.max() > 0
    assert np.all(fit <= theorem.bounds["fit"] - theorem.bounds["pairwise_disagreement"])
    with pytest.raises(rl.InputError, match="gain above"):
        constrained_theorem(problem, PATH, constraint_lipschitz=1.0, gain=0.5)


def moving_game():
    """The saddle point's x moves by 0.1 a round, and its y stays at 0."""
    centres = np.broadcast_to(0.1 * np.arange(T)[:, None, None], (T, 3, 1))
    return rl.Game(
        lambda x, y, centre: jnp.sum((x - centre) ** 2 - y**2),
        rl.ArrayStream(centres),
        dimension=1,
        domain=rl.Box(0.0, 4.0),
        domain_y=rl.Box(-1.0, 1.0),
    )


@pytest.mark.parametrize("exchanges", [1, 3])
def test_min_max_bound_and_the_step_for_the_path(exchanges):
    theorem = min_max_theorem(
        moving_game(), rl.graphs.ring(3), lipschitz=8.0, lipschitz_y=2.0, gossip_steps=exchanges
    )
    power = 0.5 - math.log(math.sqrt(1 + 3.6), T)
    assert theorem.algorithm.step.power == pytest.approx(power, rel=1e-5)
    a, n, sigma = np.arange(1, T + 1.0) ** -power, 3, 1 - 1 / 3 / 36
    mixing = sigma ** (exchanges - 2) / (1 - sigma**exchanges)
    bound = (n + mixing * n**2 * (n + 2)) * (8**2 + 2**2) * a.sum()
    bound += n * (8 + 2) / a[-1] + n * 4 * np.sum(0.1 / a[:-1])
    assert theorem.bounds["regret"][-1] == pytest.approx(bound, rel=1e-5)


def test_a_prediction_must_keep_the_domain():
    with pytest.raises(rl.InputError, match="into itself"):
        min_max_theorem(moving_game(), PATH, lipschitz=8.0, lipschitz_y=2.0, prediction=[[-1.0]])


@pytest.mark.parametrize(
    "loss",
    [rl.Squared(l2=0.3), rl.Huber(delta=9.0), rl.Logistic(), rl.Softmax(3)],
    ids=lambda loss: loss.name,
)
def test_computed_constants_hold_all_over_the_domain(loss):
    random = np.random.default_rng(0)
    targets = [0.0, 2.0, 1.0] if loss.name == "softmax" else [1.0, -1.0, 1.0]
    rows = rl.Rows(random.normal(size=(3, 2)), np.array(targets))
    stream = rl.ArrayStream(rows.features[None, None], rows.targets[None, None])
    problem = rl.Problem(loss, stream, domain=rl.Ball(1.5))
    with jax.enable_x64(True):
        slope, curvature, alpha = loss_constants(
            problem, lipschitz=None, smoothness=None, exp_concavity=None
        )
        points = problem.domain.project(jnp.asarray(random.normal(size=(200, problem.size))))
        derivatives = jax.vmap(lambda x: (jax.grad(loss)(x, rows), jax.hessian(loss)(x, rows)))
        gradients, hessians = map(np.asarray, jax.jit(derivatives)(points))
    assert slope / 5 < np.linalg.norm(gradients, axis=1).max() <= slope
    assert curvature / 5 < np.linalg.eigvalsh(hessians).max() <= curvature
    outer = gradients[:, :, None] * gradients[:, None]
    assert np.linalg.eigvalsh(hessians - alpha * outer).min() >= -1e-12


def test_a_sparse_row_that_names_a_feature_twice_has_its_true_norm():
    shape = (T, 3, 1, 3)
    indices = np.broadcast_to(np.array([0, 0, 1], np.int32), shape)
    features = SparseFeatures(indices, np.broadcast_to([1.0, 2.0, 4.0], shape))
    stream = rl.ArrayStream(rl.Rows(features, np.ones(shape[:3])))
    problem = rl.Problem(rl.Hinge(), stream, domain=rl.Ball(1.0), dimension=2)
    assert saddle_point_theorem(problem, PATH).constants["K"] == pytest.approx(5)


@pytest.mark.parametrize(
    ("theorem", "problem", "network", "cause"),
    [
        (saddle_point_theorem, squared(domain=rl.WholeSpace()), PATH, "bounded domain"),
        (saddle_point_theorem, squared(domain=rl.Box(0, np.inf)), PATH, "bounded domain"),
        (saddle_point_theorem, squared(gradient_noise=1.0), PATH, "exact gradients"),
        (saddle_point_theorem, squared(), rl.graphs.ring(3, directed=True), "undirected"),
        (saddle_point_theorem, squared(), PATH.with_faults(drop=0.1), "faults"),
        (saddle_point_theorem, squared(), rl.graphs.ring(4), "3 agents"),
        (min_max_theorem, squared(), PATH, "about a Game"),
        (min_max_theorem, moving_game(), PATH, "give lipschitz"),
        (newton_step_theorem, dataclasses.replace(squared(), loss=rl.Hinge()), PATH, "exp_conc"),
    ],
)
def test_a_broken_assumption_is_named(theorem, problem, network, cause):
    with pytest.raises(rl.InputError, match=cause):
        theorem(problem, network)
