"""The papers by name. Each is imported only when it is run."""

import dataclasses
import importlib
from collections.abc import Mapping
from pathlib import Path

from regretless.base.errors import InputError, require_choice
from regretless.papers.claims import Reproduction, claims_tables, tally
from regretless.report.document import Document, Element, Notice, Section

PAPERS = ("saddle-point", "constrained", "min-max", "newton-step", "private")
SHORTENED = (
    "This is the shortened form, with fewer rounds, trials and settings than the paper. It shows "
    "that everything runs; its verdicts may differ from those of the full form."
)


def papers_named(name: str) -> tuple[str, ...]:
    require_choice("paper", name, (*PAPERS, "all"))
    return PAPERS if name == "all" else (name,)


def reproduce(paper: str, *, data: str | Path | None = None, quick: bool = False) -> Reproduction:
    """Run one paper's experiments. The document that comes back starts with its claims."""
    require_choice("paper", paper, PAPERS)
    if data is not None and not Path(data).is_dir():
        raise InputError(f"--data must be a folder, and {data} is not one")
    module = importlib.import_module(f"{__package__}.{paper.replace('-', '_')}")
    found: Reproduction = module.reproduce(None if data is None else Path(data), quick)
    claims = Section("Claims", [*_notices(quick), *claims_tables(found.claims)])
    document = dataclasses.replace(found.document, sections=[claims, *found.document.sections])
    return Reproduction(document, found.claims)


def index_of(papers: Mapping[str, Reproduction], *, quick: bool) -> Reproduction:
    """Gather the claims of several papers."""
    claims = [claim for found in papers.values() for claim in found.claims]
    sections = [
        Section(
            found.document.title,
            [
                found.document.lead,
                *_notices(quick),
                *claims_tables(found.claims),
                f"Figures and settings are in {name}/report.html.",
            ],
        )
        for name, found in papers.items()
    ]
    lead = f"Each claim is judged by a stated rule. {tally(claims)}"
    return Reproduction(Document("The papers, run again", lead, sections), claims)


def _notices(quick: bool) -> list[Element]:
    return [Notice(SHORTENED)] if quick else []
