"""Reading a column's cells as numbers, dates or words."""

import json
from typing import NamedTuple

import numpy as np
import polars as pl

from regretless.base.arrays import Ints
from regretless.base.errors import InputError
from regretless.data.formats.diagnostics import quoted
from regretless.data.formats.names import NUMBER_GAPS

_SIGNS = r"\s*[$€£¥₹%]\s*"
_CLOCK = (
    r"^(?<day>.*?)[ t,_]*(?:(?<hour>\d{1,2}):(?<minute>\d\d)(?::(?<second>\d\d(?:\.\d+)?))?"
    r" ?(?<half>am|pm)? ?(?:z|utc|gmt|(?<sign>[+-])(?<zone>\d\d):?(?<zone_minute>\d\d)?)?)?$"
)


class Words(NamedTuple):
    """A column of text as its distinct spellings and each row's choice among them."""

    packed: Ints
    """The spellings as bytes of JSON, so that they can be spilled like any array."""
    codes: Ints

    @classmethod
    def of(cls, column: pl.Series) -> "Words":
        text = as_text(column).fill_null("")
        spellings = text.unique(maintain_order=True)
        codes = text.cast(pl.Enum(spellings)).to_physical().to_numpy().astype(np.int32)
        return cls(np.frombuffer(json.dumps(spellings.to_list()).encode(), np.uint8), codes)

    def spellings(self) -> list[str]:
        return list(json.loads(self.packed.tobytes()))

    def cells(self) -> list[str]:
        """Return each row's text."""
        return list(np.array(self.spellings(), dtype=object)[self.codes])


def as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary):
        raise InputError(
            f"column {quoted(column.name)} holds {column.dtype}, not numbers or text; "
            "leave it out with --ignore"
        )
    return (column.to_physical() if column.dtype == pl.Duration else column).cast(pl.String)


def as_shown(column: pl.Series) -> pl.Series:
    """Return cells as text. A workbook holds 1001 as 1001.0, which nobody typed."""
    text = as_text(column)
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text


def plain(column: pl.Series) -> pl.Series:
    """Return cells in lower case without padding, and null for each gap."""
    text = as_text(column).str.normalize("NFKC").str.strip_chars(" \t\n\0\u200b")
    text = text.str.to_lowercase()
    return text.set(text.is_in(list(NUMBER_GAPS)).fill_null(False), None)


def as_numbers(text: pl.Series, decimal: str, unit: str | None = None) -> pl.Series:
    """Read `plain` cells with one decimal mark. What is no number becomes null."""
    group = "," if decimal == "." else "."
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d\d)*[{group}]\d{{3}}|[ '’]\d{{3}})+"
    number = rf"^[+-]?(?:(?:{grouped}|\d*)(?:[{decimal}]\d*)?(?:e[+-]?\d+)?|inf|infinity)$"
    cell = pl.first().str.strip_suffix(unit.lower()).str.strip_chars() if unit else pl.first()
    cell = cell.str.replace_all(_SIGNS, "").str.replace("−", "-", literal=True)
    # Accountants write −5 as (5) or 5-.
    cell = cell.str.replace(r"^(?:\((.+)\)|(.+)-)$", "-${1}${2}")
    digits = cell.str.replace_all(f"[{group} '’]", "").str.replace(",", ".", literal=True)
    value = pl.when(cell.str.contains(number)).then(digits.cast(pl.Float64, strict=False))
    return text.to_frame().select(value).to_series()


def as_seconds(text: pl.Series, order: str | None) -> pl.Series:
    """Read `plain` dates and times as seconds since 1970 in UTC. What is neither becomes null.

    Without an `order`, only dates that need none are read.
    """
    parts = text.str.extract_groups(_CLOCK).struct.unnest()

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Float64, strict=False).fill_null(0)

    half = pl.col("half")
    from_half = number("hour") % 12 + 12 * (half == "pm").cast(pl.Int32)
    hour = pl.when(half.is_null()).then(number("hour")).otherwise(from_half)
    zone = 60 * number("zone") + number("zone_minute")
    minutes = 60 * hour + number("minute") + pl.when(sign="-").then(zone).otherwise(-zone)
    only_clock = (pl.col("day") == "") & pl.col("hour").is_not_null()
    days = pl.when(only_clock).then(0).otherwise(_day(order).cast(pl.Int64))
    return parts.select(86400 * days + 60 * minutes + number("second")).to_series()


def _day(order: str | None) -> pl.Expr:
    written = pl.col("day").str.replace(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "")
    dashed = (
        written.str.replace(r"(\d)(st|nd|rd|th)\b", "${1}")
        .str.replace(r"([a-z]{3})[a-z]*", "${1}")
        .str.replace_all(r"[-/., ]+", "-")
    )
    dotted = "%m-%d" if order == "mdy" else "%d-%m"  # Points are customary with the day first.
    forms = [
        (r"^\d{4}[-/.]\d\d?[-/.]\d\d?$", "%Y-%m-%d"),
        (r"^\d\d?\.\d\d?\.\d{4}$", f"{dotted}-%Y"),
        (r"^\d\d\.\d\d\.\d\d$", f"{dotted}-%y"),
        (r"^\d\d?[a-z]*\W+[a-z]+\W+\d{4}$", "%d-%b-%Y"),
        (r"^\d\d?\W+[a-z]+\W+\d\d$", "%d-%b-%y"),
        (r"^[a-z]+\W+\d\d?[a-z]*\W+\d{4}$", "%b-%d-%Y"),
    ]
    if order is not None:
        lead = "%d-%m" if order == "dmy" else "%m-%d"
        forms += [(r"^\d\d?[-/]\d\d?[-/]\d{4}$", f"{lead}-%Y")]
        forms += [(r"^\d\d?[-/]\d\d?[-/]\d\d$", f"{lead}-%y")]
    return pl.coalesce(
        pl.when(written.str.contains(pattern)).then(dashed).str.to_date(form, strict=False)
        for pattern, form in forms
    )


def typed_seconds(column: pl.Series) -> pl.Series:
    """Return a column of a date or time type as seconds."""
    if column.dtype == pl.Duration:
        return column.dt.total_microseconds() / 1e6
    if column.dtype == pl.Time:
        return column.to_physical() / 1e9
    return column.dt.epoch("us") / 1e6
