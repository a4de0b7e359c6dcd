"""The paper's claims about its robots, two of ours, and the rules that decide them."""

from functools import partial

import numpy as np
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression

from regretless.base.arrays import Floats
from regretless.experiments.sweep import Outcome
from regretless.papers.claims import CONTRADICTION, STAND_IN, Claim, Finding, Statement
from regretless.papers.constrained.runs import Agreement, Runs, accuracies, own_terrain_accuracies
from regretless.papers.constrained.textures import LABELS
from regretless.papers.parts import figure_of
from regretless.papers.rules import growth, surely_above

_says = partial(Statement, "constrained", cause=STAND_IN)
_SUBLINEAR = 1.5
_GROWS_SLOWLY = f"grows less than {_SUBLINEAR}-fold from T / 2 to T (√T gives 1.41, and T gives 2)"
_FIT_RULE = f"the largest fit of any pair of robots, as a mean over trials, {_GROWS_SLOWLY}"
_SAMPLE = 256

_NO_PULL = (
    "its γ = 10 lets neighbours stay 3.2 apart with no pull at all, so nothing drives their "
    "distance to 0"
)

FEASIBLE = _says(
    "Some classifier meets δ = 0.001 on every batch",
    "assumed by the theorems that the experiment illustrates",
    "no certified lower bound on the worst batch's loss exceeds δ",
)
CONSENSUS = _says(
    "The robots come to agree within seconds, and go on agreeing (figure 3)",
    "disagreement converges to zero in about 6 seconds",
    "from round 6 on, the mean distance between neighbours is below a tenth of the classifiers' "
    "mean norm",
    cause=CONTRADICTION,
    explanation=_NO_PULL,
)
DISAGREEMENT = _says(
    "Disagreement is sublinear (figure 3)",
    "sublinear, as proposition 1 predicts",
    f"the sum over rounds of the mean distance between neighbours {_GROWS_SLOWLY}",
    cause=CONTRADICTION,
    explanation=_NO_PULL,
)
FIT = _says(
    "The fit is sublinear at δ = 0.001 (figure 4)",
    "sublinear",
    _FIT_RULE,
    explanation="no classifier meets that δ on our photographs",
)
ERRORS = _says(
    "Every robot's error is below 30% (figure 5)",
    "all below 30%",
    "in the median trial, every robot's test accuracy is above 70%",
)
SOME_EXCEL = _says(
    "Some robots are over 90% accurate (figure 5)",
    "some above 90%, which are those that observe grass",
    "in the median trial, some robot's test accuracy is above 90%",
)
PAVEMENT = _says(
    "Pavement is harder to classify than grass (figures 5 and 6)",
    "harder",
    "the robots' mean test accuracy is lower on pavement, with 95% confidence",
)
OVERLAP = _says(
    "The terrains overlap in the first two principal components (figure 6)",
    "they cannot be separated",
    "a logistic regression on the two components labels under 75% of the drawn patches rightly, "
    "which is halfway from guessing to separating",
)
_ours = partial(Statement, "constrained", reported="not in the paper", kind="ours")
FEASIBLE_FIT = _ours("Ours: with a feasible δ, the fit is sublinear", rule=_FIT_RULE)
BEST = _ours(
    "Ours: other features and a small γ bring every robot to 80%",
    rule="every robot's test accuracy on both terrains is at least 80% in every trial",
)
STATEMENTS = (
    *(FEASIBLE, CONSENSUS, DISAGREEMENT, FIT, ERRORS, SOME_EXCEL, PAVEMENT, OVERLAP),
    *(FEASIBLE_FIT, BEST),
)


def principal_components(patches: Floats) -> Floats:
    """Project 512 random patches on their first two components, as [terrains, patches, 2]."""
    sample = np.random.default_rng(0).choice(patches, _SAMPLE, replace=False, axis=1)
    points: Floats = PCA(2, svd_solver="full").fit_transform(np.concatenate(sample))
    return points.reshape(len(patches), _SAMPLE, 2)


def largest_fit(outcome: Outcome) -> Floats:
    """Return [trials, rounds]: the most that any robot broke any robot's constraint."""
    largest: Floats = outcome.curves["fit"].max(axis=(2, 3))
    return largest


def claims_of(runs: Runs, components: Floats) -> list[Claim]:
    best = accuracies(runs.best.outcome)
    grass, pavement = runs.paper.scores["accuracy"].mean(axis=1).T
    scored = {
        "on the terrain that it stands on": own_terrain_accuracies(runs),
        "on both terrains": accuracies(runs.paper),
    }
    worst = {name: np.median(each.min(axis=1)) for name, each in scored.items()}
    top = {name: np.median(each.max(axis=1)) for name, each in scored.items()}
    points, labels = np.concatenate(components), np.repeat(LABELS, components.shape[1])
    separated = LogisticRegression().fit(points, labels).score(points, labels)
    return [
        FEASIBLE.judged(runs.least_violation <= 0, _violation(runs.least_violation)),
        *CONSENSUS.judged_in({start: _agree(each) for start, each in runs.agreement.items()}),
        *DISAGREEMENT.judged_in({start: _summed(each) for start, each in runs.agreement.items()}),
        _fit(FIT, runs.paper),
        *ERRORS.judged_in(
            {k: Finding(v > 0.7, f"the worst robot is {v:.1%} accurate") for k, v in worst.items()}
        ),
        *SOME_EXCEL.judged_in(
            {k: Finding(v > 0.9, f"the best robot is {v:.1%} accurate") for k, v in top.items()}
        ),
        PAVEMENT.judged(
            surely_above(grass, pavement),
            f"accuracy {pavement.mean():.1%} on pavement, and {grass.mean():.1%} on grass",
        ),
        OVERLAP.judged(separated < 0.75, f"a line labels {separated:.1%} of the patches rightly"),
        _fit(FEASIBLE_FIT, runs.feasible, f"at δ = {runs.feasible_delta:g}, "),
        BEST.judged(best.min() >= 0.8, _spread(best)),
    ]


def _agree(agreement: Agreement) -> Finding:
    apart, norms = (each.mean(axis=(0, 2)) for each in agreement)
    return Finding(
        np.all(apart[6:] < norms[6:] / 10),
        f"neighbours are {figure_of(apart[0])} apart at first, {figure_of(apart[6])} after 6 "
        f"rounds and {figure_of(apart[-1])} at the end, when the norm is {figure_of(norms[-1])}",
    )


def _summed(agreement: Agreement) -> Finding:
    sums = agreement.distances.mean(axis=(0, 2))[:-1].cumsum()
    factor = growth(np.arange(1, len(sums) + 1), sums, 0.5)
    return Finding(factor < _SUBLINEAR, f"its sum grows {factor:.2f}-fold from T / 2 to T")


def _violation(least: float) -> str:
    if least <= 0:
        return "no such bound was found"
    return f"infeasible: every classifier exceeds δ by at least {least:.3f} on some batch"


def _fit(statement: Statement, outcome: Outcome, setting: str = "") -> Claim:
    fit = largest_fit(outcome).mean(axis=0)
    half = np.interp(outcome.rounds[-1] / 2, outcome.rounds, fit)
    holds = fit[-1] <= 0 or fit[-1] < _SUBLINEAR * half
    return statement.judged(
        holds, f"{setting}largest fit {half:.3g} at T / 2, and {fit[-1]:.3g} at T"
    )


def _spread(shares: Floats) -> str:
    return f"accuracy from {shares.min():.1%} to {shares.max():.1%}, mean {shares.mean():.1%}"
