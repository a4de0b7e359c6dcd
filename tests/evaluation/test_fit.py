import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl
from regretless.evaluation.measures import fit

LIMITS = np.random.default_rng(0).uniform(0, 0.5, (150, 3, 2))


def cost(x, limit):
    return jnp.sum((x - 1) ** 2)


def below(x, limit):
    return x - limit


def run(limits, **options):
    problem = rl.ConstrainedProblem(
        cost, rl.ArrayStream(limits), constraints=below, dimension=2, domain=rl.Box(0, 1)
    )
    return rl.run(problem, rl.graphs.ring(3), rl.ConstrainedSaddlePoint(0.1), chunk=64, **options)


def test_every_curve_matches_its_definition(monkeypatch):
    monkeypatch.setattr(fit, "_BLOCK_ENTRIES", 200)
    result = run(LIMITS, keep_decisions=True, scored=[0, 2])
    x, best, rounds = result.decisions[:-1], LIMITS.min(axis=(0, 1)), result.curves["round"] - 1
    values = x[:, [0, 2], None] - LIMITS[:, None, [0, 2]]
    excess = np.sum((x - 1) ** 2 - (best - 1) ** 2, axis=-1)
    expected = {
        "fit": values,
        "clipped_fit": values.clip(0),
        "net_fit": values - (best - LIMITS[:, None, [0, 2]]),
        "regret": 3 * excess[:, [0, 2]],
        "uncoordinated_regret": excess.sum(axis=1),
    }
    for name, terms in expected.items():
        np.testing.assert_allclose(result.curves[name], terms.cumsum(0)[rounds], atol=1e-6)
    np.testing.assert_allclose(result.optimum.x, best, atol=1e-9)


def test_an_infeasible_problem_has_a_fit_and_explains_its_missing_regret():
    result = run(LIMITS - 1)
    assert result.fit.min() > 75
    assert np.array_equal(result.clipped_fit, result.fit)
    for name in ("regret", "net_fit"):
        with pytest.raises(AttributeError, match="no fixed decision is feasible"):
            getattr(result, name)


def test_a_fit_too_large_to_keep_names_a_sample_that_fits(monkeypatch):
    monkeypatch.setattr(fit, "_MOST_ENTRIES", 10)
    with pytest.raises(rl.InputError, match="scored=2"):
        run(LIMITS, measures=["fit"])
