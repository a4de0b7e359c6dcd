"""The `run` command."""

from pathlib import Path
from typing import Annotated

import typer

from regretless.cli.flags import Out, Overwrite, Resume
from regretless.cli.terminal import print_table, progress_bar, say, warn

_STAGES = {"tuning": "Tuning", "trials": "Running trials"}


def run(
    experiment: Annotated[Path, typer.Argument(metavar="EXPERIMENT.toml", help="What to compare.")],
    out: Out,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Compare methods, networks and settings over many trials."""
    from regretless.experiments.sweep.outputs import run_file

    try:
        with progress_bar("Preparing", _STAGES) as progress:
            finished = run_file(
                experiment, out, resume=resume, overwrite=overwrite, progress=progress, note=say
            )
    except KeyboardInterrupt:
        warn("interrupted; repeat the command with --resume to finish the run")
        raise typer.Exit(130) from None
    print_table(finished.table.header, finished.table.rows, numbers=True)
    say(f"\n{finished.table.caption}")
    for warning in finished.warnings:
        warn(warning)
    say(f"Report: {out / 'report.html'}")
