import dataclasses
import math

import jax.numpy as jnp
import numpy as np
import pytest

from regretless.experiments.sweep import Results
from regretless.papers.min_max import report, runs, verdicts

pytestmark = pytest.mark.extended


@pytest.fixture(scope="module")
def found():
    return runs.run_all(runs.QUICK)


def said(found):
    return {claim.claim: claim.verdict for claim in verdicts.claims_of(found)}


def backwards(results):
    return Results(results.experiment, results.outcomes[::-1])


def test_noise_hurts_while_prediction_and_gossip_help(found):
    verdict = said(found)
    for name in ("CONVERGES", "NOISE", "PREDICTION", "GOSSIP", "LEADER"):
        assert verdict[getattr(verdicts, name).claim] == "holds"


def test_opposite_results_give_opposite_verdicts(found):
    opposite = found._replace(
        noise=backwards(found.noise),
        prediction=backwards(found.prediction),
        gossip=backwards(found.gossip),
    )
    before, after = said(found), said(opposite)
    changed = {claim for claim in before if before[claim] != after[claim]}
    statements = verdicts.NOISE, verdicts.PREDICTION, verdicts.GOSSIP
    assert changed == {statement.claim for statement in statements}


@pytest.mark.parametrize(
    ("gaps", "verdict"),
    [([1, 1.1, 0.9], "holds"), ([3, 3.1, 2.9], "differs"), ([1, 2.9, 2], "differs")],
)
def test_a_tuned_geometry_must_win_by_more_than_chance(found, gaps, verdict):
    def ending_at(outcome, values):
        curves = {"regret_x": np.outer(values, outcome.rounds)}
        return dataclasses.replace(outcome, curves=curves, diverged=[None] * len(values))

    euclidean, entropy = found.entropy.tuned
    outcomes = [ending_at(euclidean, [2, 2, 2]), ending_at(entropy, gaps)]
    tuned = Results(found.entropy.tuned.experiment, outcomes)
    changed = found._replace(entropy=found.entropy._replace(tuned=tuned))
    assert said(changed)[verdicts.ENTROPY_TUNED.claim] == verdict


def test_gossip_makes_the_papers_number_of_exchanges(found):
    counts = [6 + math.ceil(4 / t**0.2) for t in range(1, runs.QUICK.rounds + 1)]
    assert runs.falling_gossip(jnp.array([1, 2000])).tolist() == [10, 7]
    one, three, falling = (each.final("bytes_sent").mean for each in found.gossip)
    assert three == 3 * one
    # The three graphs have 1, 2 and 2 links an agent.
    links = np.resize([1, 2, 2], len(counts))
    assert falling / one == pytest.approx(links @ counts / links.sum())


def test_all_methods_play_the_same_game_from_the_same_start(found):
    firsts = [
        each.band("network_regret").mean[0] for each in found.baselines.regret[runs.ALL_TUNED]
    ]
    assert len(firsts) == 6
    np.testing.assert_allclose(firsts, firsts[0], rtol=1e-6)


def test_the_gap_is_of_the_same_runs_and_bounds_their_regret(found):
    for regret, gap in zip(
        found.baselines.regret[runs.ALL_TUNED], found.baselines.gap, strict=True
    ):
        np.testing.assert_allclose(regret.models[0], gap.models[0], atol=1e-9)
        assert (regret.curves["regret"][..., 0] <= gap.curves["duality_gap"][..., 0]).all()


def test_every_method_with_a_step_is_tuned_on_as_many_settings(found):
    tried = {
        each.labels["algorithm"]: len(each.tuning.candidates) for each in found.baselines.tuning
    }
    assert set(tried) == {runs.SINGLE, runs.MULTIPLE, "DOS-SPO", "SP-MD", "FW-SPO"}
    assert len(set(tried.values())) == 1


def test_the_report_has_every_figure_and_normalises_the_last(found):
    sections = report.sections_of(found, runs.QUICK)
    figures = [block for each in sections for block in each.blocks if hasattr(block, "panels")]
    captions = " ".join(figure.caption for figure in figures)
    assert all(f"(figure {number})" in captions for number in range(1, 9))
    assert [series.y[0] for series in figures[-1].panels[0].series] == pytest.approx([1] * 6)
