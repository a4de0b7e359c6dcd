import threading
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl
from regretless.runtime.process_group import ProcessGroup

ROUNDS, AGENTS, SIZE = 300, 4, 6
RANDOM = np.random.default_rng(0)
ROWS, AIMS = RANDOM.normal(size=(2, ROUNDS * AGENTS, SIZE)) + np.array([0, 1])[:, None, None]
LEVELS = ROWS @ np.linspace(0, 1 / 3, SIZE) + RANDOM.uniform(-0.3, 0.3, len(ROWS))

COSTS = {
    "squares": (
        lambda x, d: jnp.sum((x - d["aim"]) ** 2),
        lambda v: len(AIMS) * (cp.sum_squares(v - AIMS.mean(0)) + AIMS.var(0).sum()),
    ),
    "l1": (lambda x, d: jnp.abs(x).sum(), lambda v: len(AIMS) * cp.norm1(v)),
    "kinks": (lambda x, d: jnp.abs(d["aim"] @ x - 1), lambda v: cp.norm1(AIMS @ v - 1)),
}
DOMAINS = {
    "whole": (rl.WholeSpace(), lambda v: []),
    "ball": (rl.Ball(0.45), lambda v: [cp.norm(v) <= 0.45]),
    "box": (rl.Box(-0.1, 0.27), lambda v: [v >= -0.1, v <= 0.27]),
    "simplex": (rl.Simplex(), lambda v: [v >= 0, cp.sum(v) == 1]),
    "l1_ball": (rl.L1Ball(0.8), lambda v: [cp.norm1(v) <= 0.8]),
}


def band(x, d):
    error = d["row"] @ x - d["level"]
    return jnp.abs(error) - d["width"], error**2 - 1


def banded(cost, domain, width=0.7):
    data = {"row": ROWS, "aim": AIMS, "level": LEVELS, "width": np.full(len(ROWS), width)}
    stream = rl.ArrayStream({k: v.reshape(ROUNDS, AGENTS, *v.shape[1:]) for k, v in data.items()})
    return rl.ConstrainedProblem(cost, stream, constraints=band, domain=domain, dimension=SIZE)


def tiny(cost, constraints, size=2):
    stream = rl.ArrayStream(np.zeros((1, 1)))
    return rl.ConstrainedProblem(cost, stream, constraints=constraints, dimension=size)


@pytest.mark.parametrize(
    ("cost", "domain"),
    [
        ("l1", "box"),
        ("kinks", "ball"),
        pytest.param("l1", "whole", marks=pytest.mark.extended),
        *(pytest.param("squares", name, marks=pytest.mark.extended) for name in DOMAINS),
    ],
)
def test_agrees_with_cvxpy(cost, domain):
    v = cp.Variable(SIZE)
    limits = [cp.abs(ROWS @ v - LEVELS) <= 0.7, *DOMAINS[domain][1](v)]
    least = cp.Problem(cp.Minimize(COSTS[cost][1](v)), limits).solve("CLARABEL")
    optimum = rl.constrained_optimum(banded(COSTS[cost][0], DOMAINS[domain][0]))
    assert optimum.value == pytest.approx(least, rel=1e-7)
    assert optimum.gap <= 1e-7 * least
    violation = max(np.abs(ROWS @ optimum.x - LEVELS).max() - 0.7, 0)
    assert optimum.violation == pytest.approx(violation, abs=1e-14)
    assert violation < 1e-8


@pytest.mark.parametrize("domain", ["whole", "ball"])
def test_infeasibility_comes_with_a_tight_lower_bound(domain):
    v = cp.Variable(SIZE)
    worst = cp.Minimize(cp.norm_inf(ROWS @ v - LEVELS) - 0.1)
    least = cp.Problem(worst, DOMAINS[domain][1](v)).solve("CLARABEL")
    with pytest.raises(rl.InfeasibleError, match="no fixed decision is feasible") as caught:
        rl.constrained_optimum(banded(COSTS["l1"][0], DOMAINS[domain][0], width=0.1))
    assert 0.998 * least <= caught.value.least_violation <= least + 1e-8


def test_the_sparsest_classifier_within_a_tolerance():
    random, loss = np.random.default_rng(1), rl.Logistic()
    labels = random.choice([-1.0, 1.0], (10, 4, 8))
    features = random.normal(size=(10, 4, 8, 30)) + labels[..., None] * (np.arange(30) < 5)
    problem = rl.ConstrainedProblem(
        lambda x, rows: rl.l1_norm(x) / 40,
        rl.ArrayStream(features, labels),
        constraints=lambda x, rows: loss(x, rows) - 0.3,
        domain=rl.Ball(10.0),
    )
    v, margins = cp.Variable(30), (features * labels[..., None]).reshape(40, 8, 30)
    limits = [cp.sum(cp.logistic(-batch @ v)) <= 8 * 0.3 for batch in margins]
    least = cp.Problem(cp.Minimize(cp.norm1(v)), limits).solve("CLARABEL")
    optimum = rl.constrained_optimum(problem)
    assert optimum.value == pytest.approx(least, rel=1e-6)
    assert optimum.gap < 1e-7


@pytest.mark.parametrize(
    ("cost", "constraints", "best"),
    [
        (lambda x, d: x @ x, lambda x, d: 1e7 - x[0], [1e7, 0]),
        (lambda x, d: 1e-9 * x @ x, lambda x, d: 1e-9 * (1 - x), [1, 1]),
        (lambda x, d: x @ x, lambda x, d: (x.sum() - 1, 1 - x.sum()), [0.5, 0.5]),
        (lambda x, d: jnp.sum((x - 3) ** 2), lambda x, d: -1.0, [3, 3]),
    ],
    ids=["far", "faint", "equality", "slack"],
)
def test_closed_forms(cost, constraints, best):
    optimum = rl.constrained_optimum(tiny(cost, constraints))
    np.testing.assert_allclose(optimum.x, best, rtol=0, atol=1e-6 * max(best))


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (tiny(lambda x, d: x[0], lambda x, d: x[1]), "keeps falling"),
        (tiny(lambda x, d: -x @ x, lambda x, d: x * x - 1), "the cost is not convex"),
        (tiny(lambda x, d: x @ x, lambda x, d: 1 - x @ x), "a constraint is not convex"),
        (tiny(lambda x, d: x @ x, lambda x, d: -jnp.log(x - 5)), "not finite"),
        (tiny(lambda x, d: x @ x, lambda x, d: x[0], size=601), "up to 600 dimensions"),
    ],
)
def test_what_cannot_be_solved_is_explained(problem, message):
    with pytest.raises(rl.InputError, match=message):
        rl.constrained_optimum(problem)


def test_two_processes_find_the_same_optimum():
    barrier, posted = threading.Barrier(2, timeout=120), [None, None]

    class Half(ProcessGroup):
        def __init__(self, rank):
            self.rank, self.size, self.agents = rank, 2, np.array([rank, rank + 2])

        def gather(self, value):
            posted[self.rank] = value
            barrier.wait()
            values = list(posted)
            barrier.wait()
            return values

        def sum(self, values):
            return sum(self.gather(values))

    problem = banded(COSTS["squares"][0], DOMAINS["box"][0])
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda r: rl.constrained_optimum(problem, team=Half(r)), (0, 1))
    assert np.array_equal(first.x, second.x)
    np.testing.assert_allclose(first.x, rl.constrained_optimum(problem).x, atol=1e-7)
