"""No run hands back an infinite or uncertified number in silence."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import nnls
from sklearn.linear_model import LogisticRegression

import regretless as rl
from tests.support import least_squares

pytestmark = pytest.mark.filterwarnings("error::regretless.base.errors.RegretlessWarning")
RING, BLANK = rl.graphs.ring(4), rl.ArrayStream(np.zeros((60, 4)))


def neuron():
    inputs = np.random.default_rng(3).normal(size=(60, 4, 2))
    return rl.Problem(
        lambda x, d: (x[2] * jnp.tanh(d[0] @ x[:2]) - d[1]) ** 2,
        rl.ArrayStream((inputs, np.tanh(inputs[..., 0]))),
        dimension=3,
    )


def two_wells(x, data):
    """Convex as far as the solver looks, with a deeper well far away."""
    return jnp.minimum(x @ x + 1, jnp.sum((x - 50) ** 2))


WELLS = rl.Problem(two_wells, BLANK, dimension=1, domain=rl.Ball(100))


def test_a_saddle_point_is_not_certified():
    result = rl.run(neuron(), RING, start=np.full(3, 0.5))
    assert result.optimum is None
    assert "not convex" in result.missing["regret"]
    assert not {"regret", "uncoordinated_regret", "relative_error"} & set(result.curves)
    with pytest.warns(rl.RegretlessWarning, match="local minimum"):
        assert rl.hindsight_optimum(neuron()).gap == np.inf


def test_an_optimum_that_the_run_beats_is_withdrawn():
    with pytest.warns(rl.RegretlessWarning, match="held fixed"):
        result = rl.run(WELLS, RING, start=[49.0])
    assert result.optimum is None
    assert "held fixed" in repr(result)
    with pytest.raises(AttributeError, match="not be convex"):
        _ = result.regret


def test_a_sweep_withdraws_it_from_every_method_on_that_data():
    @dataclass(frozen=True)
    class Jump(rl.Algorithm):
        def update(self, state, now):
            return rl.State(x=0 * state.x + 50)

    with pytest.warns(rl.RegretlessWarning, match="held fixed"):
        results = rl.run_experiment(rl.Experiment(WELLS, RING, [rl.GradientDescent(0.1), Jump()]))
    assert "regret" not in results.measures
    assert all(each.warnings and each.comparator_gap is None for each in results)


def test_a_beaten_round_minimiser_is_withdrawn():
    with pytest.warns(rl.RegretlessWarning, match="minimiser"):
        result = rl.run(WELLS, RING, rl.GradientDescent(0.1), start=[50], measures="dynamic_regret")
    assert "dynamic_regret" in result.missing


@pytest.mark.extended
def test_a_beaten_saddle_point_is_withdrawn():
    game = rl.Game(lambda x, y, d: two_wells(x, d) - y @ y, BLANK, dimension=1, domain=rl.Ball(100))
    with pytest.warns(rl.RegretlessWarning, match="convex-concave"):
        result = rl.run(game, RING, rl.MirrorDescentAscent(0.1), start=([50], None))
    assert "regret" in result.missing


def test_moving_decisions_may_beat_the_best_fixed_one():
    targets = rl.ArrayStream(np.repeat(np.linspace(-3, 3, 60)[:, None], 4, axis=1))
    problem = rl.Problem(lambda x, d: (x[0] - d) ** 2, targets, dimension=1, domain=rl.Ball(5))
    result = rl.run(problem, RING, rl.GradientDescent(0.4), measures=["regret"])
    assert result.network_regret < 0
    assert result.warnings == []


def test_a_regret_without_a_proof_is_a_warning_in_runs_and_steppers():
    data = np.random.default_rng(0).normal(size=(60, 4))
    problem = rl.Problem(lambda x, d: jnp.cosh(x[0] - d), rl.ArrayStream(data), dimension=1)
    with pytest.warns(rl.RegretlessWarning, match="gap is inf"):
        assert "gap" in repr(rl.run(problem, RING, measures=["regret"]))
    stepper = rl.Stepper(problem, RING)
    for row in data:
        stepper.step(row)
    with pytest.warns(rl.RegretlessWarning, match="gap is inf"):
        stepper.result(measures=["regret"])


def test_curves_that_overflow_before_the_state_are_a_warning():
    problem, method = least_squares(4, 70), rl.GradientDescent(1e3)
    with pytest.warns(rl.RegretlessWarning, match="loss is not finite by round"):
        assert not np.isfinite(rl.run(problem, RING, method, measures=["loss"]).loss)
    with pytest.warns(rl.RegretlessWarning, match="For gradient_descent, loss is not finite"):
        rl.run_experiment(rl.Experiment(problem, RING, method, measures=["loss"]))


def timestamps(seed, span):
    random = np.random.default_rng(seed)
    times = random.uniform(0, span, size=(150, 4))
    other = random.normal(size=times.shape)
    raw = np.stack([np.ones_like(times), 1.7e9 + times, other], axis=-1)
    exact = (raw[..., 1] - 1.7e9) / span
    signal = 4 * exact - 2 + other + random.normal(size=times.shape)
    return raw, np.stack([np.ones_like(times), exact, other], axis=-1).reshape(-1, 3), signal


@pytest.mark.parametrize("span", [30, 1200, 1e5])
def test_least_squares_on_a_timestamp_is_solved(span):
    raw, tame, signal = timestamps(1, span)
    optimum = rl.hindsight_optimum(rl.Problem(rl.Squared(), rl.ArrayStream(raw, signal)))
    assert optimum.value == pytest.approx(np.linalg.lstsq(tame, signal.ravel())[1][0] / 2, rel=1e-6)
    assert optimum.gap < 1e-5 * optimum.value


@pytest.mark.parametrize("loss", [rl.Logistic(), rl.Softmax(2)])
def test_classes_on_a_timestamp_are_solved(loss):
    raw, tame, signal = timestamps(2, 1200)
    labels = np.sign(signal) if loss.outputs == 1 else signal > 0
    optimum = rl.hindsight_optimum(rl.Problem(loss, rl.ArrayStream(raw, labels)))
    fit = LogisticRegression(C=1e12, fit_intercept=False, tol=1e-10).fit(tame, signal.ravel() > 0)
    best = np.logaddexp(0, -np.sign(signal.ravel()) * fit.decision_function(tame)).sum()
    assert optimum.value == pytest.approx(best, rel=1e-6)
    assert optimum.gap < 1e-5 * best


@pytest.mark.parametrize(
    "loss", [rl.Squared(), rl.Huber(0.3), pytest.param(rl.Hinge(), marks=pytest.mark.extended)]
)
def test_rotated_columns_of_very_unlike_scales_are_solved(loss):
    random = np.random.default_rng(4)
    rows = random.normal(size=(50, 4, 5))
    targets = np.sign(rows @ random.normal(size=5) + random.normal(size=(50, 4)))
    mixed = rows * np.geomspace(1, 1e-9, 5) @ np.linalg.qr(random.normal(size=(5, 5)))[0]
    tame, hard = (
        rl.hindsight_optimum(rl.Problem(loss, rl.ArrayStream(each, targets)))
        for each in (rows, mixed)
    )
    assert hard.value == pytest.approx(tame.value, rel=1e-5)
    if not isinstance(loss, rl.Hinge):  # Its value is right, but rounding spoils its proof.
        assert hard.gap < 1e-4 * hard.value


def test_a_half_open_box_is_certified():
    random = np.random.default_rng(5)
    rows, targets = random.normal(size=(30, 4, 6)), random.normal(size=(30, 4))
    problem = rl.Problem(rl.Squared(), rl.ArrayStream(rows, targets), domain=rl.Box(0, np.inf))
    result = rl.run(problem, RING)
    np.testing.assert_allclose(
        result.optimum.x, nnls(rows.reshape(-1, 6), targets.ravel())[0], atol=1e-10
    )
    assert result.optimum.gap < 1e-9
    assert result.models.min() >= 0


def test_the_solver_starts_elsewhere_if_the_gradient_at_zero_is_not_finite():
    problem = rl.Problem(
        lambda x, d: jnp.sum((x - 1) ** 2) + jnp.linalg.norm(x),
        BLANK,
        dimension=4,
        domain=rl.Ball(5),
    )
    result = rl.run(problem, RING, start=np.ones(4), measures=["regret"])
    np.testing.assert_allclose(result.optimum.x, 0.75, atol=1e-6)
