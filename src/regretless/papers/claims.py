"""What a paper claims, the rule that decides it, and what a run found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from regretless.report.document import Badge, Document, Table, Tone

Verdict: TypeAlias = Literal["holds", "differs", "not run"]
_TONES: dict[Verdict, Tone] = {"holds": "good", "differs": "bad", "not run": "neutral"}


@dataclass(frozen=True)
class Claim:
    """A row of claims.json. `paper` is the name that `regretless reproduce` takes."""

    paper: str
    claim: str
    reported: str
    measured: str
    verdict: Verdict
    rule: str


@dataclass(frozen=True)
class Statement:
    """A claim and its rule, as they stand before anything is run."""

    paper: str
    claim: str
    reported: str
    rule: str

    def judged(self, holds: bool | np.bool_, measured: str) -> Claim:
        verdict: Verdict = "holds" if holds else "differs"
        return Claim(self.paper, self.claim, self.reported, measured, verdict, self.rule)

    def not_run(self, why: str) -> Claim:
        return Claim(self.paper, self.claim, self.reported, why, "not run", self.rule)


@dataclass(frozen=True)
class Reproduction:
    """A paper's report, without the table of claims, and its claims."""

    document: Document
    claims: Sequence[Claim]


def tally(claims: Sequence[Claim]) -> str:
    """Count the verdicts, as in "holds: 3, differs: 2, not run: 0"."""
    verdicts = [claim.verdict for claim in claims]
    return ", ".join(f"{verdict}: {verdicts.count(verdict)}" for verdict in _TONES)


def claims_table(claims: Sequence[Claim]) -> Table:
    rows = [
        (c.claim, Badge(c.verdict, _TONES[c.verdict]), c.reported, c.measured, c.rule)
        for c in claims
    ]
    return Table(("Claim", "Verdict", "Reported", "Measured", "Holds if"), rows, tally(claims))
