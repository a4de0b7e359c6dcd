"""`regretless learn` and `regretless demo`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from regretless.cli import flags
from regretless.cli.terminal import print_table, progress_bar, say, warn

if TYPE_CHECKING:
    from regretless.base.output_folder import OutputFolder
    from regretless.learning.preparation import Job

_STAGES = {
    "pooled": "Pooling all rows",
    "network": "Learning together",
    "network search": "Making more passes",
    "network closing": "Making the last passes",
    "alone": "Learning alone",
    "fitting": "Fitting each site alone",
}
_MOST_SITES = 12


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path(
        "regretless-demo"
    ),
    overwrite: flags.Overwrite = False,
) -> None:
    """Ten agents on a ring learn all ten digits, though each sees only two."""
    from regretless.learning.demo import demo_folder, demo_job

    say("Ten agents on a ring, each of which sees handwritten images of only two digits.")
    _carry_out(demo_job(), demo_folder(out, overwrite=overwrite))


def learn(
    data: flags.Files,
    out: flags.Out,
    target: flags.Target = None,
    positive: flags.Positive = None,
    negative: flags.Negative = None,
    ignore: flags.Ignore = None,
    schema: flags.SchemaFile = None,
    site: flags.Site = None,
    agents: Annotated[
        int | None, typer.Option(metavar="N", help="Deal the rows to N agents (10).")
    ] = None,
    split: Annotated[
        str, typer.Option(metavar="random|by-label", help="How to deal them.")
    ] = "random",
    time: flags.Time = None,
    test: Annotated[list[str] | None, typer.Option(metavar="FILE", help="Test rows.")] = None,
    holdout: Annotated[
        float | None, typer.Option(metavar="FRACTION", help="Or keep this share for testing (0.2).")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="linear|neural|auto", help="auto takes what validates better (linear)."
        ),
    ] = None,
    passes: Annotated[
        str, typer.Option(metavar="auto|K", help="auto stops when validation does not improve.")
    ] = "auto",
    own_parts: Annotated[
        bool | None,
        typer.Option(help="Whether each site fits an own part (with --site).", show_default=False),
    ] = None,
    graph: flags.Graph = None,
    drop: Annotated[
        float | None, typer.Option(metavar="P", help="The chance that a message is lost.")
    ] = None,
    algorithm: flags.Method = None,
    loss: flags.Loss = None,
    changes: flags.Changes = None,
    batch: flags.Batch = None,
    compress: Annotated[
        str | None, typer.Option(metavar="int4|int8|top:SHARE", help="Send smaller messages.")
    ] = None,
    robust: Annotated[
        bool, typer.Option("--robust", help="Defend against neighbours that lie.")
    ] = False,
    epsilon: flags.Epsilon = None,
    delta: flags.Delta = None,
    seed: flags.Seed = None,
    from_model: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Go on learning from a saved model.")
    ] = None,
    new_rows: Annotated[
        bool,
        typer.Option(
            "--new-rows", help="With --from-model: no row was used before, so ε does not add up."
        ),
    ] = False,
    compare: Annotated[
        bool, typer.Option(help="--no-compare skips the comparisons, the regret and the report.")
    ] = True,
    resume: flags.Resume = False,
    overwrite: flags.Overwrite = False,
    task: flags.Task = None,
    categorical: flags.Categorical = None,
    numeric: flags.Numeric = None,
    header: flags.Header = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    date_order: flags.DateOrder = None,
    sheet: flags.Sheet = None,
    missing: flags.Missing = None,
) -> None:
    """Learn a model from files on a network, and say whether each site gains by joining."""
    given = dict(locals())
    from regretless.data.formats.options import ReadOptions
    from regretless.learning.request import folder_for, job_from
    from regretless.runs.settings import parse_changes

    names = [each.name for each in dataclasses.fields(ReadOptions) if each.name in given]
    reading = flags.read_options(**{name: given.pop(name) for name in names})
    for name in ("out", "resume", "overwrite"):
        del given[name]
    given["changes"] = parse_changes(changes or [])
    job = job_from(reading=reading, **given)
    _carry_out(job, folder_for(job, out, schema, resume=resume, overwrite=overwrite))


def _carry_out(job: "Job", folder: "OutputFolder") -> None:
    from regretless.learning.job import carry_out
    from regretless.learning.preparation import Listener

    try:
        with progress_bar("Reading", _STAGES) as progress:
            listener = Listener(note=say, warning=warn, progress=progress)
            result = carry_out(job, listener, folder, everywhere=False)
    except KeyboardInterrupt:
        warn("interrupted; repeat the command with --resume to finish the run")
        raise typer.Exit(130) from None
    summary = result if isinstance(result, dict) else result.summary
    if summary:  # Under MPI, only rank 0 has one.
        _print_summary(summary, folder.path)


def _print_summary(summary: dict[str, Any], folder: Path) -> None:
    from regretless.learning import comparison, privacy
    from regretless.report.tables import cell_text

    tables = [comparison.comparison_table(summary)] if summary["network"] else []
    if summary.get("own_rows"):
        tables.append(comparison.own_rows_table(summary))
        if summary["agents"] > 1 and summary["training"]["own_parts"]:
            tables.append(comparison.sites_table(summary, _MOST_SITES))
    if "training" in summary:  # A summary of release 0.1.0 has none.
        say(" ".join(comparison.training_sentences(summary)))
    for table in tables:
        say()
        print_table(table.header, [list(map(cell_text, row)) for row in table.rows], numbers=True)
        say(table.caption)
    say(f"\n{summary['verdict']}")
    if summary["privacy"]:
        say(privacy.sentence(summary["privacy"]))
    say(
        f"Report: {folder / 'report.html'}" if summary.get("compared", True) else f"Model: {folder}"
    )
