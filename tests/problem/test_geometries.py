import cvxpy as cp
import jax
import numpy as np
import pytest
from scipy.special import softmax

import regretless as rl
from regretless.base.precision import in_float64

_step = jax.jit(lambda geometry, x, move, domain: geometry.step(x, move, domain))
LOW, HIGH = np.array([-0.6, 0, 0.2, -2, -1]), np.array([0.8, 1, 0.9, -0.1, 0])
DOMAINS = {
    "space": (rl.WholeSpace(), lambda v: []),
    "box": (rl.Box(LOW, HIGH), lambda v: [v >= LOW, v <= HIGH]),
    "simplex": (rl.Simplex(), lambda v: [v >= 0, cp.sum(v) == 1]),
    "l1": (rl.L1Ball(1.5), lambda v: [cp.norm1(v) <= 1.5]),
    "ball": (rl.Ball(1.5), lambda v: [cp.norm2(v) <= 1.5]),
}


@in_float64
def step(geometry, x, move, domain):
    return np.asarray(_step(geometry, np.array(x, float), np.array(move, float), domain))


@in_float64
def on_host(method, x):
    return np.asarray(jax.jit(lambda x: method(x))(x))


def draws(domain, seed, sizes):
    random = np.random.default_rng(seed)
    x = on_host(domain.project, random.normal(size=(len(sizes), 5)) / 2)
    return x, random.normal(size=x.shape) * sizes[:, None]


def potential_gradient(x, p):
    norm = np.linalg.norm(x, p, axis=-1, keepdims=True)
    return np.sign(x) * np.abs(x) ** (p - 1) * norm ** (2 - p)


@pytest.mark.parametrize(
    "p", [1.25, *(pytest.param(p, marks=pytest.mark.extended) for p in (1.85, 3.0))]
)
@pytest.mark.parametrize("name", DOMAINS)
def test_p_norm_step_matches_cvxpy(name, p):
    domain, constraints = DOMAINS[name]
    x, move = draws(domain, 1, np.logspace(-2, 0.7, 8))
    v, theta = cp.Variable(5), cp.Parameter(5)
    objective = cp.square(cp.pnorm(v, p, approx=False)) / 2 - theta @ v
    problem = cp.Problem(cp.Minimize(objective), constraints(v))
    for ours, theta.value in zip(
        step(rl.PNorm(p), x, move, domain), potential_gradient(x, p) - move, strict=True
    ):
        best = problem.solve(solver="CLARABEL")
        np.testing.assert_allclose(ours, v.value, atol=1e-3)
        v.value = ours
        assert objective.value == pytest.approx(best, abs=1e-6)
        assert all(constraint.violation().max() < 1e-12 for constraint in problem.constraints)


@pytest.mark.parametrize(
    "p", [1.05, *(pytest.param(p, marks=pytest.mark.extended) for p in (1.5, 2.0))]
)
@pytest.mark.parametrize("name", ["box", "simplex", "l1", "ball"])
def test_p_norm_step_is_optimal_to_rounding_at_any_scale(name, p):
    domain, sizes = DOMAINS[name][0], np.logspace(-9, 12, 8)
    for seed in range(3):
        x, move = draws(domain, seed, sizes)
        v = step(rl.PNorm(p), x, move, domain)
        downhill = potential_gradient(x, p) - move - potential_gradient(v, p)
        gap = on_host(domain.support, downhill) - np.sum(downhill * v, axis=1)
        assert np.all(np.abs(gap) < 1e-11 * (1 + sizes))


@pytest.mark.parametrize("name", DOMAINS)
def test_p_norm_step_from_zero_without_a_gradient(name):
    domain, zeros = DOMAINS[name][0], np.zeros((8, 5))
    smallest = on_host(domain.project, zeros)
    np.testing.assert_allclose(step(rl.PNorm(1.5), zeros, zeros, domain), smallest, atol=1e-14)


def test_entropy_step_matches_cvxpy():
    random = np.random.default_rng(2)
    x, move = random.dirichlet(np.ones(5), 4), random.normal(size=(4, 5))
    for ours, point, slope in zip(step(rl.Entropy(), x, move, rl.Simplex()), x, move, strict=True):
        v = cp.Variable(5)
        objective = slope @ v + cp.sum(cp.rel_entr(v, point))
        cp.Problem(cp.Minimize(objective), [cp.sum(v) == 1]).solve(solver="CLARABEL")
        np.testing.assert_allclose(ours, v.value, atol=1e-4)


@pytest.mark.parametrize(
    ("x", "move", "expected"),
    [
        ([0.2, 0.3, 0.5], [1e300, -1e300, 0], [0, 1, 0]),
        ([0.2, 0.3, 0.5], [1e18, 1e18, 1e18], [0.2, 0.3, 0.5]),
        ([1e-300, 0.5, 0.5], [-690, 0, 0], softmax(np.log([1e-300, 0.5, 0.5]) - [-690, 0, 0])),
        ([0, 1, 0], [-1e4, 0, 0], [1, 0, 0]),
    ],
)
def test_entropy_step_survives_huge_moves_and_tiny_weights(x, move, expected):
    np.testing.assert_allclose(step(rl.Entropy(), x, move, rl.Simplex()), expected, atol=1e-12)


@pytest.mark.parametrize("p", [1, 0.5, -2, np.inf, "2"])
def test_bad_p_is_refused(p):
    with pytest.raises(rl.InputError, match="p must be"):
        rl.PNorm(p)
