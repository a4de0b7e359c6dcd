import math

import numpy as np

from regretless.papers import rules
from regretless.papers.claims import Statement, claims_table, tally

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


def test_falling_is_strict():
    assert rules.falling([math.inf, 3, 2])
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
    assert tally(claims) == "holds: 1, differs: 2, not run: 1"
    assert [row[1].tone for row in claims_table(claims).rows] == ["good", "bad", "bad", "neutral"]
