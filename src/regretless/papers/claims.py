"""What a paper claims, the rule that decides it, and what a run found."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Final, Literal, NamedTuple, TypeAlias

import numpy as np

from regretless.report.document import Badge, Document, Table, Tone

Verdict: TypeAlias = Literal["holds", "differs", "not run"]
Kind: TypeAlias = Literal["experiment", "theorem", "ours"]
Cause: TypeAlias = Literal[
    "the paper contradicts itself",
    "a setting is open",
    "our data stands in for theirs",
    "unexplained",
]
CONTRADICTION: Final = "the paper contradicts itself"
OPEN_SETTING: Final = "a setting is open"
STAND_IN: Final = "our data stands in for theirs"
UNEXPLAINED: Final = "unexplained"

KINDS: dict[Kind, str] = {
    "experiment": "Claims about experiments",
    "theorem": "Theorems",
    "ours": "Our own variants and checks",
}
_TONES: dict[Verdict, Tone] = {"holds": "good", "differs": "bad", "not run": "neutral"}
_MIXED = "depends on the reading"


@dataclass(frozen=True)
class Claim:
    """A row of claims.json. `paper` is the name that `regretless reproduce` takes."""

    paper: str
    claim: str
    reported: str
    measured: str
    verdict: Verdict
    rule: str
    kind: Kind
    reading: str | None = None
    """How this row fills in what the paper leaves open. `claim` ends with it."""
    cause: Cause | None = None
    """Why it differs. None for any other verdict."""
    explanation: str | None = None

    @property
    def statement(self) -> str:
        """The claim without its reading, which all readings of it share."""
        return self.claim.removesuffix(f", {self.reading}") if self.reading else self.claim


class Finding(NamedTuple):
    holds: bool | np.bool_
    measured: str


@dataclass(frozen=True)
class Statement:
    """A claim and its rule, as they stand before anything is run.

    `cause` and `explanation` are given out only if the claim differs in every reading.
    """

    paper: str
    claim: str
    reported: str
    rule: str
    _: KW_ONLY
    kind: Kind = "experiment"
    cause: Cause = UNEXPLAINED
    explanation: str | None = None

    def judged(self, holds: bool | np.bool_, measured: str) -> Claim:
        if holds:
            return self._row(measured, "holds")
        row = self._row(measured, "differs")
        return replace(row, cause=self.cause, explanation=self.explanation)

    def judged_in(self, readings: Mapping[str, Finding]) -> list[Claim]:
        """Give a row for each reading. If one holds, the open setting is why another differs."""
        some_hold = any(finding.holds for finding in readings.values())
        blamed = replace(self, cause=OPEN_SETTING, explanation=None) if some_hold else self
        return [
            replace(blamed.judged(*finding), claim=f"{self.claim}, {reading}", reading=reading)
            for reading, finding in readings.items()
        ]

    def not_run(self, why: str) -> Claim:
        return self._row(why, "not run")

    def _row(self, measured: str, verdict: Verdict) -> Claim:
        return Claim(self.paper, self.claim, self.reported, measured, verdict, self.rule, self.kind)


@dataclass(frozen=True)
class Reproduction:
    """A paper's report, without the tables of claims, and its claims."""

    document: Document
    claims: Sequence[Claim]


def counts(claims: Sequence[Claim]) -> dict[str, int]:
    """Count the claims by verdict. A claim counts once, however many readings it has."""
    verdicts: dict[tuple[str, str], set[str]] = {}
    for claim in claims:
        verdicts.setdefault((claim.paper, claim.statement), set()).add(claim.verdict)
    found = Counter(_MIXED if len(each) > 1 else min(each) for each in verdicts.values())
    return {verdict: found[verdict] for verdict in ("holds", _MIXED, "differs", "not run")}


def tally(claims: Sequence[Claim]) -> str:
    """Count each kind apart, as in "Theorems (holds: 3, differs: 2)."."""
    return " ".join(
        f"{title} ({', '.join(f'{verdict}: {n}' for verdict, n in counts(rows).items() if n)})."
        for title, rows in _by_kind(claims).items()
    )


def claims_tables(claims: Sequence[Claim]) -> list[Table]:
    header = ("Claim", "Verdict", "Reported", "Measured", "Holds if", "Cause")
    return [
        Table(
            header,
            [
                (c.claim, Badge(c.verdict, _TONES[c.verdict]), c.reported, c.measured, c.rule, why)
                for c in rows
                for why in [": ".join(filter(None, (c.cause, c.explanation)))]
            ],
            tally(rows),
        )
        for rows in _by_kind(claims).values()
    ]


def _by_kind(claims: Sequence[Claim]) -> dict[str, list[Claim]]:
    groups = {title: [c for c in claims if c.kind == kind] for kind, title in KINDS.items()}
    return {title: rows for title, rows in groups.items() if rows}
