"""The paper's claims about its tracking game, and the rules that decide them."""

from functools import partial

import numpy as np

from regretless.base.arrays import Floats
from regretless.experiments.sweep import Outcome, Results
from regretless.papers import rules
from regretless.papers.claims import OPEN_SETTING, Claim, Finding, Statement
from regretless.papers.min_max.runs import EUCLIDEAN, MULTIPLE, SINGLE, Runs
from regretless.papers.parts import figure_of, listed

ENVELOPES = {
    "Upper envelope": "upper_regret",
    "Global": "network_regret",
    "Lower envelope": "lower_regret",
}
_EARLY = 100
_REGRET = "network_regret"
_NAMES = {_REGRET: "ADSPR", "regret_x": "x's error / t", "duality_gap": "duality gap / t"}
_says = partial(Statement, "min-max")
_ours = partial(_says, reported="not in the paper", kind="ours")
_SURELY = "with 95% confidence"

CONVERGES = _says(
    "The average regret converges under gradient noise (figure 2)",
    "its envelopes and its mean over agents all fall",
    f"at D = 1, each of the three {rules.VANISHES}",
)
NOISE = _says(
    "More gradient noise gives more regret (figure 3)",
    "exact gradients are best, and larger D is worse",
    f"the last ADSPR rises with every increase of D, {_SURELY}",
)
PREDICTION = _says(
    "Predicting the target's motion helps (figure 4)",
    "B = P beats no prediction, with exact gradients",
    f"the last ADSPR is lower with the prediction, {_SURELY}",
)
EUCLIDEAN_EARLY = _says(
    "Euclidean steps beat p-norm steps early on (figure 5)",
    "in the early stage, for d = 6, 12 and 18",
    f"at round {_EARLY}, the Euclidean ADSPR is lower in every dimension, {_SURELY}",
)
P_NORM_LATE = _says(
    "p-norm steps beat Euclidean steps later (figure 5)",
    "especially after T = 1,200, for d = 6, 12 and 18",
    f"the p-norm's last ADSPR is lower in every dimension, {_SURELY}",
)
ENTROPY = _says(
    "On the simplex, KL steps beat Euclidean steps (figure 6)",
    "better for d = 6, 12 and 18",
    f"KL's last ADSPR is lower in every dimension, {_SURELY}",
)
_TUNED_RULE = f"in the largest dimension, their last error in x is lower, {_SURELY}"
_LENGTH = "one step is longer in one geometry than in another, and tuning removes that difference"
P_NORM_TUNED = _ours(
    "Ours: p-norm steps also win when each geometry has its best step",
    rule=_TUNED_RULE,
    cause=OPEN_SETTING,
    explanation=_LENGTH,
)
ENTROPY_TUNED = _ours(
    "Ours: KL steps also win when each geometry has its best step",
    rule=_TUNED_RULE,
    cause=OPEN_SETTING,
    explanation=_LENGTH,
)
GOSSIP = _says(
    "More exchanges a round give less regret (figure 7)",
    "K = 1, 3 and 6 + ⌈4 / t^0.2⌉ improve in that order",
    f"the last ADSPR falls in that order, {_SURELY}",
)
BASELINES = _says(
    "Both proposed methods beat the four baselines (figure 8)",
    "better than DOS-SPO, SP-MD, SP-FTL and FW-SPO",
    f"both end with a lower ADSPR than every baseline, {_SURELY}",
)
BASELINES_BY_GAP = _ours(
    "Ours: with every method tuned, both also beat the baselines by duality gap",
    rule=f"both end with a lower average duality gap than every baseline, {_SURELY}",
)
LEADER = _says(
    "SP-FTL does not converge (figure 8)",
    "its regret cannot converge",
    "its ADSPR ends at 0.9 times its value halfway, or more",
)


def averages(outcome: Outcome, measure: str = _REGRET, t: int | None = None) -> Floats:
    """Return each trial's sum up to round t, or to the end, over the rounds and agents.

    The paper averages regret over trials inside its bars, so each agent's takes the mean's sign.
    """
    at = np.searchsorted(outcome.rounds, t or outcome.rounds[-1])
    if measure == _REGRET:
        signed = outcome.curves["signed_regret"][:, at]
        sums = np.mean(signed * np.sign(signed.mean(axis=0)), axis=1)
    else:
        sums = outcome.curve(measure)[:, at]
    means: Floats = sums / outcome.rounds[at]
    return means


