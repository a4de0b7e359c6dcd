import cvxpy as cp
import jax
import numpy as np
import pytest

import regretless as rl
from regretless.problem.metric_projections import project_in_metric

project = jax.jit(project_in_metric)
AGENTS = 12


def domains(size):
    low, high = np.linspace(-1, 0.2, size), np.full(size, 0.2)
    return {
        "ball": (rl.Ball(0.7), lambda v: [cp.norm(v) <= 0.7]),
        "box": (rl.Box(low, high), lambda v: [v >= low, v <= high]),
        "simplex": (rl.Simplex(), lambda v: [v >= 0, cp.sum(v) == 1]),
        "l1_ball": (rl.L1Ball(0.7), lambda v: [cp.norm1(v) <= 0.7]),
    }


def draw(size, condition, seed):
    random = np.random.default_rng(seed)
    turns = np.linalg.qr(random.normal(size=(AGENTS, size, size)))[0]
    roots = np.geomspace(1, condition**-0.5, size)[:, None] * turns
    points = random.normal(size=(AGENTS, size)) * np.geomspace(0.05, 100, AGENTS)[:, None]
    return points, roots, roots.transpose(0, 2, 1) @ roots


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize("size", [3, pytest.param(20, marks=pytest.mark.extended)])
@pytest.mark.parametrize("name", list(domains(1)))
def test_no_point_of_the_domain_is_nearer(name, size):
    domain, limits = domains(size)[name]
    for seed, condition in enumerate([1, 1e2, 1e6, 1e12]):
        points, roots, metrics = draw(size, condition, seed)
        nearest = np.asarray(project(domain, points, 1e4 * metrics))
        np.testing.assert_allclose(domain.project(nearest), nearest, rtol=0, atol=1e-14)
        downhill = np.einsum("aij,aj->ai", metrics, points - nearest)
        gaps = domain.support(downhill) - np.sum(downhill * nearest, axis=1)
        assert np.all(gaps <= 1e-12 * (1 + np.linalg.norm(points, axis=1)))
        for agent in (3, 8):
            v, root, point = cp.Variable(size), roots[agent], points[agent]
            least = cp.Problem(cp.Minimize(cp.norm(root @ (v - point))), limits(v)).solve(
                "CLARABEL"
            )
            distance = np.linalg.norm(root @ (nearest[agent] - point))
            assert distance == pytest.approx(least, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("name", list(domains(1)))
def test_an_agent_is_unaffected_by_the_others(name):
    domain, _ = domains(20)[name]
    points, _, metrics = draw(20, 1e4, seed=9)
    points[0] = domain.project(1e-3 * points[0])
    together = np.asarray(project(domain, points, metrics))
    for agent in (0, 6):
        others_inside = np.where(np.arange(AGENTS)[:, None] == agent, points, points[0])
        assert np.array_equal(project(domain, others_inside, metrics)[agent], together[agent])
