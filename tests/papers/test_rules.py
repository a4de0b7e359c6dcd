import math

import numpy as np

from regretless.papers import rules
from regretless.papers.claims import (
    CONTRADICTION,
    OPEN_SETTING,
    Finding,
    Statement,
    claims_tables,
    tally,
)

ROUNDS = np.array([1, 2, 4, 8, 16])


def test_a_level_is_not_reached_before_the_peak():
    curve = np.array([0.0, 0.9, 0.5, 0.1, 0.3])
    assert rules.first_round_below(ROUNDS, curve, 0.2) == 8
    assert rules.first_round_below(ROUNDS, curve, 0.5) == 4
    assert rules.first_round_below(ROUNDS, curve, 0.05) == math.inf


def test_largest_from_reads_the_tail_or_the_last_value():
    curve = np.array([9.0, 5.0, 1.0, 3.0, 2.0])
    assert rules.largest_from(ROUNDS, curve, 3) == 3
    assert rules.largest_from(ROUNDS, curve, 700) == 2


def test_growth_tells_linear_from_square_root():
    assert rules.growth(ROUNDS, 3.0 * ROUNDS, since=0.25) == 4
    assert rules.growth(ROUNDS, np.sqrt(ROUNDS), since=0.25) == 2


def test_the_median_agent_crosses_where_the_mean_curve_never_does():
    curves = np.array([[1, 0.1, 0.6, 0.6, 0.6], [1, 0.6, 0.1, 0.6, 0.6], [1, 0.6, 0.6, 0.6, 0.6]])
    assert rules.first_round_below(ROUNDS, curves.mean(axis=0), 0.2) == math.inf
    assert rules.median_round_below(ROUNDS, curves, 0.2) == 4
    assert rules.median_round_below(ROUNDS, curves[1:], 0.2) == math.inf


def test_a_loss_that_settles_does_not_vanish():
    t = np.arange(1, 1001)
    assert rules.vanishes(t, t**-0.5)
    assert not rules.vanishes(t, 0.628 + 0.065 / t)
    assert not rules.vanishes(t, np.maximum(30 / t, 0.1))


def test_nearly_double_is_not_negligible():
    assert rules.alike([1.0, 1.2])
    assert not rules.alike([0.133, 0.262])
    assert not rules.alike([math.inf, math.inf])


def test_falling_is_strict_and_never_is_no_pass():
    assert rules.falling([4, 3, 2])
    assert not rules.falling([math.inf, 3, 2])
    assert not rules.falling([3, 3, 2])
    assert not rules.falling([math.inf, math.inf])


def test_surely_above_pairs_the_trials():
    base = np.array([1.0, 50.0, 100.0])
    assert rules.surely_above(base + np.array([1.0, 1.1, 0.9]), base)
    assert not rules.surely_above(base + np.array([3.0, -1.0, 1.0]), base)
    assert not rules.surely_above(np.array([2.0]), np.array([1.0]))


def test_a_diverged_run_passes_no_rule():
    curve = np.array([1.0, 0.5, np.nan, np.nan, np.nan])
    assert rules.first_round_below(ROUNDS, curve, 0.6) == math.inf
    assert not rules.largest_from(ROUNDS, curve, 2) <= 1
    assert not rules.falling(curve)
    assert not rules.surely_above(curve, np.zeros(5))


def test_a_statement_takes_its_verdict_from_the_rule():
    statement = Statement("paper", "claim", "1", "it is below 2")
    claims = [statement.judged(np.float64(x) < 2, str(x)) for x in (1, 3, np.nan)]
    claims.append(statement.not_run("no data"))
    assert [claim.verdict for claim in claims] == ["holds", "differs", "differs", "not run"]
    assert [claim.cause for claim in claims] == [None, "unexplained", "unexplained", None]
    (table,) = claims_tables(claims)
    assert [row[1].tone for row in table.rows] == ["good", "bad", "bad", "neutral"]


def test_a_setting_is_blamed_only_if_another_reading_holds():
    statement = Statement("paper", "it falls", "1", "", cause=CONTRADICTION, explanation="why")
    mixed = statement.judged_in({"with a": Finding(True, "1"), "with b": Finding(False, "3")})
    assert [(c.claim, c.cause, c.explanation) for c in mixed] == [
        ("it falls, with a", None, None),
        ("it falls, with b", OPEN_SETTING, None),
    ]
    neither = statement.judged_in({"with a": Finding(False, "3"), "with b": Finding(False, "3")})
    assert {(c.cause, c.explanation) for c in neither} == {(CONTRADICTION, "why")}


def test_readings_count_once_and_our_variants_apart():
    readings = {"with a": Finding(True, ""), "with b": Finding(False, "")}
    claims = [
        *Statement("paper", "first", "", "").judged_in(readings),
        *Statement("paper", "second", "", "").judged_in(dict.fromkeys("ab", Finding(True, ""))),
        Statement("paper", "third", "", "", kind="ours").judged(False, ""),
    ]
    assert tally(claims) == (
        "Claims about experiments (holds: 1, depends on the reading: 1). "
        "Our own variants and checks (differs: 1)."
    )
