"""Flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from regretless.data.formats.options import ReadOptions


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


Files = Annotated[
    list[str], typer.Argument(metavar="DATA...", help="Files or folders; - is standard input.")
]
Out = Annotated[Path, _option("DIR", "The folder for the results.")]
Resume = Annotated[bool, typer.Option("--resume", help="Finish a run that was broken off.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is in the folder.")]

Target = Annotated[
    str | None, _option("COL", "The column to predict: a name, a number from 1, or last (default).")
]
Negative = Annotated[str | None, _option("LABEL", "The negative class; all others are positive.")]
Positive = Annotated[str | None, _option("LABEL", "The positive class; all others are negative.")]
Ignore = Annotated[list[str] | None, _option("COL,...", "Columns to leave out.")]
Site = Annotated[str | None, _option("COL", "The column that names each row's agent, or 'file'.")]
Time = Annotated[list[str] | None, _option("COL,...", "Sort rows by these; hold out the latest.")]
Task = Annotated[str | None, _option("TASK", "binary, multiclass or regression, if not inferred.")]
Categorical = Annotated[list[str] | None, _option("COL,...", "Columns to read as categories.")]
Numeric = Annotated[list[str] | None, _option("COL,...", "Columns to keep as numbers.")]

Header = Annotated[
    bool | None,
    typer.Option(
        "--header/--no-header", help="Whether a row names the columns.", show_default=False
    ),
]
Delimiter = Annotated[str | None, _option("CHAR", "What separates cells.")]
Decimal = Annotated[str | None, _option("CHAR", "The decimal mark: . or ,")]
Encoding = Annotated[str | None, _option("NAME", "The text encoding, such as cp1252.")]
DateOrder = Annotated[str | None, _option("ORDER", "How to read 03/04/2020: dmy or mdy.")]
Sheet = Annotated[str | None, _option("NAME", "The sheet of a workbook.")]
Missing = Annotated[
    list[str] | None,
    _option("TEXT,...", "What counts as a gap, in place of NA, null and the like; '' for nothing."),
]
Keep = Annotated[list[str] | None, _option("COL,...", "Columns to copy to the output.")]

Graph = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE",
        help="ring (default), path, star, grid, complete, exponential, erdos_renyi, small_world, "
        "random_regular, geometric, or an edge list.",
    ),
]
Method = Annotated[str | None, _option("NAME", "See `regretless algorithms`.")]
Loss = Annotated[str | None, _option("NAME", "logistic, hinge, softmax, squared or huber.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A setting, such as step=0.1 or l2=0.01."),
]
Batch = Annotated[int | None, _option("B", "Rows per agent and round (1; more with --epsilon).")]
Epsilon = Annotated[float | None, _option("E", "Differential privacy per row, for the whole run.")]
Delta = Annotated[float | None, _option("D", "With --epsilon: Gaussian noise with this δ.")]
Seed = Annotated[int | None, _option("S", "Decides the shuffle, faults and noise.")]
SchemaFile = Annotated[Path | None, _option("FILE", "The agreed encoding of the columns.")]


def split_commas(given: list[str] | None) -> tuple[str, ...]:
    """Return the items of a flag that may be repeated, or hold several with commas between."""
    return tuple(name.strip() for item in given or () for name in item.split(",") if name.strip())


def read_options(**flags: Any) -> "ReadOptions":
    """Return the `ReadOptions` of the flags that were given."""
    from regretless.data.formats.options import ReadOptions

    def value(given: Any) -> Any:
        return split_commas(given) if isinstance(given, list) else given

    return ReadOptions(**{name: value(given) for name, given in flags.items() if given is not None})
