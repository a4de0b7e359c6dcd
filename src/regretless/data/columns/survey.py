"""Telling from their cells which columns hold numbers, dates or categories, and how."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import polars as pl

from regretless.base.errors import InputError
from regretless.data.columns.cells import as_numbers, as_seconds, as_text, plain
from regretless.data.formats.blocks import Block
from regretless.data.formats.diagnostics import Diagnostics, counted, quoted
from regretless.data.formats.names import GAPS
from regretless.data.formats.options import ReadOptions

Kind: TypeAlias = Literal["number", "date", "category", "empty"]
_WITH_UNIT = r"^[-+]?[\d., ]*\d( [^\d\s]{1,12}|°[cf]?|[kmc]?[gm]|km|ml|ms)$"


class Unsettled(InputError):
    """Cells do not fit the way they were read. More rows may show a way that fits."""


class Conventions(NamedTuple):
    decimal: str = "."
    date_order: str | None = None


class Findings(NamedTuple):
    kinds: dict[str, Kind]
    units: dict[str, str]
    conventions: Conventions


@dataclass
class _Evidence:
    """How many cells of one column each reading fits."""

    present: int = 0
    numbers: int = 0
    dates: int = 0
    has_text: bool = False
    fits: dict[str, int] = field(default_factory=lambda: dict.fromkeys([".", ",", "dmy", "mdy"], 0))
    doubts: dict[str, str] = field(default_factory=dict)
    """For "number" and "date", the first cell that two readings fit with different results."""
    distinct_numbers: int = 0
    words: set[str] = field(default_factory=set)
    unit: str | None = None

    def add(self, column: pl.Series, block: Block) -> None:
        if column.dtype.is_numeric() or column.dtype.is_temporal():
            count = len(column.drop_nans() if column.dtype.is_float() else column)
            count -= column.null_count()
            self.present += count
            self.numbers += count * column.dtype.is_numeric()
            self.dates += count * column.dtype.is_temporal()
        elif column.dtype != pl.String:
            self.present += as_text(column).count()
        elif column.str.contains(r"^-?[0-9]+$").all():
            self.present += column.count()
            self.numbers += column.count()
            self.distinct_numbers = max(self.distinct_numbers, column.n_unique())
        else:
            self._add_text(column, block)

    def _add_text(self, column: pl.Series, block: Block) -> None:
        text = plain(column)
        if not text.count():
            self.has_text |= not column.str.strip_chars().str.to_lowercase().is_in(list(GAPS)).all()
            return
        if not self.present:
            units = text.drop_nulls().str.extract(_WITH_UNIT).str.strip_chars()
            self.unit = units[0] if units.n_unique() == 1 else None
        self.present += text.count()
        if not text.str.contains(r"\d|inf").any():
            self._add_words(text)
            return
        point, comma = (as_numbers(text, mark, self.unit) for mark in ".,")
        # A point is the decimal mark unless the separator hints at a decimal comma, and vice versa.
        marks = {",": None, ";": "[.,]"}.get(block.delimiter or "", ",")
        doubtful = (point != comma) & (text.str.contains(marks) if marks else False)
        self.numbers += self._compare("number", {".": point, ",": comma}, doubtful, column, block)
        self.distinct_numbers = max(self.distinct_numbers, point.n_unique(), comma.n_unique())
        self._add_words(text.filter(point.is_null() & comma.is_null()))
        if 2 * max(point.count(), comma.count()) <= text.count():
            dmy, mdy = as_seconds(text, "dmy"), as_seconds(text, "mdy")
            doubtful = (dmy != mdy) & ~text.str.contains(r"^\d+\.")
            self.dates += self._compare("date", {"dmy": dmy, "mdy": mdy}, doubtful, column, block)

    def _add_words(self, text: pl.Series) -> None:
        if len(self.words) < 10:
            self.words.update(text.drop_nulls().unique().head(10))

    def _compare(
        self,
        kind: str,
        readings: dict[str, pl.Series],
        doubtful: pl.Series,
        column: pl.Series,
        block: Block,
    ) -> int:
        for name, values in readings.items():
            self.fits[name] += values.count()
        if kind not in self.doubts and doubtful.any():
            row = doubtful.arg_true()[0]
            place = f"{block.origin.at(row)}, column {quoted(column.name)}"
            self.doubts[kind] = f"{place}: {quoted(column[row])}"
        first, second = readings.values()
        return int((first.is_not_null() | second.is_not_null()).sum())

    def kind(self) -> Kind:
        """A column of numbers stays one despite a few words, which are then reported."""
        if not self.present:
            return "category" if self.has_text else "empty"
        few = max(2, self.present // 20)
        placeholders = len(self.words) <= 3 and self.distinct_numbers > 20
        if 2 * self.numbers > self.present and (self.present - self.numbers <= few or placeholders):
            return "number"
        return "date" if 2 * self.dates > self.present else "category"


def survey(
    tables: Iterable[tuple[Block, dict[str, pl.Series]]],
    options: ReadOptions,
    categorical: Collection[str],
    numeric: Collection[str],
    diagnostics: Diagnostics,
) -> Findings:
    """Weigh the given columns of some blocks."""
    evidence: dict[str, _Evidence] = {}
    for block, columns in tables:
        for name, column in columns.items():
            evidence.setdefault(name, _Evidence()).add(column, block)
    kinds: dict[str, Kind] = {}
    for name, seen in evidence.items():
        kinds[name] = (
            "category" if name in categorical else "number" if name in numeric else seen.kind()
        )
        if (
            kinds[name] == "category"
            and name not in categorical
            and 2 * seen.numbers > seen.present
        ):
            diagnostics.warn(
                f"Column {quoted(name)} mixes numbers with "
                f"{counted(seen.present - seen.numbers, 'word')} such as {quoted(min(seen.words))} "
                "and was read as categories; --numeric insists on numbers."
            )
    numbers = [seen for name, seen in evidence.items() if kinds[name] == "number"]
    dates = [seen for name, seen in evidence.items() if kinds[name] == "date"]
    conventions = Conventions(
        options.decimal or _settle(numbers, "number", ".", ",") or ".",
        options.date_order or _settle(dates, "date", "dmy", "mdy"),
    )
    units = {n: seen.unit for n, seen in evidence.items() if seen.unit and kinds[n] == "number"}
    return Findings(kinds, units, conventions)


def _settle(columns: list[_Evidence], kind: str, first: str, second: str) -> str | None:
    lead = sum(seen.fits[first] - seen.fits[second] for seen in columns)
    if lead:
        return first if lead > 0 else second
    for seen in columns:
        if kind in seen.doubts:
            raise ambiguous(seen.doubts[kind], kind)
    return None


def ambiguous(cell: str, kind: str) -> Unsettled:
    if kind == "date":
        return Unsettled(
            f"{cell} may have the day or the month first, and nothing settles it; "
            "use --date-order dmy or --date-order mdy"
        )
    return Unsettled(
        f"{cell} may hold a decimal mark or a thousands separator, and nothing settles it; "
        "use --decimal . or --decimal ,"
    )
