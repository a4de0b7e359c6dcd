"""`regretless schema`."""

from typing import Annotated, Any

import typer

from regretless.base.errors import InputError
from regretless.cli import flags
from regretless.cli.terminal import configure_output, warn

_FOR_MERGING = ("negative", "positive", "task")


def schema(
    data: flags.Files,
    summary: Annotated[
        bool, typer.Option("--summary", help="Print a summary of this site's columns, with no row.")
    ] = False,
    merge: Annotated[
        bool, typer.Option("--merge", help="DATA are sites' summaries: make one schema of them.")
    ] = False,
    target: flags.Target = None,
    negative: flags.Negative = None,
    positive: flags.Positive = None,
    ignore: flags.Ignore = None,
    site: flags.Site = None,
    time: flags.Time = None,
    task: flags.Task = None,
    categorical: flags.Categorical = None,
    numeric: flags.Numeric = None,
    missing: flags.Missing = None,
    header: flags.Header = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    date_order: flags.DateOrder = None,
    sheet: flags.Sheet = None,
) -> None:
    """Draft the encoding of a table's columns, as JSON, from rows or from sites' summaries."""
    given = {
        name: value for name, value in locals().items() if name not in ("data", "summary", "merge")
    }
    if summary and merge:
        raise InputError("give --summary at each site, and then --merge; not both at once")
    configure_output(encoding="utf-8")
    text, warnings = (_merged if merge else _summary if summary else _draft)(data, given)
    print(text.rstrip())
    for sentence in warnings:
        warn(sentence)


def _draft(data: list[str], given: dict[str, Any]) -> tuple[str, list[str]]:
    from regretless.data.features.drafting import draft_schema

    return draft_schema(data, options=flags.read_options(**given)).to_json(), [
        "this draft was read from the data, so it is not private; for a private run, replace its "
        "ranges, categories and labels with ones that are public, and delete 'from_rows'"
    ]


def _summary(data: list[str], given: dict[str, Any]) -> tuple[str, list[str]]:
    from regretless.data.features.summary import summarise

    summary, warnings = summarise(data, options=flags.read_options(**given))
    return summary.to_json(), warnings


def _merged(data: list[str], given: dict[str, Any]) -> tuple[str, list[str]]:
    from regretless.data.features.merging import merge_summaries
    from regretless.data.features.summary import read_summary

    for name, value in given.items():
        if value is not None and name not in _FOR_MERGING:
            flag = f"--{name.replace('_', '-')}"
            raise InputError(
                f"{flag} says how rows are read, so give it with --summary at each site"
            )
    if twice := [name for name in data if data.count(name) > 1]:
        raise InputError(f"{twice[0]} is given twice")
    summaries = {name: read_summary(name) for name in data}
    schema, warnings = merge_summaries(summaries, flags.read_options(**given))
    return schema.to_json(), warnings
