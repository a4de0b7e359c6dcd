"""The paper's claims about its robots, two of ours, and the rules that decide them."""

from functools import partial

import numpy as np
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression

from regretless.base.arrays import Floats
from regretless.experiments.sweep import Outcome
from regretless.papers.claims import Claim, Statement
from regretless.papers.constrained.runs import Runs, accuracies
from regretless.papers.constrained.textures import LABELS
from regretless.papers.rules import growth

_Statement = partial(Statement, "constrained")
_SUBLINEAR = 1.5
_GROWS_SLOWLY = f"grows less than {_SUBLINEAR}-fold from T / 2 to T (√T gives 1.41, and T gives 2)"
_FIT_RULE = f"the largest fit of any pair of robots, as a mean over trials, {_GROWS_SLOWLY}"
_SAMPLE = 256

FEASIBLE = _Statement(
    "Some classifier meets δ = 0.001 on every batch",
    "assumed by the theorems that the experiment illustrates",
    "no certified lower bound on the worst batch's loss exceeds δ",
)
CONSENSUS = _Statement(
    "The robots come to agree within seconds",
    "disagreement reaches zero in about 6 seconds (figure 3)",
    "after 6 rounds, the mean distance between neighbours is below a tenth of the first",
)
DISAGREEMENT = _Statement(
    "Disagreement is sublinear",
    "sublinear, as proposition 1 predicts (figure 3)",
    f"the sum over rounds of the mean distance between neighbours {_GROWS_SLOWLY}",
)
FIT = _Statement("The fit is sublinear at δ = 0.001", "sublinear (figure 4)", _FIT_RULE)
ERRORS = _Statement(
    "Every robot's error is below 30%",
    "all below 30% (figure 5)",
    "every robot's test accuracy is above 70% in every trial",
)
SOME_EXCEL = _Statement(
    "Some robots are over 90% accurate",
    "some above 90% (figure 5)",
    "some robot's test accuracy, on both terrains together, is above 90% in every trial",
)
PAVEMENT = _Statement(
    "Pavement is harder to classify than grass",
    "harder (figures 5 and 6)",
    "the robots' mean test accuracy is lower on pavement",
)
OVERLAP = _Statement(
    "The terrains overlap in the first two principal components",
    "they cannot be separated (figure 6)",
    "a logistic regression on the two components labels under 90% of the drawn patches rightly",
)
FEASIBLE_FIT = _Statement(
    "Our variant: with a feasible δ, the fit is sublinear", "not in the paper", _FIT_RULE
)
BEST = _Statement(
    "Our best setting brings every robot to 80%",
    "not in the paper",
    "every robot's test accuracy is at least 80% in every trial",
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
    paper, best = accuracies(runs.paper), accuracies(runs.best.outcome)
    grass, pavement = runs.paper.scores["accuracy"].mean(axis=(0, 1))
    apart = runs.distances.mean(axis=(0, 2))
    summed = growth(np.arange(1, len(apart)), apart[:-1].cumsum(), 0.5)
    points, labels = np.concatenate(components), np.repeat(LABELS, components.shape[1])
    separated = LogisticRegression().fit(points, labels).score(points, labels)
    return [
        FEASIBLE.judged(runs.least_violation <= 0, _violation(runs.least_violation)),
        CONSENSUS.judged(
            apart[6] < apart[0] / 10,
            f"from {apart[0]:.3g} to {apart[6]:.2g}; it is {apart[-1]:.2g} at the end",
        ),
        DISAGREEMENT.judged(summed < _SUBLINEAR, f"it grows {summed:.2f}-fold"),
        _fit(FIT, runs.paper),
        ERRORS.judged(paper.min() > 0.7, _spread(paper)),
        SOME_EXCEL.judged(paper.max(axis=1).min() > 0.9, f"the best has {paper.max():.1%}"),
        PAVEMENT.judged(pavement < grass, f"pavement {pavement:.1%}, grass {grass:.1%}"),
        OVERLAP.judged(separated < 0.9, f"{separated:.1%}"),
        _fit(FEASIBLE_FIT, runs.feasible, f"at δ = {runs.feasible_delta:g}, "),
        BEST.judged(best.min() >= 0.8, _spread(best)),
    ]


def _violation(least: float) -> str:
    if least <= 0:
        return "no such bound was found"
    return f"infeasible: every classifier exceeds δ by at least {least:.3f} on some batch"


def _fit(statement: Statement, outcome: Outcome, setting: str = "") -> Claim:
    fit = largest_fit(outcome).mean(axis=0)
    half = np.interp(outcome.rounds[-1] / 2, outcome.rounds, fit)
    holds = fit[-1] <= 0 or fit[-1] < _SUBLINEAR * half
    return statement.judged(holds, f"{setting}{half:.3g} at T / 2, and {fit[-1]:.3g} at T")


def _spread(shares: Floats) -> str:
    return f"from {shares.min():.1%} to {shares.max():.1%}, with a mean of {shares.mean():.1%}"
