import cvxpy as cp
import jax
import numpy as np
import pytest

import regretless as rl

DOMAINS = [
    (rl.Ball(1.5), lambda v: [cp.norm(v) <= 1.5]),
    (rl.Box(-0.5, 2), lambda v: [v >= -0.5, v <= 2]),
    (rl.Simplex(), lambda v: [v >= 0, cp.sum(v) == 1]),
    (rl.L1Ball(2), lambda v: [cp.norm1(v) <= 2]),
]


@pytest.fixture(autouse=True)
def _float64():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize(("domain", "constraints"), DOMAINS)
@pytest.mark.parametrize("size", [1, 5, 80])
def test_projections_are_the_nearest_points(domain, constraints, size):
    random = np.random.default_rng(size)
    points = random.normal(size=(200, size)) * 10.0 ** random.integers(-3, 4, size=(200, 1))
    points[:20] = points[:20].round()
    project = jax.jit(domain.project)
    projected = np.asarray(project(points))
    np.testing.assert_allclose(project(projected), projected, atol=1e-11)
    # A point is the projection exactly when no point of the set lies further along its normal.
    normals = points - projected
    reach = jax.jit(domain.support)(normals)
    np.testing.assert_allclose((normals * projected).sum(axis=1), reach, rtol=1e-9, atol=1e-11)

    point, nearest = 2 * random.normal(size=size), cp.Variable(size)
    cp.Problem(cp.Minimize(cp.sum_squares(nearest - point)), constraints(nearest)).solve("CLARABEL")
    np.testing.assert_allclose(domain.project(point), nearest.value, atol=1e-4)


@pytest.mark.parametrize("domain", [rl.Simplex(), rl.L1Ball(1.0)])
@pytest.mark.parametrize("size", [2, 5, 9])
def test_a_projection_fused_with_its_step_is_the_same_projection(domain, size):
    """Such a step is computed once for each reader, and not always with the same rounding."""
    random = np.random.default_rng(size)
    fused = jax.jit(lambda x, step, slope: domain.project(x - step * slope))
    alone = jax.jit(lambda x: domain.project(x))
    with jax.enable_x64(True):
        for x, slope in random.normal(size=(300, 2, size)):
            x[0], slope[0] = x[1], slope[1]
            np.testing.assert_allclose(fused(x, 0.3, slope), alone(x - 0.3 * slope), atol=1e-14)


@pytest.mark.parametrize("size", [3, 70])
@pytest.mark.parametrize("huge", [1e8, 1e30])
@pytest.mark.parametrize("domain", [rl.L1Ball(2.0), rl.Ball(2.0), rl.Simplex()])
def test_a_huge_entry_does_not_round_the_projection_away_in_float32(domain, huge, size):
    point = np.append(huge, np.ones(size - 1)).astype(np.float32)
    expected = getattr(domain, "radius", 1) * np.eye(size)[0]
    np.testing.assert_allclose(jax.jit(domain.project)(point), expected, atol=1e-6)
