"""An experiment's files: curves, tables, figures, the report and the resolved settings."""

import dataclasses
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import polars as pl
import tomli_w

from regretless.base.files import replacing, write_json, write_text
from regretless.base.output_folder import SUMMARY, OutputFolder
from regretless.base.user_code import reading_code_once
from regretless.experiments.sweep.file import ExperimentFile
from regretless.experiments.sweep.identity import brief, versions
from regretless.experiments.sweep.report import document_of, summary_table, warnings_of
from regretless.experiments.sweep.results import Results
from regretless.experiments.sweep.runner import (
    SAVE_EVERY,
    Progress,
    Sweep,
    discard_checkpoints,
    together,
)
from regretless.report.document import Table
from regretless.report.figures import file_stem
from regretless.report.page import write_document
from regretless.report.spreadsheet import as_text
from regretless.report.tables import cell_text, to_latex, to_markdown
from regretless.runtime.mpi.process_group import joined
from regretless.runtime.process_group import ProcessGroup

FORMAT = 1
RESOLVED = "resolved.toml"
_TABLES = ("curves.csv", "curves.parquet", "summary.csv", "summary.md", "summary.tex")
OUTPUTS = ("report.html", *_TABLES, RESOLVED)


def write_results(results: Results, folder: str | Path) -> Path:
    """Write an experiment's curves, summary tables, figures and report, as `regretless run` does.

    Args:
        results: an experiment's results, or a selection of them.
        folder: where to write. It is made if need be, and files of the same names are replaced.

    Returns:
        The path of report.html.

    Raises:
        RegretlessError: if a file cannot be written.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> experiment = rl.Experiment(problem, rl.graphs.ring(4), "diffusion", measures=[])
        >>> rl.write_results(rl.run_experiment(experiment), "results").name
        'report.html'
    """
    folder, curves, table = Path(folder), results.curves(), summary_table(results)
    _write_csv(curves, folder / "curves.csv")
    with replacing(folder / "curves.parquet") as file:
        curves.write_parquet(file)
    _write_csv(results.summary(), folder / "summary.csv")
    write_text(folder / "summary.md", to_markdown(table))
    write_text(folder / "summary.tex", to_latex(table))
    return write_document(document_of(results), folder)


def _write_csv(table: pl.DataFrame, path: Path) -> None:
    """Write text so that a spreadsheet cannot run it as a formula."""
    texts = table.select(pl.col(pl.String))
    table = table.with_columns(
        column.replace({text: as_text(text) for text in column.drop_nulls().unique()})
        for column in texts
    )
    with replacing(path) as file:
        table.rename(as_text).write_csv(file, quote_style="non_numeric")


@dataclasses.dataclass(frozen=True)
class Finished:
    """What there is to tell once a file has been run."""

    table: Table
    warnings: list[str]


@reading_code_once(afresh=True)
def run_file(
    path: str | Path,
    out: str | Path,
    *,
    resume: bool = False,
    overwrite: bool = False,
    save_every: float = SAVE_EVERY,
    team: ProcessGroup | None = None,
    progress: Progress | None = None,
    note: Callable[[str], None] = lambda text: None,
) -> Finished:
    """Run an experiment file with checkpoints in `out`, and write all its outputs there."""
    folder = OutputFolder(
        Path(out), outputs=OUTPUTS, inputs=[path], resume=resume, overwrite=overwrite
    )
    with (
        joined(team) as group,
        folder.locked(writer=group.rank == 0),
        ExperimentFile(path) as file,
    ):
        folder.protect(file.inputs())
        sweep = Sweep(file.experiment, save_every=save_every, group=group, progress=progress)
        for line in file.notes():
            note(line)
        identity = file.identity() | sweep.identity
        # No process goes on to change the folder until all have looked at it.
        summary = together(group, lambda: folder.finished_summary(identity))[0]
        if summary is None:
            results = sweep.run_in(folder, identity)
            summary = _summary(results, file, identity)
            together(group, lambda: group.rank == 0 and _finish(results, file, summary, folder))
        else:
            note("This run had finished already.")
    return Finished(Table(**summary["table"]), summary["warnings"])


def _summary(results: Results, file: ExperimentFile, identity: Mapping[str, Any]) -> dict[str, Any]:
    table = summary_table(results)
    rows = [[cell_text(cell) for cell in row] for row in table.rows]
    return {
        "format": FORMAT,
        "settings": [brief(row) for row in results.summary().to_dicts()],
        "table": {"header": table.header, "rows": rows, "caption": table.caption},
        "warnings": [*file.warnings(), *warnings_of(results)],
        "figures": [file_stem(figure) for figure in document_of(results).figures],
        "identity": identity,
    }


def _finish(results: Results, file: ExperimentFile, summary: Any, folder: OutputFolder) -> bool:
    remove_earlier_figures(folder.path)
    write_results(results, folder.path)
    write_text(
        folder.path / RESOLVED, tomli_w.dumps(file.resolved() | {"record": _record(results)})
    )
    write_json(folder.path / SUMMARY, summary)
    discard_checkpoints(folder)
    return True


def remove_earlier_figures(folder: Path) -> None:
    """Remove the figures that an overwritten run drew, and no others."""
    try:
        earlier = set(json.loads((folder / SUMMARY).read_bytes())["figures"])
    except (OSError, ValueError, KeyError, TypeError):
        return
    for path in (folder / "figures").glob("*"):
        if path.stem in earlier and path.suffix in (".png", ".pdf"):
            path.unlink()


def _record(results: Results) -> dict[str, Any]:
    """Say what the settings came to. A rerun works it all out again."""
    experiment = results.experiment
    settings = [
        outcome.labels
        | {
            "agents": outcome.network.agents,
            "faults": {k: v for k, v in brief(outcome.network.faults).items() if k != "present"},
            "tuned": outcome.tuning and outcome.tuning.chosen,
            "method": brief(outcome.algorithm),
        }
        for outcome in results
    ]
    tuned = any(outcome.tuning for outcome in results)
    seeds = {"seeds": experiment.seeds, "tuning_seeds": experiment.tuning_seeds if tuned else None}
    record: dict[str, Any] = _without_none(seeds | {"versions": versions(), "setting": settings})
    return record


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_none(part) for name, part in value.items() if part is not None}
    if isinstance(value, list):
        return [_without_none(item) for item in value if item is not None]
    return value
