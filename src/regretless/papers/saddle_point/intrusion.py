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
from regretless.papers.claims import Claim, Finding
from regretless.papers.downloads import KDD
from regretless.papers.parts import Part, figure_of, part_not_run
from regretless.papers.saddle_point import statements as says
from regretless.papers.saddle_point.connections import Connections, balanced_samples
from regretless.problem.domains import Ball
from regretless.problem.losses import Hinge
from regretless.problem.problem import Problem
from regretless.problem.streams import deal
from regretless.report.document import (
    Bullets,
    Cell,
    Figure,
    Lines,
    Reference,
    Section,
    Series,
    Table,
)
from regretless.runs.single_run import run

_TITLE = "Intrusion detection"
_PROVIDERS, _WATCHED = 50, 28
_TEST_ROWS, _TESTS = 10_000, 500
_ZETA = math.log(62)
_UNSCALED, _SCALED, _OURS = "unscaled", "divided by their maximum", "standardised"
_TEST_FILE, _HELD_OUT = "the test file", "held-out training rows"
_OPEN = (
    "The paper evens out the classes without saying how. Here half of the training rows are "
    "attacks and half are harmless, which repeats each harmless connection two or three times "
    "in the full form.",
    "It does not say where its 10,000 test rows come from, so there are two sets, each half "
    "attacks. The labelled test file has kinds of attack that training never shows. The held-out "
    "rows are lines of the training file that no provider reads, though that file has many "
    "identical lines.",
    "It names no scaling, so the features are either left as they are or divided by their maximum "
    "over the training rows. The paper blames its large regret on the features' ranges, which "
    "suggests the first. It lists five of the flags twice, so there are 57 features and not 62.",
    "Equation 20 projects x on a set that the paper does not give. Here it is the ball of radius "
    "√(2 / ζ) = 0.70, which must hold x*, since any longer x costs more than x = 0. ζ is log 62. "
    "There is no intercept or projection of the multipliers, and updates are in sequential order.",
    "The standardised run is ours. It centres and scales each feature by the training rows, adds "
    "an intercept and takes ζ = 0.001. Nothing in any run is tuned.",
)


@dataclass(frozen=True)
class _Watch:
    """What the watched provider did. The rates are by set of test rows, in the `tested` rounds."""

    tested: Ints
    false_alarms: dict[str, Floats]
    detections: dict[str, Floats]
    rounds: Ints
    regret: Floats | None
    """Per round and provider."""
    regret_slack: float | None
    """How much higher the last regret could be, given the hindsight optimum's certified gap."""


def intrusion_part(data: Path | None, quick: bool) -> Part:
    files = KDD.find(data)
    if not files:
        statements = (says.SVM_REGRET, says.FALSE_ALARMS, says.DETECTION, says.STANDARDISED)
        return part_not_run(_TITLE, statements, KDD.advice)
    rows = _PROVIDERS * (200 if quick else 10_000)
    training, held_out, test = balanced_samples(*files, training_rows=rows, test_rows=_TEST_ROWS)
    tests = {_TEST_FILE: test, _HELD_OUT: held_out}
    known = training.features
    centre, spread, largest = known.mean(axis=0), known.std(axis=0), known.max(axis=0)

    def standardised(features: Floats) -> Floats:
        scaled = (features - centre) / np.where(spread > 0, spread, 1)
        return np.column_stack([scaled, np.ones(len(scaled))])

    papers = {
        _UNSCALED: _watch(training, tests, lambda features: features),
        _SCALED: _watch(training, tests, lambda features: features / np.where(largest, largest, 1)),
    }
    ours = _watch(training, tests, standardised, l2=1e-3, with_regret=False)
    runs = papers | {_OURS: ours}
    section = Section(_TITLE, [_figure(runs), _table(runs), Bullets(_OPEN)])
    return Part(section, _claims(papers, ours))


