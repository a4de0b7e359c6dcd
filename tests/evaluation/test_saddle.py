import dataclasses

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linprog

import regretless as rl
from regretless.evaluation.measures import saddle_regret
from regretless.evaluation.recorder import Recorder
from regretless.evaluation.saddle import saddle_points
from regretless.runs.single_run import context_of
from regretless.runtime.driver import drive
from tests.support import simulation_of

AGENTS, ROUNDS = 4, 70
TURN = np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]])
ALGORITHM = rl.MirrorDescentAscent(prediction=rl.PerRound([TURN, TURN.T, np.eye(3)]))
RANDOM = np.random.default_rng(3)
COSTS = RANDOM.uniform(size=(ROUNDS, AGENTS, 3))
SEEN = RANDOM.normal(size=(ROUNDS, 1, 3)) + RANDOM.normal(size=COSTS.shape) / 3
GAME = rl.Game(
    rl.TrackingLoss(),
    rl.ArrayStream((COSTS, SEEN)),
    dimension=3,
    domain=rl.Box(-0.6, 0.8),
    domain_y=rl.Box(-0.3, 0.3),
)
WEIGHTS, CENTRES = 0.1 * COSTS.mean(axis=1) + 0.1, SEEN.mean(axis=1)


def total(x, y):
    errors = (x - y)[:, None] - SEEN
    return AGENTS * (WEIGHTS * np.abs(x) - 0.5 * y**2).sum(1) + 0.3 * (errors**2).sum((1, 2))


def best_x(y):
    free = CENTRES + y
    return np.clip(np.sign(free) * np.maximum(np.abs(free) - WEIGHTS / 0.6, 0), -0.6, 0.8)


def best_y(x):
    return np.clip(1.5 * (CENTRES - x), -0.3, 0.3)


def exact_saddles():
    """Bisect for the fixed point of the closed-form replies, in each coordinate."""
    low, high = np.full_like(CENTRES, -0.6), np.full_like(CENTRES, 0.8)
    for _ in range(60):
        x = (low + high) / 2
        low, high = np.where(best_x(best_y(x)) > x, [x, high], [low, x])
    return x, best_y(x)


@pytest.fixture(scope="module")
def result():
    measures = ["regret", "duality_gap", "path_variation"]
    network = rl.graphs.ring(AGENTS)
    return rl.run(GAME, network, ALGORITHM, measures=measures, keep_decisions=True, chunk=32)


def played(result):
    return zip(*(part[:-1].swapaxes(0, 1) for part in result.decisions), strict=True)


def test_saddle_regret_and_its_envelopes(result):
    x, y = exact_saddles()
    assert np.any(np.abs(x) < 1e-15), "some solutions must lie on the kink"
    signed = np.cumsum([total(*pair) - total(x, y) for pair in played(result)], axis=1).T
    size = np.abs(signed)
    expected = {
        "signed_regret": signed,
        "regret": size,
        "upper_regret": size.max(axis=1),
        "lower_regret": size.min(axis=1),
        "network_regret": size.mean(axis=1),
    }
    for name, curve in expected.items():
        np.testing.assert_allclose(result.curves[name], curve, atol=1e-9, err_msg=name)
    assert 0 < result.saddle_residual < 1e-6


def test_duality_gap(result):
    gaps = [total(x, best_y(x)) - total(best_x(y), y) for x, y in played(result)]
    np.testing.assert_allclose(result.curves["duality_gap"], np.cumsum(gaps, axis=1).T, atol=1e-9)
    assert result.duality_gap_residual.max() < 1e-6


def test_path_variation_uses_the_predictions(result):
    x, y = exact_saddles()
    predicted = [ALGORITHM.prediction.values[t % 3] @ x[t] for t in range(ROUNDS - 1)]
    for name, misses in (
        ("path_variation", x[1:] - predicted),
        ("path_variation_y", y[1:] - y[:-1]),
    ):
        expected = np.cumsum([0, *np.linalg.norm(misses, axis=1)])
        np.testing.assert_allclose(result.curves[name], expected, atol=1e-7)


def solves_in_two_runs(monkeypatch):
    solves, found = [], {}

    def counted(*arguments):
        solves.append(arguments)
        return saddle_points(*arguments)

    monkeypatch.setattr(saddle_regret, "saddle_points", counted)
    for _ in range(2):
        simulation = simulation_of(GAME, rl.graphs.ring(AGENTS), ALGORITHM)
        context = dataclasses.replace(context_of(simulation), found=found)
        drive(simulation, Recorder(context), chunk=32)
    return len(solves), len(found["saddles"])


def test_runs_on_the_same_data_solve_each_chunk_once(monkeypatch):
    assert solves_in_two_runs(monkeypatch) == (3, 3)


def test_a_full_cache_stops_growing(monkeypatch):
    monkeypatch.setattr(saddle_regret, "_CACHE_BYTES", 2100)  # Just over one chunk of 32 rounds.
    assert solves_in_two_runs(monkeypatch) == (5, 2)


def test_matrix_games_match_linear_programs():
    matrices = np.random.default_rng(4).normal(size=(40, 2, 4, 5))
    game = rl.Game(
        lambda x, y, matrix: x @ matrix @ y,
        rl.ArrayStream(matrices),
        dimension=4,
        dimension_y=5,
        domain=rl.Simplex(),
        domain_y=rl.Simplex(),
    )
    found = saddle_points(game, matrices)
    for matrix, x, y, value, residual in zip(matrices.sum(axis=1), *found, strict=True):
        below = np.column_stack([matrix.T, -np.ones(5)])
        bounds = [(0, None)] * 4 + [(None, None)]
        best = linprog([0, 0, 0, 0, 1], below, np.zeros(5), [[1, 1, 1, 1, 0]], [1], bounds)
        assert value == pytest.approx(best.fun, abs=1e-7)
        assert (x @ matrix).max() - (matrix @ y).min() - 1e-13 <= residual < 1e-6


def kinked(x, y, data):
    centre, curvature = data
    return (
        2 * jnp.abs(x.sum())
        + jnp.max(jnp.abs(x - centre))
        + x @ (y + centre)
        - jnp.abs(y).sum() / 2
        + curvature * (x @ x)
    )


def kinked_saddles(curvature):
    centres = np.random.default_rng(5).normal(size=(6, 3, 2))
    data = centres, np.full((6, 3), curvature)
    game = rl.Game(kinked, rl.ArrayStream(data), dimension=2, domain_y=rl.Box())
    return centres, saddle_points(game, data)


@pytest.mark.extended
def test_kinks_off_the_axes_match_cvxpy():
    centres, found = kinked_saddles(0.1)
    for rows, value in zip(centres, found.value, strict=True):
        x = cp.Variable(2)
        shared = 2 * cp.abs(cp.sum(x)) + cp.sum(cp.pos(cp.abs(x) - 0.5)) + 0.1 * cp.sum_squares(x)
        worst = sum(shared + cp.norm_inf(x - row) + row @ x for row in rows)
        best = cp.Problem(cp.Minimize(worst)).solve(solver="CLARABEL")
        assert value == pytest.approx(best, abs=1e-6)
    assert found.residual.max() < 1e-6


def test_a_game_without_a_saddle_point_is_reported():
    with pytest.warns(RuntimeWarning, match="not solved exactly"):
        _, found = kinked_saddles(-5.0)
    assert found.residual.max() > 0.1
