"""A paper's experiments as parts: each is a section of the report, with its own claims."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.evaluation.theorems.theorem import Theorem
from regretless.experiments.sweep.outcome import Estimate, Outcome
from regretless.papers.claims import Claim, Reproduction, Statement, tally
from regretless.report.document import Bullets, Document, Figure, Lines, Notice, Section, Series


@dataclass(frozen=True)
class Part:
    section: Section
    claims: Sequence[Claim]


def part_not_run(title: str, statements: Sequence[Statement], why: str) -> Part:
    claims = [statement.not_run(why) for statement in statements]
    return Part(Section(title, [Notice(f"Not run. {why}")]), claims)


def joined(title: str, source: str, parts: Sequence[Part]) -> Reproduction:
    claims = [claim for part in parts for claim in part.claims]
    lead = f"{source}, run again. {tally(claims)}"
    return Reproduction(Document(title, lead, [part.section for part in parts]), claims)


def mean_curves(
    outcomes: Mapping[str, Outcome],
    measure: str,
    y_label: str,
    *,
    title: str = "",
    per_round: bool = False,
    per_agent: bool = False,
) -> Lines:
    """Draw each outcome's mean over trials and agents, with its 95% band, on log axes."""
    series = []
    for label, outcome in outcomes.items():
        divisor = (outcome.rounds if per_round else 1) * (
            outcome.network.agents if per_agent else 1
        )
        mean, margin = (part / divisor for part in outcome.band(measure))
        # A log axis cannot hold a band that reaches 0.
        low = np.maximum(mean - margin, mean / 4)
        series.append(Series(label, outcome.rounds, mean, low=low, high=mean + margin))
    return Lines(
        series, x_label="Round t", y_label=y_label, title=title, x_scale="log", y_scale="log"
    )


def beside_bound(
    statement: Statement, rounds: Ints, measured: Floats, bound: Floats, *, y_label: str, title: str
) -> tuple[Claim, Lines]:
    """Judge and draw a curve that a theorem bounds. `bound` has an entry for every round."""
    limit = bound[rounds - 1]
    words = f"{y_label.lower()} {figure_of(measured[-1])} after {rounds[-1]:,} rounds, against a "
    words += f"bound of {figure_of(limit[-1])}"
    if (above := rounds[measured > limit]).size:
        words += f"; first above it in round {above[0]:,}"
    positive = np.where(measured > 0, measured, np.nan)
    series = [Series("measured", rounds, positive), Series("bound", rounds, limit, dashed=True)]
    panel = Lines(
        series, x_label="Round t", y_label=y_label, title=title, x_scale="log", y_scale="log"
    )
    return statement.judged(np.all(measured <= limit), words), panel


def theorem_part(
    about: Sequence[str], theorems: Sequence[Theorem], compared: Sequence[tuple[Claim, Lines]]
) -> Part:
    """Gather the results of `beside_bound`, with the theorems' constants and notes."""
    claims, panels = zip(*compared, strict=True)
    constants = [f"Constants of {each.source}: {listed(each.constants)}." for each in theorems]
    notes = dict.fromkeys(note for theorem in theorems for note in theorem.notes)
    figure = Figure("theorems", "Each bound, dashed, beside the measured curve.", panels)
    return Part(Section("The theorems", [*about, figure, Bullets([*constants, *notes])]), claims)


def figure_of(value: float) -> str:
    """Write a number to three significant digits."""
    text = f"{value:,.0f}" if 999 < abs(value) < 1e7 else f"{value:.3g}"
    return text.replace("e+0", "e").replace("e+", "e").replace("-", "−")


def with_margin(estimate: Estimate) -> str:
    return f"{figure_of(estimate.mean)} ± {estimate.margin:,.{_decimals(estimate.margin)}f}"


def _decimals(margin: float) -> int:
    return max(0, 1 - int(np.floor(np.log10(margin)))) if 0 < margin < np.inf else 0


def listed(values: Mapping[str, float]) -> str:
    return "; ".join(f"{label}: {figure_of(value)}" for label, value in values.items())


def tuned(outcome: Outcome) -> str:
    """Say what tuning chose, and whether that lies at the end of the range tried."""
    if outcome.tuning is None:
        return "not tuned"
    return ", ".join(
        f"{key} = {value:.3g}" + (" (end of range)" if key in outcome.tuning.at_edge else "")
        for key, value in outcome.tuning.chosen.items()
    )
