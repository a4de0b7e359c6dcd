"""Reading columns of numbers and dates, or naming the cell that does not fit."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.data.columns.cells import as_text, plain
from regretless.data.columns.codes import PADDED
from regretless.data.columns.dates import as_seconds, typed_seconds
from regretless.data.columns.numbers import as_numbers, as_quantities
from regretless.data.columns.plan import ReadPlan
from regretless.data.columns.spelling import (
    Spellings,
    add_sign,
    expect_unit,
    remark_on_dates,
    remark_on_numbers,
)
from regretless.data.columns.survey import Conventions, Unsettled, ambiguous
from regretless.data.formats.blocks import Block
from regretless.data.formats.diagnostics import Diagnostics, quoted
from regretless.data.formats.names import unnamed
from regretless.data.formats.ragged import Ragged


class Misfit(Unsettled):
    """A cell is no number or date under the conventions that were tried."""

    def __init__(self, message: str, kind: str) -> None:
        super().__init__(message)
        self.kind = kind


@dataclass(frozen=True)
class NumberReader:
    plan: ReadPlan
    conventions: Conventions
    diagnostics: Diagnostics

    def matrix(self, block: Block) -> Floats | Ragged:
        cells = block.cells
        assert not isinstance(cells, pl.DataFrame)
        if not isinstance(cells, Ragged):
            self._require_finite(cells, block, None)
            if missing := self.plan.options.missing:
                gaps = pl.Series(missing).cast(pl.Float64, strict=False).to_numpy()
                return np.where(np.isin(cells, gaps), np.nan, cells)
        elif len(bad := np.flatnonzero(~np.isfinite(cells.values))):
            place = f"{block.origin.at(cells.owners()[bad[0]])}, feature {cells.indices[bad[0]]}"
            raise InputError(
                f"{place} is {cells.values[bad[0]]}; sparse rows cannot hold NaN or infinity"
            )
        return cells

    def plain_numbers(self, columns: dict[str, pl.Series]) -> dict[str, pl.Series]:
        """Convert, in one query, the feature columns that hold nothing but numbers."""
        names = [
            name for name in self.plan.features("number") if name not in self.plan.report.watched
        ]
        text = pl.DataFrame([columns[name] for name in names if columns[name].dtype == pl.String])
        if self.conventions.decimal != "." or not text.width:
            return {}
        values = text.select(pl.all().cast(pl.Float64, strict=False))
        pairs = zip(values, text, strict=True)
        return {new.name: new for new, old in pairs if new.null_count() == old.null_count()}

    def numbers(self, columns: list[pl.Series], block: Block) -> Floats:
        values = np.empty((len(columns), len(block)))
        for row, column in zip(values, columns, strict=True):
            row[:] = self._column(column, block).to_numpy()
        self._require_finite(values.T, block, columns)
        return values.T

    def _column(self, column: pl.Series, block: Block) -> pl.Series:
        report, (decimal, order) = self.plan.report, self.conventions
        kind = "date" if report.kinds[column.name] == "date" else "number"
        if kind == "date" and column.dtype.is_temporal():
            return typed_seconds(column)
        name, unit = column.name, report.units.get(column.name)
        if unit and self.plan.schema is not None:
            expect_unit(name, unit, self.diagnostics)
        if (
            name in report.watched
            and column.dtype == pl.String
            and column.str.contains(PADDED).any()
        ):
            raise Unsettled(f"{block.origin.source}: column {quoted(name)} may hold codes")
        if kind == "number" and (values := self._bare_numbers(column)) is not None:
            if len(rows := (values.head(100) != 0).arg_true()):
                place = f"{quoted(column[rows[0]])} ({block.origin.at(rows[0])})"
                add_sign(name, "", place, self.diagnostics)
            return values
        written = column.drop_nulls().unique(maintain_order=True)
        text = plain(written)
        values = as_seconds(text, order) if kind == "date" else as_quantities(text, decimal, unit)
        strays = (values.is_null() & text.is_not_null()).arg_true()
        if len(strays):
            row = (column == written[strays[:1]]).arg_true()[0]
            raise self._misfit(column, row, kind, block)
        cells = Spellings(column, block.origin, written, text, values)
        if kind == "date":
            remark_on_dates(
                cells, None if self.plan.options.date_order else order, self.diagnostics
            )
        else:
            remark_on_numbers(cells, unit, self.diagnostics)
        return column.replace_strict(written, values, default=None, return_dtype=pl.Float64)

    def _bare_numbers(self, column: pl.Series) -> pl.Series | None:
        if column.dtype.is_numeric() or column.dtype == pl.Boolean:
            return column.cast(pl.Float64)
        if self.conventions.decimal != ".":
            return None
        values = as_text(column).cast(pl.Float64, strict=False)
        return values if values.null_count() == column.null_count() else None

    def _misfit(self, column: pl.Series, row: int, kind: str, block: Block) -> Misfit:
        cell = f"{block.origin.at(row)}, column {quoted(column.name)}: {quoted(column[row])}"
        text, (decimal, order) = plain(column.slice(row, 1)), self.conventions
        if kind == "date" and any(as_seconds(text, other).count() for other in ("dmy", "mdy")):
            if order is None:
                return Misfit(str(ambiguous(cell, kind)), kind)
            return Misfit(f"{cell} is not a date in {order} order; see --date-order", kind)
        if kind == "number" and as_numbers(text, "," if decimal == "." else ".").count():
            return Misfit(f"{cell} does not have {decimal!r} as decimal mark; see --decimal", kind)
        fix = "correct it, leave the cell empty, or make it a gap with --missing"
        if self.plan.schema is None and column.name == self.plan.roles.target:
            fix += "; --task multiclass reads the target as labels"
        elif self.plan.schema is None and column.name not in self.plan.roles.time:
            fix += "; --categorical reads a column as categories, and --ignore leaves it out"
        if not block.named and block.origin.numbers[row] == 1 and block.delimiter:
            fix += "; --header reads this line as names"
        return Misfit(f"{cell} is not a {kind}; {fix}", kind)

    def _require_finite(
        self, values: Floats, block: Block, columns: list[pl.Series] | None
    ) -> None:
        bad = np.isinf(values)
        if self.plan.private:
            nan = np.isnan(values)
            for position, column in enumerate(columns or ()):
                if nan[:, position].any():  # Gaps are allowed; only a written NaN is not.
                    text = as_text(column).str.strip_chars().str.to_lowercase()
                    nan[:, position] = text.str.contains("^[+-]?nan$").fill_null(False).to_numpy()
            bad |= nan
        if bad.any():
            row, position = np.argwhere(bad)[0]
            name = (
                unnamed(position) if columns is None else f"column {quoted(columns[position].name)}"
            )
            what = (
                "NaN, which --epsilon does not allow"
                if np.isnan(values[row, position])
                else "infinity"
            )
            raise InputError(
                f"{block.origin.at(row)}, {name} holds {what}; correct it or leave the cell empty"
            )
