from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

import regretless as rl
from regretless.evaluation import context
from regretless.evaluation.hindsight import proven_optimum
from regretless.experiments.problems.least_squares import least_squares
from regretless.experiments.sweep import Method, Task
from regretless.experiments.sweep.builder import Builder
from regretless.experiments.sweep.figures import curve_figure
from regretless.experiments.sweep.outcome import Estimate
from regretless.experiments.sweep.report import document_of, summary_table, warnings_of, with_margin
from regretless.experiments.sweep.runner import Sweep
from regretless.experiments.sweep.settings import settings_of
from regretless.problem.tracking import tracking_game
from regretless.report import to_markdown

PROBLEM = least_squares(agents=4, rounds=150, dimension=2, domain=rl.WholeSpace())
LOSSY = rl.graphs.ring(4).with_faults(drop=0.2, delay=1)
CANDIDATES = [0.01, 0.5, 1e6]


@pytest.fixture(scope="module")
def sweep():
    searches = []

    def counted(problem, *more):
        searches.append(problem)
        return proven_optimum(problem, *more)

    experiment = rl.Experiment(
        Task(PROBLEM, score=lambda models: {"size": np.linalg.norm(models, axis=1)}),
        LOSSY,
        {
            "swept": Method("gradient_descent", grid={"step.scale": CANDIDATES}),
            "tuned": Method("gradient_descent", tune={"step.scale": CANDIDATES}),
            "timid": Method("gradient_descent", tune={"step.scale": [0.001, 0.002, 0.004]}),
        },
        trials=3,
        measures=["network_regret"],
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(context, "proven_optimum", counted)
        return rl.run_experiment(experiment), searches


@pytest.fixture
def results(sweep):
    return sweep[0]


def single(step, seed):
    method = rl.GradientDescent(step=rl.Step(step))
    return rl.run(PROBLEM, LOSSY, method, seed=seed, measures=["regret"])


def test_a_trial_is_the_single_run_with_its_seed(results):
    outcome = results.one({"step.scale": 0.5})
    for trial, seed in enumerate(outcome.seeds):
        alone = single(0.5, seed)
        np.testing.assert_allclose(outcome.models[trial], alone.models, rtol=1e-12)
        np.testing.assert_allclose(outcome.curves["regret"][trial], alone.curves["regret"], 1e-10)
        np.testing.assert_array_equal(outcome.rounds, alone.curves["round"])
        sizes = np.linalg.norm(alone.models, axis=1)
        np.testing.assert_allclose(outcome.scores["size"][trial], sizes)
    assert len(set(outcome.last("regret"))) == 3


def test_each_trials_optimum_is_found_once(sweep):
    assert len(sweep[1]) == 3 + 3


def test_a_diverging_setting_reports_the_single_runs_round(results):
    outcome = results.one({"step.scale": 1e6})
    with pytest.raises(rl.DivergedError) as failure:
        single(1e6, outcome.seeds[1])
    assert outcome.diverged[1] == failure.value.round
    assert np.isnan(outcome.models).all()
    assert results.summary()["diverged"].to_list() == [0, 0, 3, 0, 0]
    assert results.summary()["network_regret"].is_null().arg_true().to_list() == [2]
    assert f"diverged in round {min(outcome.diverged)}" in to_markdown(summary_table(results))
    own = results.curves().filter(setting=2, trial=1)
    assert own["round"].max() == failure.value.round - 1
    assert f"diverged in round {min(outcome.diverged)}" in warnings_of(results)[0]


def test_tuning_uses_other_trials_and_flags_an_edge(results):
    experiment, tuned = results.experiment, results.one(algorithm="tuned")
    assert not set(experiment.seeds) & set(experiment.tuning_seeds)
    expected = [single(0.5, seed).network_regret for seed in experiment.tuning_seeds]
    np.testing.assert_allclose(tuned.tuning.values[1], expected, rtol=1e-10)
    assert (tuned.algorithm.step.scale, tuned.tuning.at_edge) == (0.5, [])
    assert tuned.tuning.fresh_data
    np.testing.assert_array_equal(tuned.models, results.one({"step.scale": 0.5}).models)
    assert results.one(algorithm="timid").tuning.at_edge == ["step.scale"]
    assert "0.004 (edge)" in summary_table(results).rows[-1]


def test_the_tables_hold_students_interval_of_the_tidy_curves(results):
    last = results.curves().filter(pl.col("round") == 150, algorithm="tuned")["network_regret"]
    low, high = stats.t.interval(0.95, 2, last.mean(), stats.sem(last))
    row = results.summary().row(3, named=True)
    assert row["network_regret"] == pytest.approx((low + high) / 2)
    assert row["network_regret_margin"] == pytest.approx((high - low) / 2)
    (panel,) = curve_figure(results, "network_regret", against="bytes_sent").panels
    assert panel.series[3].high[-1] == pytest.approx(high / 150)
    assert panel.series[3].x[-1] == 150 * 8 * 2 * 8
    assert panel.series[2].label.endswith("(diverged)")


def test_a_report_survives_every_run_diverging_at_once():
    method = rl.GradientDescent(step=rl.Step(1e308))
    steep = Task(PROBLEM, start=[1e3, 1e3])
    results = rl.run_experiment(rl.Experiment(steep, LOSSY, method, trials=3))
    assert results.curves().is_empty()
    assert warnings_of(results) == ["gradient_descent diverged in round 1 (3 of 3 trials)."]
    assert not document_of(results).figures


def test_choosing_settings_explains_a_miss(results):
    with pytest.raises(rl.InputError, match=r"3 settings match; choose by step\.scale"):
        results.one(algorithm="swept")
    with pytest.raises(rl.InputError, match="did you mean 'algorithm'"):
        results.where(algoritm="swept")


@pytest.mark.parametrize(
    ("mean", "margin", "text"),
    [(12.3456, 0.456, "12.35 ± 0.46"), (1234.5, np.nan, "1234"), (2.5e7, 3e5, "(2.500 ± 0.030)e7")],
)
def test_a_mean_has_the_digits_of_its_margin(mean, margin, text):
    assert with_margin(Estimate(mean, margin)) == text


@pytest.mark.filterwarnings("error")
def test_a_grid_reaches_the_problem_network_faults_and_privacy():
    grid = {
        "agents": [3],
        "problem.rounds": [20],
        "problem.dimension": [2],
        "problem.domain.radius": [0.5, 2.0],
        "network.weights": ["max_degree"],
        "faults.drop": [0.1, 0.4],
        "privacy.epsilon": [1.0, 8.0],
    }
    experiment = rl.Experiment(
        least_squares,
        rl.graphs.path,
        "dual_averaging",
        grid=grid,
        privacy=rl.RowPrivacy(1),
        measures=[],
    )
    results = rl.run_experiment(experiment)
    outcome = results.one({"problem.domain.radius": 2, "faults.drop": 0.4, "privacy.epsilon": 8})
    with pytest.warns(UserWarning, match="seed"):
        alone = rl.run(
            least_squares(agents=3, rounds=20, dimension=2, domain=rl.Ball(2.0)),
            rl.graphs.path(3, weights="max_degree").with_faults(drop=0.4),
            rl.DualAveraging(),
            privacy=rl.RowPrivacy(8.0),
            seed=outcome.seeds[0],
            measures=[],
        )
    np.testing.assert_allclose(outcome.models[0], alone.models, rtol=1e-11)
    assert results.summary()["epsilon"].to_list() == [1, 8] * 4


@pytest.mark.extended
def test_a_games_regret_is_averaged_inside_its_bars():
    game, ring = tracking_game(agents=3, rounds=12), rl.graphs.ring(3)
    method = Method("mirror_descent_ascent", settings={"step.scale": 0.2})
    experiment = rl.Experiment(game, ring, method, trials=3, measures=["regret"])
    (outcome,) = rl.run_experiment(experiment)
    assert outcome.algorithm.step_y == outcome.algorithm.step
    assert [part.shape for part in outcome.models] == [(3, 3, 6)] * 2
    outcome.curves["signed_regret"][0] *= -1
    inside = np.abs(outcome.curves["signed_regret"].mean(axis=0))
    np.testing.assert_allclose(outcome.band("network_regret").mean, inside.mean(axis=1))
    np.testing.assert_allclose(outcome.band("upper_regret").mean, inside.max(axis=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"stpe.scale": [1]}}, "did you mean 'step'"),
        ({"grid": {"step.scael": [1]}}, "did you mean 'scale'"),
        ({"grid": {"faults.dorp": [0.1]}}, "did you mean 'drop'"),
        ({"grid": {"problem.domian": [1]}}, "did you mean 'domain'"),
        ({"grid": {"step": 0.1}}, "needs a list"),
        ({"grid": {"step": []}}, "at least one"),
        ({"grid": {"step": [1, 1]}}, "twice"),
        ({"grid": {"step": [1, -1]}}, "step = -1: step must be a positive"),
        ({"tune": {"step": [1, -1]}}, "step must be a positive"),
        ({"grid": {"agents": [5]}}, "give the network as a function"),
        ({"grid": {"privacy.epsilon": [1]}}, "no method has a privacy"),
        ({"tune": {"faults.drop": [0.1]}}, "only an algorithm's"),
        ({"tune": {"step": [1]}, "grid": {"step": [1]}}, "both in the grid and tuned"),
        ({"measures": ["regert"]}, "did you mean 'regret'"),
        ({"trials": 10**7}, "the limit"),
    ],
)
def test_mistakes_are_named_before_anything_runs(options, message):
    with pytest.raises(rl.InputError, match=message):
        Sweep(rl.Experiment(PROBLEM, LOSSY, "gradient_descent", **options))


@dataclass(frozen=True)
class Fitted(rl.GradientDescent):
    size: int = field(default=0, init=False)

    def for_problem(self, problem):
        fitted = replace(self)
        object.__setattr__(fitted, "size", problem.size)
        return fitted


def test_a_method_keeps_what_it_learned_of_the_problem_through_a_grid():
    experiment = rl.Experiment(PROBLEM, LOSSY, Fitted(step=0.1), grid={"step.scale": [0.2]})
    (setting,) = settings_of(experiment)
    member, _ = Builder(experiment).run_of(setting, {}, 0)
    assert (member.algorithm.size, member.algorithm.step.scale) == (2, 0.2)
