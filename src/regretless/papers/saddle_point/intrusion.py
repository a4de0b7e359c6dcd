"""Figures 6 to 8: 50 providers on a ring train a support vector machine to detect attacks."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regretless.algorithms.core.schedules import Step
from regretless.algorithms.saddle_point import SaddlePoint
from regretless.base.arrays import Floats, Ints
from regretless.network import graphs
from regretless.papers import rules
from regretless.papers.claims import Claim
from regretless.papers.downloads import KDD
from regretless.papers.parts import Part, figure_of, part_not_run
from regretless.papers.saddle_point import statements as says
from regretless.papers.saddle_point.connections import Connections, balanced_samples
from regretless.problem.losses import Hinge
from regretless.problem.problem import Problem
from regretless.problem.streams import deal
from regretless.report.document import Bullets, Figure, Lines, Reference, Section, Series, Table
from regretless.runs.single_run import run

_TITLE = "Intrusion detection"
_PROVIDERS, _WATCHED = 50, 28
_TEST_ROWS, _TESTS = 10_000, 500
_PRINTED, _OURS = "as printed", "standardised"
_OPEN = (
    "The paper evens out the classes without saying how. Here half of the training rows are "
    "attacks and half are harmless, which repeats each harmless connection two or three times "
    "in the full form. The 10,000 test rows are drawn in the same way from the labelled test "
    "file, which has kinds of attack that training never shows.",
    "The features are the paper's, but it lists five of the flags twice, so there are 57 and not "
    "62. As printed, they are unscaled and ζ = log 62. There is no intercept, domain or "
    "projection of the multipliers, and updates are in sequential order.",
    "The standardised run is ours. It centres and scales each feature by the training rows, adds "
    "an intercept and takes ζ = 0.001. Nothing in either run is tuned.",
    "Regret is divided by the number of providers. The two runs have different losses, so their "
    "regrets cannot be compared.",
)


@dataclass(frozen=True)
class _Watch:
    """What the watched provider did. The rates are on the test rows, in the `tested` rounds."""

    rounds: Ints
    regret: Floats
    """Per round and provider."""
    regret_slack: float
    """How much higher the last regret could be, given the hindsight optimum's certified gap."""
    tested: Ints
    false_alarms: Floats
    detections: Floats


def intrusion_part(data: Path | None, quick: bool) -> Part:
    files = KDD.find(data)
    if not files:
        statements = (says.SVM_REGRET, says.FALSE_ALARMS, says.DETECTION, says.STANDARDISED)
        return part_not_run(_TITLE, statements, KDD.advice)
    rows = _PROVIDERS * (200 if quick else 10_000)
    training, test = balanced_samples(*files, training_rows=rows, test_rows=_TEST_ROWS)
    standardise = _standardiser(training)
    runs = {
        _PRINTED: _watch(training, test, l2=math.log(62)),
        _OURS: _watch(standardise(training), standardise(test), l2=1e-3),
    }
    section = Section(_TITLE, [_figure(runs), _table(runs), Bullets(_OPEN)])
    return Part(section, _claims(runs[_PRINTED], runs[_OURS]))


def _standardiser(training: Connections) -> Callable[[Connections], Connections]:
    centre, spread = training.features.mean(axis=0), training.features.std(axis=0)

    def standardise(rows: Connections) -> Connections:
        scaled = (rows.features - centre) / np.where(spread > 0, spread, 1)
        return Connections(np.column_stack([scaled, np.ones(len(scaled))]), rows.targets)

    return standardise


def _watch(training: Connections, test: Connections, *, l2: float) -> _Watch:
    stream = deal(training.features, training.targets, agents=_PROVIDERS)
    result = run(
        Problem(Hinge(l2=l2), stream),
        graphs.ring(_PROVIDERS),
        SaddlePoint(step=Step(1 / math.sqrt(stream.rounds), power=0.0)),
        measures=["regret"],
        scored=[_WATCHED],
        keep_decisions=True,
    )
    rounds = result.curves["round"]
    tested = np.unique(np.linspace(0, result.rounds, _TESTS + 1).astype(int))[1:]
    alarms = test.features @ result.decisions[tested, _WATCHED].T > 0
    return _Watch(
        rounds=rounds,
        regret=result.curves["regret"][:, 0] / rounds / _PROVIDERS,
        regret_slack=result.optimum.gap / result.rounds / _PROVIDERS,
        tested=tested,
        false_alarms=alarms[test.targets < 0].mean(axis=0),
        detections=alarms[test.targets > 0].mean(axis=0),
    )


def _claims(printed: _Watch, ours: _Watch) -> list[Claim]:
    last, share = printed.regret[-1], rules.growth(printed.rounds, printed.regret, since=0.1)
    alarms, detected = printed.false_alarms.mean(), printed.detections.mean()
    our_alarms, our_detected = ours.false_alarms.mean(), ours.detections.mean()
    return [
        says.SVM_REGRET.judged(
            last + printed.regret_slack <= 21 and share < 1,
            f"{figure_of(last)}, which is {figure_of(share)} times its earlier value",
        ),
        says.FALSE_ALARMS.judged(alarms <= 0.33, f"{alarms:.1%}"),
        says.DETECTION.judged(detected >= 0.86, f"{detected:.1%}"),
        says.STANDARDISED.judged(
            our_detected >= 0.86 and our_alarms < 0.3,
            f"{our_detected:.1%} detected, with {our_alarms:.1%} false alarms",
        ),
    ]


def _figure(runs: Mapping[str, _Watch]) -> Figure:
    def rates(title: str, label: str, of: Callable[[_Watch], Floats], paper: float) -> Lines:
        series = [
            Series(name, each.tested, 100 * of(each).cumsum() / np.arange(1, len(each.tested) + 1))
            for name, each in runs.items()
        ]
        level = [Reference("the paper's", paper)]
        return Lines(series, x_label="Round t", y_label=label, title=title, references=level)

    regret = Lines(
        [Series(name, each.rounds, each.regret) for name, each in runs.items()],
        x_label="Round t",
        y_label="Regret / t per provider",
        title="Figure 6: regret",
        x_scale="log",
        y_scale="log",
    )
    panels = [
        regret,
        rates("Figure 7: false alarms", "Harmless flagged (%)", lambda w: w.false_alarms, 31.5),
        rates("Figure 8: misses", "Attacks missed (%)", lambda w: 1 - w.detections, 12),
    ]
    caption = (
        "Provider 29 of 50 on a ring, in one run. As in the paper, each rate is on the test rows "
        "and is averaged over the rounds so far. The paper's level is the middle of its range."
    )
    return Figure("figures-6-to-8-intrusion", caption, panels)


def _table(runs: Mapping[str, _Watch]) -> Table:
    rows = [
        (
            name,
            *(f"{rate.mean():.1%}" for rate in (each.detections, each.false_alarms)),
            *(f"{rate[-1]:.1%}" for rate in (each.detections, each.false_alarms)),
            each.regret[-1],
            each.regret_slack,
        )
        for name, each in runs.items()
    ]
    header = (
        "Features",
        "Detected, over the run",
        "False alarms, over the run",
        "Detected, at the end",
        "False alarms, at the end",
        "Regret / t per provider",
        "Its most error",
    )
    return Table(header, rows, "The regret's error is the hindsight optimum's certified gap.")
