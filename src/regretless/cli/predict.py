"""`regretless predict`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from regretless.cli import flags
from regretless.cli.terminal import configure_output


def predict(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of a run.")],
    data: flags.Files,
    agent: Annotated[
        str | None,
        typer.Option(metavar="J", help="Use this agent's shared model, by name or from 0."),
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this site's own model for all rows.")
    ] = None,
    shared: Annotated[
        bool, typer.Option("--shared", help="Use the shared model, whatever a row's site.")
    ] = False,
    keep: flags.Keep = None,
    header: flags.Header = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    date_order: flags.DateOrder = None,
    sheet: flags.Sheet = None,
    missing: flags.Missing = None,
) -> None:
    """Print a prediction for each row, as CSV, by its own site's model if it names one."""
    from regretless.learning.model import load_model
    from regretless.learning.predictions import write_predictions

    reading = flags.read_options(
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        date_order=date_order,
        sheet=sheet,
        missing=missing,
    )
    model = load_model(folder)
    # Labels are data, and must survive a locale that cannot spell them.
    configure_output(encoding="utf-8")
    kept = flags.split_commas(keep)
    blocks = model.scored_blocks(
        data, agent=agent, site=site, shared=shared, keep=kept, options=reading
    )
    write_predictions(model, blocks, kept, sys.stdout)
