"""What a user can bring to a run: measures, comparators, domains and pytrees."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl
from tests.support import least_squares

AGENTS, ROUNDS = 4, 50
PROBLEM, RING, METHOD = least_squares(AGENTS, ROUNDS), rl.graphs.ring(4), rl.GradientDescent()
ROWS = PROBLEM.stream.chunk(0, ROUNDS)
FEATURES, TARGETS = ROWS.features[:, :, 0], ROWS.targets[:, :, 0]


def run(problem=PROBLEM, network=RING, **options):
    return rl.run(problem, network, METHOD, chunk=16, keep_decisions=True, **options)


def losses(x):
    """Return [rounds, agents] for decisions that broadcast to [rounds, agents, dimension]."""
    return 0.5 * (np.sum(FEATURES * x, axis=-1) - TARGETS) ** 2


def spread(x):
    return x.std(axis=0).max() if x.any() else 0.0


def paid(x, rows):
    return 0.5 * (np.sum(rows.features[:, 0] * x, axis=1) - rows.targets[:, 0]) ** 2


def test_own_measures_see_decisions_data_and_rounds():
    summed = rl.CustomMeasure(paid, summed=True)
    result = run(measures=[spread, summed, lambda x, data, t: t, lambda x: x.sum()])
    x = result.decisions[:-1]
    np.testing.assert_allclose(result.curves["spread"], x.std(axis=1).max(axis=1))
    np.testing.assert_allclose(result.curves["paid"], losses(x).cumsum(axis=0))
    np.testing.assert_array_equal(result.curves["measure"], result.curves["round"])
    assert result.measure_2 == pytest.approx(x[-1].sum())


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        ({"regret": spread}, "is taken"),
        ({"model": spread}, "is taken"),
        ([spread, spread], "is taken"),
        ({"a/b": spread}, "Python variable"),
        ([3], "a name or a function"),
        ([lambda x: None], "must return a number"),
        ([lambda x: x[x > 0]], "same shape"),
    ],
)
def test_bad_measures_are_refused(measures, message):
    with pytest.raises(rl.InputError, match=message):
        run(measures=measures)


def test_a_sweep_records_tunes_on_and_resumes_own_measures(tmp_path):
    experiment = rl.Experiment(
        PROBLEM,
        RING,
        METHOD,
        tune={"step": [1e-4, 0.1]},
        measures=[spread, "regret"],
        objective="spread",
        comparator=np.ones(3),
    )
    for _ in range(2):
        outcome = rl.run_experiment(experiment, checkpoints=tmp_path).one()
        alone = rl.run(
            PROBLEM, RING, outcome.algorithm, measures=[spread, "regret"], comparator=np.ones(3)
        )
        assert outcome.tuning.chosen == {"step": 1e-4}
        for name in ("spread", "regret"):
            np.testing.assert_allclose(outcome.curves[name][0], alone.curves[name], atol=1e-9)
    with pytest.raises(rl.InputError, match="comparator"):
        rl.run_experiment(
            rl.Experiment(**vars(experiment) | {"comparator": np.zeros(3)}), checkpoints=tmp_path
        )


def test_regret_against_a_moving_comparator_needs_no_replay():
    path = np.linspace([0, 0, 1], [1, 2, 3], ROUNDS)
    once = rl.IteratorStream(map(rl.Rows, FEATURES, TARGETS))
    result = run(rl.Problem(rl.Squared(), once), comparator=lambda t: path[t - 1])
    x, best = result.decisions[:-1], losses(path[:, None]).sum()
    np.testing.assert_allclose(result.regret, [losses(x[:, [j]]).sum() - best for j in range(4)])
    np.testing.assert_allclose(result.uncoordinated_regret, losses(x).sum() - best)
    np.testing.assert_allclose(
        result.relative_error, np.linalg.norm(x[-1] - path[-1], axis=1) / 14**0.5
    )
    assert result.optimum is None
    with pytest.raises(rl.InputError, match="function of the round"):
        run(comparator=path)


def test_personal_regret_compares_each_agent_with_its_own_best():
    best = np.array([np.linalg.lstsq(FEATURES[:, j], TARGETS[:, j])[0] for j in range(AGENTS)])
    for comparator in (None, best):
        result = run(measures=["personal_regret"], comparator=comparator, scored=[1, 3])
        expected = (losses(result.decisions[:-1]) - losses(best)).sum(axis=0)
        np.testing.assert_allclose(result.personal_regret, expected[[1, 3]])
    assert "one comparator for all" in run(comparator=best).missing["regret"]


def test_gradient_norm_is_that_of_the_mean_loss_at_the_mean_decision():
    result = run(measures=["gradient_norm"])
    for t in (0, 20, ROUNDS - 1):
        errors = FEATURES @ result.decisions[t].mean(axis=0) - TARGETS
        expected = np.linalg.norm((errors[..., None] * FEATURES).mean(axis=(0, 1)))
        assert result.curves["gradient_norm"][t] == pytest.approx(expected)


def test_only_honest_agents_are_scored_and_only_on_their_losses():
    honest, targets = [0, 2, 3], TARGETS + 100 * (np.arange(AGENTS) == 1)
    problem = rl.Problem(rl.Squared(), rl.ArrayStream(FEATURES, targets))
    result = run(problem, RING.with_faults(liars=[1]))
    best = np.linalg.lstsq(FEATURES[:, honest].reshape(-1, 3), TARGETS[:, honest].ravel())[0]
    x = result.decisions[:-1]
    regret = [(losses(x[:, [j]]) - losses(best))[:, honest].sum() for j in honest]
    assert list(result.scored) == honest
    np.testing.assert_allclose(result.optimum.x, best)
    np.testing.assert_allclose(result.regret, regret)
    np.testing.assert_allclose(result.loss, losses(x)[:, honest].sum())
    np.testing.assert_allclose(result.model, result.models[honest].mean(axis=0))
    apart = np.linalg.norm(x[-1, [0, 2]] - x[-1, 3], axis=1)
    assert result.disagreement == pytest.approx(apart.mean())
    networks = {"lying": RING.with_faults(liars=[1]), "plain": RING}
    swept = rl.run_experiment(rl.Experiment(problem, networks, METHOD, measures=["relative_error"]))
    for outcome, size in zip(swept, (3, 4), strict=True):
        again = run(problem, outcome.network, seed=outcome.seeds[0], measures=["relative_error"])
        assert again.relative_error.shape == (size,)
        np.testing.assert_allclose(outcome.curves["relative_error"][0, -1], again.relative_error)


@pytest.mark.parametrize(
    "method",
    [METHOD, rl.GossipAdaGrad(), pytest.param(rl.NewtonStep(), marks=pytest.mark.extended)],
)
def test_each_agent_keeps_to_its_own_box_and_the_optimum_to_all(method):
    high = np.array([[0.5], [1.5], [2.5], [np.inf]])
    problem = least_squares(AGENTS, ROUNDS, domain=rl.Box(0, high))
    result = rl.run(problem, RING, method, keep_decisions=True, measures=["regret"])
    assert np.all(result.decisions <= high + 1e-12)
    assert result.decisions[:, 3].max() > 0.6
    np.testing.assert_allclose(result.optimum.x, 0.5)


def test_boxes_that_do_not_meet_or_fit_are_explained():
    apart = rl.Box([[0], [2], [0], [0]], [[1], [3], [1], [1]])
    assert "in common" in run(least_squares(4, 5, domain=apart)).missing["regret"]
    with pytest.raises(rl.InputError, match="rows for 4 agents, not 3"):
        least_squares(3, 5, domain=apart)


def test_an_own_domain_must_project_row_by_row():
    @dataclass(frozen=True)
    class Disc(rl.Domain):
        axis: int | None

        def project(self, x):
            return x / jnp.maximum(jnp.linalg.norm(x, axis=self.axis, keepdims=True), 1)

        def support(self, direction):
            return jnp.linalg.norm(direction, axis=-1)

    own, ours = (
        run(least_squares(4, 50, domain=each), measures=["regret"])
        for each in (Disc(-1), rl.Ball(1))
    )
    np.testing.assert_allclose(own.regret, ours.regret, rtol=1e-6)
    with pytest.raises(rl.InputError, match="each row"):
        least_squares(domain=Disc(None))


def test_a_pytree_runs_as_its_flat_twin():
    def loss(p, rows):
        return rl.Squared()(jnp.append(p["a"].ravel(), p["b"]), rows)

    def as_flat(p):
        return np.concatenate([p["a"][..., 0], p["b"][..., None]], axis=-1)

    start = {"a": np.array([[1.0], [2.0]]), "b": 0.5}
    problem = rl.Problem(loss, PROBLEM.stream, domain=rl.Ball(9))
    options = {"measures": ["regret", lambda p: p["b"].sum()], "keep_decisions": True}
    method = rl.GradientDescent(0.1)
    tree = rl.run(problem, RING, method, start=start, **options)
    flat = rl.run(PROBLEM, RING, method, start=[1, 2, 0.5], keep_decisions=True)
    np.testing.assert_allclose(as_flat(tree.decisions), flat.decisions)
    np.testing.assert_allclose(as_flat(tree.optimum.x), flat.optimum.x, atol=1e-6)
    np.testing.assert_allclose(tree.regret, flat.regret, rtol=1e-6)
    assert tree.model["a"].shape == (2, 1)
    assert tree.measure == pytest.approx(flat.decisions[-2, :, 2].sum())

    stepper = rl.Stepper(rl.Problem(loss, PROBLEM.stream, like=start), RING, start=tree.models)
    np.testing.assert_array_equal(stepper.decisions["a"], tree.models["a"])
    task = rl.Task(problem, start=start, score=lambda models: {"b": models["b"]})
    outcome = rl.run_experiment(rl.Experiment(task, RING, method, measures=[])).one()
    np.testing.assert_allclose(as_flat(outcome.models)[0], flat.models)
    np.testing.assert_allclose(outcome.scores["b"][0], flat.models[:, 2])
    with pytest.raises(rl.InputError, match="has the shapes"):
        rl.run(rl.Problem(loss, PROBLEM.stream, like=start), RING, start={"a": [1.0], "b": 0})
