"""`regretless learn` and `regretless demo`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from regretless.cli import flags
from regretless.cli.terminal import print_table, progress_bar, say, warn

_STAGES = {"pooled": "Pooling all rows", "network": "Learning together", "alone": "Learning alone"}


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
    graph: flags.Graph = None,
    drop: Annotated[
        float | None, typer.Option(metavar="P", help="The chance that a message is lost.")
    ] = None,
    algorithm: flags.Method = None,
    loss: flags.Loss = None,
    changes: flags.Changes = None,
    batch: flags.Batch = None,
    epsilon: flags.Epsilon = None,
    delta: flags.Delta = None,
    seed: flags.Seed = None,
    from_model: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Go on learning from a saved model.")
    ] = None,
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
) -> None:
    """Learn a model from files on a network, and compare it with learning alone and pooled."""
    from regretless.base.output_folder import OutputFolder
    from regretless.learning.job import OUTPUTS
    from regretless.learning.request import job_from
    from regretless.runs.settings import parse_changes

    reading = flags.read_options(
        target=target,
        negative=negative,
        ignore=ignore,
        site=site,
        time=time,
        task=task,
        categorical=categorical,
        numeric=numeric,
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        date_order=date_order,
        sheet=sheet,
    )
    job = job_from(
        data,
        reading,
        test=test,
        schema=schema,
        agents=agents,
        split=split,
        batch=batch,
        holdout=holdout,
        from_model=from_model,
        graph=graph,
        drop=drop,
        algorithm=algorithm,
        loss=loss,
        changes=parse_changes(changes or []),
        epsilon=epsilon,
        delta=delta,
        seed=seed,
    )
    _carry_out(job, OutputFolder(out, outputs=OUTPUTS, resume=resume, overwrite=overwrite))


def _carry_out(job: Any, folder: Any) -> None:
    from regretless.learning.job import carry_out_in
    from regretless.learning.outputs import write_outcome
    from regretless.learning.preparation import Listener

    try:
        with progress_bar("Reading", _STAGES) as progress:
            listener = Listener(note=say, warning=warn, progress=progress)
            summary = carry_out_in(folder, job, listener, write_outcome)
    except KeyboardInterrupt:
        warn("interrupted; repeat the command with --resume to finish the run")
        raise typer.Exit(130) from None
    if summary:  # Under MPI, only rank 0 has one.
        _print_summary(summary, folder.path)


def _print_summary(summary: dict[str, Any], folder: Path) -> None:
    from regretless.learning import comparison

    say()
    if summary["network"]:
        table = comparison.comparison_table(summary)
        print_table(table.header, table.rows, numbers=True)
        say(f"\n{table.caption}")
    say(summary["verdict"])
    if summary["privacy"]:
        say(comparison.privacy_sentence(summary["privacy"]))
    say(f"Report: {folder / 'report.html'}")
