"""Remarks on how a column's numbers and dates are written, where that may change their meaning."""

import datetime
from dataclasses import dataclass

import polars as pl

from regretless.base.errors import InputError
from regretless.data.columns.dates import ORDERED, SHORT_YEAR, as_seconds
from regretless.data.columns.numbers import LIMIT, convertible, sign_of, signs_of, units_of
from regretless.data.formats.blocks import Origin
from regretless.data.formats.diagnostics import Diagnostics, quoted

_SIGN, _ORDER, _OPEN = "sign", "date order", "open"
_YEAR_2000 = 946_684_800


@dataclass(frozen=True)
class Spellings:
    """The distinct cells of a block's column: as they are written, `plain`, and read."""

    column: pl.Series
    origin: Origin
    written: pl.Series
    text: pl.Series
    values: pl.Series

    def first(self, marked: pl.Series) -> str:
        """Name the first cell that has a marked spelling."""
        row = self.column.is_in(self.written.filter(marked).implode()).arg_true()[0]
        return f"{quoted(self.column[row])} ({self.origin.at(row)})"


def remark_on_numbers(cells: Spellings, unit: str | None, diagnostics: Diagnostics) -> None:
    name = cells.column.name
    if (limits := cells.text.str.contains(LIMIT)).any():
        diagnostics.warn(
            f"Column {quoted(name)} has values beyond a limit, such as {cells.first(limits)}, "
            "which were read as that limit.",
            topic=f"limits in {name}",
        )
    if unit and convertible(unit.lower()) and (other := units_of(cells.text) != unit.lower()).any():
        diagnostics.warn(
            f"Column {quoted(name)} has other units, as in {cells.first(other)}, which were "
            f"converted to {quoted(unit)}.",
            topic=f"units in {name}",
        )
    signs, counts = signs_of(cells.text), (cells.values != 0).fill_null(False)
    for sign in signs.filter(counts).unique(maintain_order=True):
        if sign not in diagnostics.forms[_SIGN, name]:
            add_sign(name, sign, cells.first((signs == sign) & counts), diagnostics)


def add_sign(name: str, sign: str, place: str, diagnostics: Diagnostics) -> None:
    """Warn of two currencies in one column, or of percentages beside plain numbers."""
    seen = diagnostics.forms[_SIGN, name]
    if sign in seen:
        return
    for other, other_place in seen.items():
        if "%" in (sign, other) or (sign and other):
            what = "percentages and other numbers" if "%" in (sign, other) else "two currencies"
            diagnostics.warn(
                f"Column {quoted(name)} mixes {what}: {other_place} and {place}. Signs are "
                "dropped and nothing is converted, so put the values on one scale.",
                topic=f"signs in {name}",
            )
    seen[sign] = place


def expect_unit(name: str, unit: str, diagnostics: Diagnostics) -> None:
    if sign := sign_of(unit):
        add_sign(name, sign, f"the schema's {quoted(unit)}", diagnostics)


def sign_seen(name: str, diagnostics: Diagnostics) -> str | None:
    """Return the first currency or percent sign that a column had."""
    return next(filter(None, diagnostics.forms.get((_SIGN, name), {})), None)


def remark_on_dates(cells: Spellings, guessed_order: str | None, diagnostics: Diagnostics) -> None:
    name = cells.column.name
    if (short := cells.text.str.contains(SHORT_YEAR)).any():
        soon = datetime.datetime.now(datetime.UTC).timestamp() + 2 * 365 * 86400
        doubtful = short & ((cells.values > soon) | (cells.values < _YEAR_2000))
        sentence = f"Column {quoted(name)} has two-digit years, which are read as 1970 to 2069"
        if doubtful.any():
            year = 1970 + int(cells.values.filter(doubtful)[0] / 86400 / 365.2425 + 0.005)
            diagnostics.warn(
                f"{sentence}: {cells.first(doubtful)} is in {year}. Write four digits if that "
                "is wrong.",
                topic=f"years in {name}",
            )
        else:
            diagnostics.note(f"{sentence}.")
    seen = diagnostics.forms[_ORDER, cells.origin.source]
    if guessed_order and guessed_order not in seen and cells.text.str.contains(ORDERED).any():
        other = as_seconds(cells.text, "mdy" if guessed_order == "dmy" else "dmy")
        if other.count() < cells.values.count():
            seen[guessed_order] = cells.origin.source
        elif _OPEN not in seen and (differs := other != cells.values).any():
            seen[_OPEN] = cells.first(differs)


def orders_differ(diagnostics: Diagnostics) -> bool:
    """Say whether the sources order dates differently, and object to one that leaves it open."""
    sources = [seen for (topic, _), seen in diagnostics.forms.items() if topic == _ORDER]
    shown = {order: place for seen in sources for order, place in seen.items() if order != _OPEN}
    for cell in (seen[_OPEN] for seen in sources if set(seen) == {_OPEN}):
        if len(shown) > 1:
            raise InputError(
                f"{cell} may have the day first, as {shown['dmy']} has, or the month, as "
                f"{shown['mdy']} has; write that file's dates as 2020-04-03"
            )
        for order, source in shown.items():
            diagnostics.warn(
                f"{cell} may have the day or the month first, and was read in the order of "
                f"{source} ({order}); --date-order confirms it.",
                topic=_ORDER,
            )
    return len(shown) > 1
