"""The paper's claims about its tracking game, and the rules that decide them."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from regretless.experiments.sweep import Outcome, Results
from regretless.papers.claims import Claim, Statement
from regretless.papers.min_max.runs import EUCLIDEAN, MULTIPLE, SINGLE, Runs
from regretless.papers.parts import listed
from regretless.papers.rules import falling, surely_above

ENVELOPES = {
    "Upper envelope": "upper_regret",
    "Global": "network_regret",
    "Lower envelope": "lower_regret",
}
_EARLY = 100
_GAP = "duality_gap"
_Statement = partial(Statement, "min-max")

CONVERGES = _Statement(
    "The average regret converges under gradient noise",
    "its envelopes and its mean over agents all fall (figure 2)",
    "at D = 1, each of the three ends below half of its value at T / 10",
)
NOISE = _Statement(
    "More gradient noise gives more regret",
    "exact gradients are best, and larger D is worse (figure 3)",
    "the last ADSPR rises with every increase of D",
)
PREDICTION = _Statement(
    "Predicting the target's motion helps",
    "B = P beats no prediction, with exact gradients (figure 4)",
    "the last ADSPR is lower with the prediction",
)
EUCLIDEAN_EARLY = _Statement(
    "Euclidean steps beat p-norm steps early on",
    "in the early stage, for d = 6, 12 and 18 (figure 5)",
    f"at round {_EARLY}, the Euclidean ADSPR is lower in every dimension",
)
P_NORM_LATE = _Statement(
    "p-norm steps beat Euclidean steps later",
    "especially after T = 1,200, for d = 6, 12 and 18 (figure 5)",
    "with the same steps, the p-norm's last ADSPR is lower in every dimension",
)
P_NORM_TUNED = _Statement(
    "Our check: p-norm steps also win by duality gap, with each step tuned",
    "not in the paper",
    "in the largest dimension, the p-norm's last duality gap is lower with 95% confidence",
)
ENTROPY = _Statement(
    "On the simplex, KL steps beat Euclidean steps",
    "better for d = 6, 12 and 18 (figure 6)",
    "with the same steps, KL's last ADSPR is lower in every dimension",
)
ENTROPY_TUNED = _Statement(
    "Our check: KL steps also win by duality gap, with each step tuned",
    "not in the paper",
    "in the largest dimension, KL's last duality gap is lower with 95% confidence",
)
GOSSIP = _Statement(
    "More exchanges a round give less regret",
    "K = 1, 3 and 6 + ⌈4 / t^0.2⌉ improve in that order (figure 7)",
    "the last ADSPR falls in that order",
)
BASELINES = _Statement(
    "Both proposed methods beat the four baselines",
    "better than DOS-SPO, SP-MD, SP-FTL and FW-SPO (figure 8)",
    "both end with a lower ADSPR than every baseline",
)
BASELINES_BY_GAP = _Statement(
    "Our check: both also beat the four baselines by duality gap",
    "not in the paper",
    "both end with a lower average duality gap than every baseline",
)
LEADER = _Statement(
    "SP-FTL does not converge",
    "its regret cannot converge (figure 8)",
    "its ADSPR ends at half of its value at T / 10, or more",
)


def average(outcome: Outcome, measure: str = "network_regret", t: int | None = None) -> float:
    """Return a sum over the rounds up to t, or over all of them, divided by their number."""
    averages = outcome.band(measure).mean / outcome.rounds
    return float(np.interp(t or outcome.rounds[-1], outcome.rounds, averages))


def claims_of(runs: Runs) -> list[Claim]:
    noise, prediction = _lasts(runs.noise, "problem"), _lasts(runs.prediction, "algorithm")
    gossip = _lasts(runs.gossip, "algorithm")
    return [
        _converges(runs.noise.one(problem="D = 1")),
        NOISE.judged(falling(reversed(noise.values())), listed(noise)),
        PREDICTION.judged(falling(prediction.values()), listed(prediction)),
        _geometry(EUCLIDEAN_EARLY, runs.p_norm.same_steps.regret, t=_EARLY, euclidean_wins=True),
        _geometry(P_NORM_LATE, runs.p_norm.same_steps.regret),
        _tuned_geometry(P_NORM_TUNED, runs.p_norm.tuned),
        _geometry(ENTROPY, runs.entropy.same_steps.regret),
        _tuned_geometry(ENTROPY_TUNED, runs.entropy.tuned),
        GOSSIP.judged(falling(gossip.values()), listed(gossip)),
        _baselines(BASELINES, _lasts(runs.baselines.regret, "algorithm")),
        _baselines(BASELINES_BY_GAP, _lasts(runs.baselines.gap, "algorithm", _GAP)),
        _leader(runs.baselines.regret.one(algorithm="SP-FTL")),
    ]


def _lasts(results: Results, key: str, measure: str = "network_regret") -> dict[str, float]:
    return {each.labels[key]: average(each, measure) for each in results}


def _fall(outcome: Outcome, measure: str) -> tuple[float, float]:
    return average(outcome, measure, outcome.rounds[-1] // 10), average(outcome, measure)


def _converges(outcome: Outcome) -> Claim:
    falls = {name: _fall(outcome, measure) for name, measure in ENVELOPES.items()}
    measured = "; ".join(f"{name}: {a:.3g} to {b:.3g}" for name, (a, b) in falls.items())
    return CONVERGES.judged(all(last < early / 2 for early, last in falls.values()), measured)


def _leader(outcome: Outcome) -> Claim:
    early, last = _fall(outcome, "network_regret")
    return LEADER.judged(last >= early / 2, f"{early:.3g} at T / 10, and {last:.3g} at T")


def _geometry(
    statement: Statement,
    results: Results,
    measure: str = "network_regret",
    *,
    t: int | None = None,
    euclidean_wins: bool = False,
) -> Claim:
    pairs = {
        problem: [average(each, measure, t) for each in results.where(problem=problem)]
        for problem in results.values_of("problem")
    }
    holds = all(falling(pair[::-1] if euclidean_wins else pair) for pair in pairs.values())
    values = "; ".join(f"{b:.3g} against {a:.3g} at {name}" for name, (a, b) in pairs.items())
    other = results.values_of("algorithm")[1]
    return statement.judged(holds, f"{other} against {EUCLIDEAN}: {values}")


def _tuned_geometry(statement: Statement, results: Results) -> Claim:
    """Tuned steps come close to each other, so a win must be more than chance."""
    euclidean, other = (each.last(_GAP) for each in results)
    measured = _geometry(statement, results, _GAP).measured
    return statement.judged(surely_above(euclidean, other), measured)


def _baselines(statement: Statement, lasts: Mapping[str, float]) -> Claim:
    proposed = SINGLE, MULTIPLE
    others = [value for name, value in lasts.items() if name not in proposed]
    holds = all(lasts[name] < other for name in proposed for other in others)
    return statement.judged(holds, listed(lasts))
