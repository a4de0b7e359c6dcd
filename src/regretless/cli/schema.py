"""`regretless schema`."""

from regretless.cli import flags
from regretless.cli.terminal import configure_output, warn


def schema(
    data: flags.Files,
    target: flags.Target = None,
    negative: flags.Negative = None,
    positive: flags.Positive = None,
    ignore: flags.Ignore = None,
    site: flags.Site = None,
    time: flags.Time = None,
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
    """Draft the encoding of a table's columns, as JSON."""
    given = {name: value for name, value in locals().items() if name != "data"}
    from regretless.data.features.drafting import draft_schema

    configure_output(encoding="utf-8")
    print(draft_schema(data, options=flags.read_options(**given)).to_json().rstrip())
    warn(
        "this draft was read from the data, so it is not private; before using it with --epsilon, "
        "replace its ranges, categories and labels with ones that are public"
    )