def claims_of(runs: Runs) -> list[Claim]:
    p_norm, entropy = runs.p_norm.readings.items(), runs.entropy.readings.items()
    baselines = runs.baselines.regret
    return [
        _converges(runs.noise.one(problem="D = 1")),
        NOISE.judged(*_ordered(runs.noise, "problem", rising=True)),
        PREDICTION.judged(*_ordered(runs.prediction, "algorithm")),
        *EUCLIDEAN_EARLY.judged_in(
            {steps: _geometry(each, t=_EARLY, euclidean_wins=True) for steps, each in p_norm}
        ),
        *P_NORM_LATE.judged_in({steps: _geometry(each) for steps, each in p_norm}),
        P_NORM_TUNED.judged(*_geometry(runs.p_norm.tuned, "regret_x")),
        *ENTROPY.judged_in({steps: _geometry(each) for steps, each in entropy}),
        ENTROPY_TUNED.judged(*_geometry(runs.entropy.tuned, "regret_x")),
        GOSSIP.judged(*_ordered(runs.gossip, "algorithm")),
        *BASELINES.judged_in({steps: _baselines(each) for steps, each in baselines.items()}),
        BASELINES_BY_GAP.judged(*_baselines(runs.baselines.gap, "duality_gap")),
        _leader(next(iter(baselines.values())).one(algorithm="SP-FTL")),
    ]


def _lasts(results: Results, key: str, measure: str = _REGRET) -> tuple[dict[str, Floats], str]:
    lasts = {each.labels[key]: averages(each, measure) for each in results}
    return lasts, f"{_NAMES[measure]}, {listed({k: float(v.mean()) for k, v in lasts.items()})}"


def _ordered(results: Results, key: str, *, rising: bool = False) -> Finding:
    lasts, words = _lasts(results, key)
    return Finding(rules.surely_falling([*lasts.values()][:: -1 if rising else 1]), words)


def _converges(outcome: Outcome) -> Claim:
    t = outcome.rounds
    curves = {name: outcome.band(measure).mean / t for name, measure in ENVELOPES.items()}
    falls = "; ".join(
        f"{name}: {figure_of(c[-1] / rules.growth(t, c, since=0.1))} to {figure_of(c[-1])}"
        for name, c in curves.items()
    )
    holds = all(rules.vanishes(t, curve) for curve in curves.values())
    return CONVERGES.judged(holds, f"ADSPR from T / 10 to T, {falls}")


def _leader(outcome: Outcome) -> Claim:
    curve = outcome.band(_REGRET).mean / outcome.rounds
    share = rules.growth(outcome.rounds, curve, since=0.5)
    measured = (
        f"ADSPR {figure_of(curve[-1] / share)} halfway, and {figure_of(curve[-1])} at the end"
    )
    return LEADER.judged(share >= 0.9, measured)


def _geometry(
    results: Results, measure: str = _REGRET, *, t: int | None = None, euclidean_wins: bool = False
) -> Finding:
    pairs = {
        problem: [averages(each, measure, t) for each in results.where(problem=problem)]
        for problem in results.values_of("problem")
    }
    claimed = {name: pair[::-1] if euclidean_wins else pair for name, pair in pairs.items()}
    sure = {name: rules.surely_falling(pair) for name, pair in claimed.items()}
    unsure = [name for name, (a, b) in claimed.items() if a.mean() > b.mean() and not sure[name]]
    values = "; ".join(
        f"{figure_of(b.mean())} against {figure_of(a.mean())} at {name}"
        + (" (within chance)" if name in unsure else "")
        for name, (a, b) in pairs.items()
    )
    other = results.values_of("algorithm")[1]
    return Finding(all(sure.values()), f"{_NAMES[measure]}, {other} against {EUCLIDEAN}: {values}")


def _baselines(results: Results, measure: str = _REGRET) -> Finding:
    lasts, words = _lasts(results, "algorithm", measure)
    proposed = SINGLE, MULTIPLE
    others = [values for name, values in lasts.items() if name not in proposed]
    holds = all(rules.surely_above(other, lasts[name]) for name in proposed for other in others)
    return Finding(holds, words)
