"""The shortened forms, on verdicts that do not depend on a run's length."""

import numpy as np
import pytest

import regretless as rl
from regretless.papers.catalogue import reproduce
from regretless.papers.newton_step import statements as newton_step
from regretless.papers.private import classification, neighbours, regression
from regretless.papers.private.baselines import baselines_part
from regretless.papers.private.data_sets import CATS, DIGITS, MUSHROOMS, Split
from regretless.papers.private.schemes import PER_ROW, PROVED, UNIT
from regretless.papers.saddle_point import bounds, statements
from regretless.papers.saddle_point.intrusion import intrusion_part
from regretless.papers.saddle_point.runs import paper_problem

pytestmark = pytest.mark.extended


def verdict(found, statement, reading=""):
    """Return the verdict that all readings with these words share."""
    rows = [claim for claim in found.claims if claim.statement == statement.claim]
    (shared,) = {claim.verdict for claim in rows if reading in claim.claim}
    return shared


def not_run(found):
    return [claim for claim in found.claims if claim.verdict == "not run"]


@pytest.fixture(scope="module")
def separable():
    targets = np.random.default_rng(0).choice([-1.0, 1.0], size=1700)
    features = ((targets[:, None] > 0) == (np.arange(14) % 2 == 0)).astype(float)
    return Split(features[:1400], targets[:1400], features[1400:], targets[1400:], batch=100)


def test_least_squares_has_the_papers_loss():
    rows = paper_problem(agents=12, seed=0, rounds=200).stream.chunk(0, 200)
    residuals = rows.features.sum(axis=-1) - rows.targets
    # At the true signal, the paper's loss is the noise's square.
    assert np.mean(0.5 * residuals**2) == pytest.approx(0.1, rel=0.15)


def test_few_agents_are_scored_against_the_minimiser_of_least_norm():
    whole = rl.least_squares(agents=5, rounds=200).stream.for_trial(3).chunk(0, 200)
    least = np.linalg.lstsq(whole.features.reshape(-1, 10), whole.targets.ravel(), rcond=1e-9)[0]
    best = rl.hindsight_optimum(paper_problem(agents=5, seed=3, rounds=200))
    assert np.linalg.norm(best.x) == pytest.approx(np.linalg.norm(least), rel=1e-4)


def test_saddle_point_without_data():
    found = reproduce("saddle-point", quick=True)
    assert verdict(found, statements.ERROR_SETTLES) == "holds"
    # In 200 rounds the sparsest graph never agrees, and never is not "later".
    assert verdict(found, statements.LINKS_SPEED_AGREEMENT) == "differs"
    assert verdict(found, statements.BASELINES_DISAGREE) == "differs"
    assert verdict(found, statements.AS_ANALYSED) == "differs"
    assert verdict(found, statements.BASELINES_FAIL) == "differs"
    assert verdict(found, bounds.NETWORK) == "holds"
    assert verdict(found, bounds.NETWORK_ON_PATH) == "differs"
    # The outer agents swing like 50 cos(ωt), and the middle one's loss is about 10 |x|.
    swinging = found.document.figures[-1].panels[-1].series[0]
    assert swinging.y[-1] / swinging.x[-1] == pytest.approx(500 * 2 / np.pi, rel=0.01)
    assert len(not_run(found)) == 4
    assert all(
        "kdd.ics.uci.edu" in c.measured and "kddcup99/" in c.measured for c in not_run(found)
    )


def test_newton_step_needs_no_data():
    found = reproduce("newton-step", quick=True)
    assert verdict(found, newton_step.CONVERGES) == "holds"
    assert verdict(found, newton_step.SHARED_SUBLINEAR) == "holds"
    assert verdict(found, newton_step.MOST_ACCURATE, "isotropic") == "differs"
    assert not not_run(found)


def test_private_without_data():
    found = reproduce("private", quick=True)
    assert verdict(found, regression.REGRET_VANISHES, UNIT) == "holds"
    assert [claim.verdict for claim in found.claims if claim.kind == "theorem"] == ["holds"] * 2
    assert len(not_run(found)) == len(found.claims) - 6
    assert all("Download" in claim.measured for claim in not_run(found))


def test_the_whole_run_epsilon_stands_beside_the_nominal_one(separable):
    part = classification.classification_part(MUSHROOMS, separable, quick=True)
    spent = {(row[1], row[2]): row[3] for row in part.section.blocks[-1].rows}
    assert spent[PROVED, "ε = 0.5"] == "at most 7 per batch"  # 14 rounds.
    assert spent[PER_ROW, "ε = 0.5"] == "at most 0.5 per row"
    assert spent[UNIT, "ε = 1"] == f"at most {14 * 2 * 7 * 14:,} per batch"
    assert verdict(part, classification.statements(MUSHROOMS)["plain"], "tuned") == "holds"


def test_always_giving_the_commoner_answer_is_not_learning():
    targets = np.where(np.arange(1700) % 10 == 0, 1.0, -1.0)
    features = np.ones((1700, 14))
    split = Split(features[:1400], targets[:1400], features[1400:], targets[1400:], batch=100)
    part = classification.classification_part(CATS, split, quick=True)
    assert "DPSDA-C: 90.0%" in part.claims[1].measured
    assert verdict(part, classification.statements(CATS)["plain"]) == "differs"


def test_noise_shrinks_the_difference_between_neighbours_only_through_the_projection(separable):
    part = neighbours.neighbours_part(separable, True)
    plain, quiet, _, loud = (row[3] for row in part.section.blocks[-1].rows)
    # The other label moves the gradient by 1, which 7 agents scale up and round 80's step down.
    assert plain == pytest.approx(7 / np.sqrt(80))
    # With 14 features, only the loudest noise pushes the state out of the ball.
    assert quiet == pytest.approx(plain)
    assert loud < 0.6 * plain
    # Unshrunk, the difference is larger than the quiet noise's deviation.
    assert verdict(part, neighbours.HIDDEN) == "differs"


def test_louder_noise_shrinks_the_difference_between_neighbours_on_mnist(data_folder):
    part = neighbours.neighbours_part(DIGITS.split(data_folder, quick=True), True)
    assert verdict(part, neighbours.SHRINKS) == "holds"


def test_intrusion_detection_on_kdd(data_folder):
    part = intrusion_part(data_folder, quick=True)
    assert verdict(part, statements.SVM_REGRET, "unscaled") == "differs"
    unscaled, *_, standardised, _ = part.section.blocks[1].rows
    assert unscaled[-2] < 10_000  # Without equation 20's projection it is in the millions.
    _, _, detected, false_alarms, *_ = standardised
    assert float(detected[:-1]) > 80
    assert float(false_alarms[:-1]) < 5


def test_noise_on_the_decision_costs_more_than_on_a_sum_of_gradients(data_folder):
    split = CATS.split(data_folder, quick=True)
    assert np.mean(split.test_targets < 0) == pytest.approx(0.9, abs=0.03)
    assert baselines_part(split, quick=True).claims[0].verdict == "holds"
