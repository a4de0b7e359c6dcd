import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl


def run(problem, **options):
    network = rl.graphs.ring(problem.agent_count)
    return rl.run(problem, network, measures=["dynamic_regret"], keep_decisions=True, **options)


def test_least_squares_on_a_drifting_target():
    stream = rl.drifting_target(agents=4, rounds=50, dimension=3, batch=2, drift=0.1, seed=1)
    result = run(rl.Problem(rl.Squared(), stream), chunk=16, scored=[1, 3])
    rows = stream.chunk(0, 50)
    features, targets = np.reshape(rows.features, (50, 8, 3)), np.reshape(rows.targets, (50, 8, 1))
    features, targets = np.asarray(features), np.asarray(targets)
    best = np.linalg.pinv(features) @ targets
    played = result.decisions[:-1, [1, 3]].transpose(0, 2, 1)
    excess = ((features @ played - targets) ** 2 - (features @ best - targets) ** 2).sum(axis=1) / 4
    np.testing.assert_allclose(result.curves["dynamic_regret"], excess.cumsum(axis=0))
    assert result.path_length == pytest.approx(np.linalg.norm(np.diff(best, axis=0), axis=1).sum())
    assert 0 < result.minimiser_residual < 1e-6


def absolute_error(x, rows):
    return jnp.abs(rows.features @ x - rows.targets).sum()


@pytest.mark.parametrize(
    ("loss", "domain", "total", "limits"),
    [
        (
            rl.Logistic(l1=0.05),
            rl.Ball(2.0),
            lambda m, v: cp.sum(cp.logistic(-m)) + 0.3 * cp.norm1(v),
            lambda v: [cp.norm(v) <= 2],
        ),
        (
            rl.Hinge(l2=0.1),
            rl.WholeSpace(),
            lambda m, v: cp.sum(cp.pos(1 - m)) + 0.3 * cp.sum_squares(v),
            lambda v: [],
        ),
        (
            absolute_error,
            rl.Simplex(),
            lambda m, v: cp.norm1(m - 1),
            lambda v: [v >= 0, sum(v) == 1],
        ),
    ],
    ids=["l1", "hinge", "own"],
)
@pytest.mark.extended
def test_agrees_with_cvxpy(loss, domain, total, limits):
    random = np.random.default_rng(2)
    features, labels = 2 * random.normal(size=(5, 6, 3)), random.choice([-1.0, 1.0], (5, 6))
    result = run(rl.Problem(loss, rl.ArrayStream(features, labels), domain=domain))
    v, regret = cp.Variable(3), 0
    for signed, played in zip(features * labels[..., None], result.decisions[:-1, 0], strict=True):
        regret += total(signed @ played, played).value
        regret -= cp.Problem(cp.Minimize(total(signed @ v, v)), limits(v)).solve("CLARABEL")
    assert result.dynamic_regret[0] == pytest.approx(regret, abs=1e-6)
    assert result.minimiser_residual < 1e-5


def test_a_loss_without_minimisers_is_refused():
    with pytest.raises(rl.InputError, match="no minimiser"):
        run(rl.Problem(rl.Logistic(), rl.deal(np.eye(3), np.ones(3), agents=3)))
