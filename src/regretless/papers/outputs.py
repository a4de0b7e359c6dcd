"""The files of `regretless reproduce`: for each paper a report, figures and claims.json."""

import dataclasses
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from regretless.base.files import write_json
from regretless.base.output_folder import SUMMARY, OutputFolder
from regretless.experiments.sweep.identity import versions
from regretless.experiments.sweep.outputs import remove_earlier_figures
from regretless.papers.catalogue import index_of, papers_named, reproduce
from regretless.papers.claims import Claim, Reproduction
from regretless.report.figures import file_stem
from regretless.report.page import write_document

CLAIMS = "claims.json"


def reproduce_into(
    name: str,
    out: str | Path,
    *,
    data: str | Path | None = None,
    quick: bool = False,
    overwrite: bool = False,
    starting: Callable[[str], None] = lambda paper: None,
    finished: Callable[[Sequence[Claim]], None] = lambda claims: None,
) -> Path:
    """Run the paper `name`, or "all" of them, and write the results. Return the top page's path."""
    out, joint = Path(out), name == "all"
    folders = {paper: out / paper if joint else out for paper in papers_named(name)}
    with ExitStack() as locks:
        # Every folder is checked first, so that a refusal never comes after minutes of work.
        for folder in dict.fromkeys((out, *folders.values())):
            checked = OutputFolder(folder, outputs=("report.html", CLAIMS), overwrite=overwrite)
            locks.enter_context(checked.locked())
        found = {}
        for paper, folder in folders.items():
            starting(paper)
            found[paper] = reproduce(paper, data=data, quick=quick)
            _write(found[paper], folder, quick)
            finished(found[paper].claims)
        if joint:
            _write(index_of(found, quick=quick), out, quick)
    return out / "report.html"


def _write(found: Reproduction, folder: Path, quick: bool) -> None:
    remove_earlier_figures(folder)
    write_document(found.document, folder)
    write_json(folder / CLAIMS, [dataclasses.asdict(claim) for claim in found.claims])
    figures = [file_stem(figure) for figure in found.document.figures]
    write_json(folder / SUMMARY, {"quick": quick, "versions": versions(), "figures": figures})
