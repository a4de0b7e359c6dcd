"""Economic dispatch: generators with their own costs and limits meet one demand."""

import cvxpy as cp
import numpy as np
import pytest

import regretless as rl


def dispatch(agents, rounds, seed=0):
    random = np.random.default_rng(seed)
    a, b = random.uniform(0.5, 2, agents), random.uniform(0, 1, agents)
    capacity = random.uniform(0.6, 2.5, agents)
    demand = random.uniform(0.6, 1.2, agents) + 0.1 * random.normal(size=(rounds, agents))
    data = dict(zip("abd", np.broadcast_arrays(a, b, demand), strict=True))
    problem = rl.CoupledProblem(
        lambda x, d: d["a"] * x[0] ** 2 + d["b"] * x[0],
        rl.ArrayStream(data),
        constraints=lambda x, d: d["d"] - x,
        domain=rl.Box(0, capacity[:, None]),
        dimension=1,
    )
    return problem, a, b, capacity, demand


@pytest.mark.parametrize("every_round", [False, pytest.param(True, marks=pytest.mark.extended)])
def test_the_optimum_matches_cvxpy(every_round):
    problem, a, b, capacity, demand = dispatch(7, 90)
    x, needed = cp.Variable(7), (np.max if every_round else np.mean)(demand.sum(axis=1))
    best = cp.Problem(cp.Minimize(a @ x**2 + b @ x), [x >= 0, x <= capacity, cp.sum(x) >= needed])
    optimum = rl.coupled_optimum(problem, every_round=every_round)
    assert optimum.value == pytest.approx(90 * best.solve("CLARABEL"), rel=1e-7)
    np.testing.assert_allclose(optimum.x[:, 0], x.value, atol=1e-5)
    assert optimum.gap < 1e-7 * optimum.value


@pytest.mark.extended
@pytest.mark.parametrize("domain", [rl.Ball(1.0), rl.Box(0, np.inf), rl.WholeSpace()])
def test_vector_decisions_with_rows_and_an_equality_match_cvxpy(domain):
    random = np.random.default_rng(1)
    rows, targets = random.normal(size=(20, 3, 2)), 3 + random.normal(size=(20, 3))
    rows += 1
    problem = rl.CoupledProblem(
        rl.Squared(),
        rl.ArrayStream(rows, targets),
        constraints=[lambda x, d: x[0] - 0.5, lambda x, d: 0.5 - x[0], lambda x, d: x @ x - 0.9],
        domain=domain,
    )
    x = cp.Variable((3, 2))
    cost = sum(cp.sum_squares(rows[:, i] @ x[i] - targets[:, i]) for i in range(3)) / 2
    own = {rl.Ball: [cp.norm(x, axis=1) <= 1], rl.Box: [x >= 0]}.get(type(domain), [])
    best = cp.Problem(cp.Minimize(cost), [cp.sum(x[:, 0]) == 1.5, cp.sum_squares(x) <= 2.7, *own])
    assert rl.coupled_optimum(problem).value == pytest.approx(best.solve("CLARABEL"), rel=1e-6)


def test_the_method_and_its_measures_follow_their_definitions():
    problem, a, b, capacity, demand = dispatch(7, 90)
    network = rl.graphs.ring(7)
    result = rl.run(problem, network, rl.CoupledPrimalDual(), chunk=32, keep_decisions=True)
    x, prices, played = np.zeros(7), np.zeros(7), []
    for t, wanted in enumerate(demand, start=1):
        played.append(x)
        step, mixed = 0.5 / t**0.5, network.matrix() @ prices
        x = np.clip(x - step * (2 * a * x + b - mixed), 0, capacity)
        prices = np.maximum(mixed + step * (wanted - x), 0)
    played = np.array(played)
    shortfall = (demand - played).sum(axis=1)
    np.testing.assert_allclose(result.model[:, 0], x)
    np.testing.assert_allclose(result.curves["fit"], shortfall.cumsum())
    np.testing.assert_allclose(result.clipped_fit, np.maximum(shortfall, 0).sum())
    np.testing.assert_allclose(
        result.regret, (a * played**2 + b * played).sum() - result.optimum.value
    )
    assert result.bytes_sent == 90 * 14 * 8


@pytest.mark.extended
@pytest.mark.parametrize(("agents", "seed"), [(8, 1), (13, 2)])
def test_regret_and_fit_are_sublinear(agents, seed):
    problem = dispatch(agents, 32768, seed)[0]
    result = rl.run(problem, rl.graphs.ring(agents), rl.CoupledPrimalDual())
    rows = [list(result.curves["round"]).index(t) for t in (2048, 32768)]
    for name in ("regret", "fit"):
        early, late = np.abs(result.curves[name][rows])
        assert np.log(late / early) / np.log(16) < 0.7, name
    assert np.abs(result.model - result.optimum.x).max() < 0.02


def test_too_much_demand_leaves_fit_and_says_why_there_is_no_regret():
    stream = rl.ArrayStream(np.full((20, 2), 3.0))
    problem = rl.CoupledProblem(
        lambda x, d: x @ x, stream, constraints=lambda x, d: d - x, domain=rl.Box(0, 1), dimension=1
    )
    result = rl.run(problem, rl.graphs.ring(2), rl.CoupledPrimalDual())
    assert "no fixed decision is feasible" in result.missing["regret"]
    assert result.fit >= 20 * 4