def _watch(
    training: Connections,
    tests: Mapping[str, Connections],
    scaled: Callable[[Floats], Floats],
    *,
    l2: float = _ZETA,
    with_regret: bool = True,
) -> _Watch:
    stream = deal(scaled(training.features), training.targets, agents=_PROVIDERS)
    result = run(
        Problem(Hinge(l2=l2), stream, domain=Ball(math.sqrt(2 / l2))),
        graphs.ring(_PROVIDERS),
        SaddlePoint(step=Step(1 / math.sqrt(stream.rounds), power=0.0)),
        measures=["regret"] if with_regret else [],
        scored=[_WATCHED],
        keep_decisions=True,
    )
    rounds = result.curves["round"]
    tested = np.unique(np.linspace(0, result.rounds, _TESTS + 1).astype(int))[1:]
    false_alarms, detections = {}, {}
    for name, test in tests.items():
        alarms = scaled(test.features) @ result.decisions[tested, _WATCHED].T > 0
        false_alarms[name] = alarms[test.targets < 0].mean(axis=0)
        detections[name] = alarms[test.targets > 0].mean(axis=0)
    return _Watch(
        tested=tested,
        false_alarms=false_alarms,
        detections=detections,
        rounds=rounds,
        regret=result.curves["regret"][:, 0] / rounds / _PROVIDERS if with_regret else None,
        regret_slack=result.optimum.gap / result.rounds / _PROVIDERS if result.optimum else None,
    )


def _decays(watch: _Watch) -> Finding:
    assert watch.regret is not None
    assert watch.regret_slack is not None
    last, share = watch.regret[-1], rules.growth(watch.rounds, watch.regret, since=0.1)
    measured = f"regret / t per provider goes from {figure_of(last / share)} to {figure_of(last)}"
    return Finding(last + watch.regret_slack <= 21 and share < 0.5, measured)


def _claims(papers: Mapping[str, _Watch], ours: _Watch) -> list[Claim]:
    def rates(watch: _Watch, rows: str) -> tuple[float, float, str]:
        detected, alarms = watch.detections[rows].mean(), watch.false_alarms[rows].mean()
        return detected, alarms, f"{detected:.1%} detected, with {alarms:.1%} false alarms"

    theirs = {
        f"with features {scaling}, on {rows}": rates(watch, rows)
        for scaling, watch in papers.items()
        for rows in watch.detections
    }
    own = {f"on {rows}": rates(ours, rows) for rows in ours.detections}
    return [
        *says.SVM_REGRET.judged_in({f"with features {s}": _decays(w) for s, w in papers.items()}),
        *says.FALSE_ALARMS.judged_in(
            {name: Finding(alarms <= 0.33, words) for name, (_, alarms, words) in theirs.items()}
        ),
        *says.DETECTION.judged_in(
            {name: Finding(found >= 0.86, words) for name, (found, _, words) in theirs.items()}
        ),
        *says.STANDARDISED.judged_in(
            {
                name: Finding(found >= 0.86 and alarms < 0.3, words)
                for name, (found, alarms, words) in own.items()
            }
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

    panels = [
        Lines(
            [Series(name, w.rounds, w.regret) for name, w in runs.items() if w.regret is not None],
            x_label="Round t",
            y_label="Regret / t per provider",
            title="Figure 6: regret",
            x_scale="log",
            y_scale="log",
            references=[Reference("the paper's", 21)],
        ),
        rates(
            "Figure 7: false alarms",
            "Harmless flagged (%)",
            lambda watch: watch.false_alarms[_TEST_FILE],
            31.5,
        ),
        rates(
            "Figure 8: misses",
            "Attacks missed (%)",
            lambda watch: 1 - watch.detections[_TEST_FILE],
            12,
        ),
    ]
    caption = (
        "Provider 29 of 50 on a ring, in one run. Each rate is on the test file, and is averaged "
        "over the rounds so far, as in the paper. The paper's rates are the middles of its ranges."
    )
    return Figure("figures-6-to-8-intrusion", caption, panels)


def _table(runs: Mapping[str, _Watch]) -> Table:
    rows: list[list[Cell]] = [
        [
            name,
            test,
            *(f"{rate[test].mean():.1%}" for rate in (each.detections, each.false_alarms)),
            *(f"{rate[test][-1]:.1%}" for rate in (each.detections, each.false_alarms)),
            None if each.regret is None else each.regret[-1],
            each.regret_slack,
        ]
        for name, each in runs.items()
        for test in each.detections
    ]
    header = (
        "Features",
        "Tested on",
        "Detected, over the run",
        "False alarms, over the run",
        "Detected, at the end",
        "False alarms, at the end",
        "Regret / t per provider",
        "Its most error",
    )
    return Table(header, rows, "The regret's error is the hindsight optimum's certified gap.")
