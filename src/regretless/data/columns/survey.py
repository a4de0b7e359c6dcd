"""Telling from their cells which columns hold numbers, dates or categories, and how."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import polars as pl

from regretless.base.errors import InputError
from regretless.data.columns.cells import as_shown, as_text, plain, without_placeholders
from regretless.data.columns.codes import CodeEvidence
from regretless.data.columns.dates import as_seconds, common_seconds
from regretless.data.columns.numbers import (
    LIMIT,
    as_numbers,
    as_quantities,
    convertible,
    sole_unit,
    units_of,
)
from regretless.data.formats.blocks import Block
from regretless.data.formats.diagnostics import Diagnostics, counted, listed, quoted
from regretless.data.formats.names import GAPS
from regretless.data.formats.options import ReadOptions

Kind: TypeAlias = Literal["number", "date", "category", "empty"]
_COMPACT_DATE = r"^(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])$"


class Unsettled(InputError):
    """Cells do not fit the way they were read. More rows may show a way that fits."""


class Conventions(NamedTuple):
    decimal: str = "."
    date_order: str | None = None


class Findings(NamedTuple):
    kinds: dict[str, Kind]
    units: dict[str, str]
    conventions: Conventions
    own: Mapping[str, Conventions] = {}
    """The conventions of each source whose cells show others than the rest."""
    watched: frozenset[str] = frozenset()
    """Columns of whole numbers that a later leading zero would show to be codes."""


@dataclass
class _Evidence:
    """How many cells of one column each reading fits."""

    code: CodeEvidence
    released: bool
    """Whether to know only the forms that release 0.1.0 knew."""
    present: int = 0
    numbers: int = 0
    dates: int = 0
    has_text: bool = False
    fits: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """For each source, the cells that each decimal mark and each order of dates fits."""
    rare_dates: int = 0
    """Dates in a form, such as 2010-11, that labels have too."""
    compact_dates: bool = True
    doubts: dict[str, str] = field(default_factory=dict)
    """For "number" and "date", the first cell that two readings fit with different results."""
    distinct_numbers: int = 0
    words: set[str] = field(default_factory=set)
    unit: str | None = None
    units: Counter[str] = field(default_factory=Counter)

    def add(self, column: pl.Series, block: Block) -> None:
        if column.dtype == pl.String or column.dtype.is_numeric():
            self._add_digits(column)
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

    def _add_digits(self, column: pl.Series) -> None:
        if not self.released and (self.code.possible or self.compact_dates):
            text = plain(as_shown(column.unique(maintain_order=True))).drop_nulls()
            self.code.add(text)
            self.compact_dates = self.compact_dates and bool(text.str.contains(_COMPACT_DATE).all())

    def _add_text(self, column: pl.Series, block: Block) -> None:
        text = plain(column)
        if not text.count():
            self.has_text |= not column.str.strip_chars().str.to_lowercase().is_in(list(GAPS)).all()
            return
        if not self.present:
            self.unit = sole_unit(text)
        self.present += text.count()
        if not text.str.contains(r"\d|inf").any():
            self._add_words(text)
            return
        point, comma = self._as_numbers(text)
        # A point is the decimal mark unless the separator hints at a decimal comma, and vice versa.
        marks = {",": None, ";": "[.,]"}.get(block.delimiter or "", ",")
        doubtful = (point != comma) & (text.str.contains(marks) if marks else False)
        self.numbers += self._compare("number", {".": point, ",": comma}, doubtful, column, block)
        self.distinct_numbers = max(self.distinct_numbers, point.n_unique(), comma.n_unique())
        self._add_words(text.filter(point.is_null() & comma.is_null()))
        if 2 * max(point.count(), comma.count()) <= text.count():
            dmy, mdy = common_seconds(text, "dmy"), common_seconds(text, "mdy")
            common = int((dmy.is_not_null() | mdy.is_not_null()).sum())
            if common < text.count() and not self.released:
                dmy, mdy = as_seconds(text, "dmy"), as_seconds(text, "mdy")
            doubtful = (dmy != mdy) & ~text.str.contains(r"^\d+\.")
            dates = self._compare("date", {"dmy": dmy, "mdy": mdy}, doubtful, column, block)
            self.dates += common
            self.rare_dates += dates - common

    def _as_numbers(self, text: pl.Series) -> list[pl.Series]:
        """Read the cells with a decimal point, and with a decimal comma."""
        readings = [as_numbers(text, mark, self.unit) for mark in ".,"]
        if self.released or text.count() in (values.count() for values in readings):
            return readings
        self.units.update(units_of(text).drop_nulls())
        if self.unit is None and 2 * self.units.total() >= text.count():
            commonest = self.units.most_common(1)[0][0]
            if set(self.units) <= {commonest, *convertible(commonest)}:
                self.unit = commonest
        # Among few values, "<30" and ">3" are names of groups and no measurements.
        limits = text.str.contains(LIMIT)
        if text.filter(~limits).n_unique() <= 10:
            text = text.set(limits.fill_null(False), None)
        return [as_quantities(text, mark, self.unit) for mark in ".,"]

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
            self.fits[block.origin.source][name] += values.count()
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
        all_dates = self.present - self.dates - self.rare_dates <= self.present // 50
        return "date" if 2 * self.dates > self.present or all_dates else "category"


class Declared(NamedTuple):
    """What the options say of columns."""

    categorical: Collection[str]
    numeric: Collection[str]
    time: Collection[str]
    target: str | None


def survey(
    tables: Iterable[tuple[Block, dict[str, pl.Series]]],
    options: ReadOptions,
    declared: Declared,
    diagnostics: Diagnostics,
) -> Findings:
    """Weigh the given columns of some blocks."""
    evidence: dict[str, _Evidence] = {}
    released = bool(options.as_released)
    for block, columns in tables:
        for name, column in columns.items():
            cells = column if released else without_placeholders(column, options.missing or ())[0]
            evidence.setdefault(name, _Evidence(CodeEvidence(name), released)).add(cells, block)
    kinds = {name: _kind(name, seen, declared, diagnostics) for name, seen in evidence.items()}
    numbers = {name: seen for name, seen in evidence.items() if kinds[name] == "number"}
    dates = [seen for name, seen in evidence.items() if kinds[name] == "date"]
    decimal, marks = (
        (options.decimal, {}) if options.decimal else _settle([*numbers.values()], "number")
    )
    order, orders = (options.date_order, {}) if options.date_order else _settle(dates, "date")
    common = Conventions(decimal or ".", order)
    own = {
        s: Conventions(marks.get(s, common.decimal), orders.get(s, order)) for s in marks | orders
    }
    watched = {
        name
        for name, seen in numbers.items()
        if seen.code.possible
        and seen.code.width >= 3
        and name not in (*declared.numeric, *declared.time)
    }
    return Findings(
        kinds,
        {name: seen.unit for name, seen in numbers.items() if seen.unit},
        common,
        {source: conventions for source, conventions in own.items() if conventions != common},
        frozenset(watched),
    )


def _kind(name: str, seen: _Evidence, declared: Declared, diagnostics: Diagnostics) -> Kind:
    if name in declared.categorical:
        return "category"
    if name in declared.numeric:
        return "number"
    kind, column = seen.kind(), f"Column {quoted(name)}"
    if kind == "number" and not seen.released and name not in declared.time:
        if reason := seen.code.reason():
            diagnostics.note(
                f"{column} holds codes and not quantities ({reason}); --numeric reads numbers."
            )
            return "category"
        if seen.compact_dates and seen.code.distinct > 2 and name != declared.target:
            diagnostics.note(f"{column} holds dates such as 20240131; --numeric reads numbers.")
            return "date"
    if kind == "category" and len(seen.units) > 1 and 2 * seen.units.total() > seen.present:
        diagnostics.warn(
            f"{column} holds numbers in several units ({listed(list(seen.units), 4)}) and was "
            "read as categories; convert them to one unit if they are quantities."
        )
    elif kind == "category" and 2 * seen.numbers > seen.present:
        diagnostics.warn(
            f"{column} mixes numbers with {counted(seen.present - seen.numbers, 'word')} such as "
            f"{quoted(min(seen.words, default=''))} and was read as categories; --numeric insists "
            "on numbers, and --missing makes a word a gap."
        )
    return kind


def _settle(columns: list[_Evidence], kind: str) -> tuple[str | None, dict[str, str]]:
    """Return the convention that fits most cells, and the one that each source shows."""
    first, second = (".", ",") if kind == "number" else ("dmy", "mdy")
    leads: Counter[str] = Counter()
    for seen in columns:
        leads.update({source: fits[first] - fits[second] for source, fits in seen.fits.items()})
    own = {source: first if lead > 0 else second for source, lead in leads.items() if lead}
    if leads.total():
        return first if leads.total() > 0 else second, own
    for seen in columns:
        if kind in seen.doubts and not own:
            raise ambiguous(seen.doubts[kind], kind)
    return next(iter(own.values()), None), own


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
