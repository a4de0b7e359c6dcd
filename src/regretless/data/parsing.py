"""Turning blocks of cells into numbers and words, or naming the cell that does not fit."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.data.blocks import Block, Origin
from regretless.data.cells import Words, as_numbers, as_seconds, as_text, plain, typed_seconds
from regretless.data.limits import MAX_CLASSES
from regretless.data.names import GAPS, key, unnamed
from regretless.data.options import ReadOptions
from regretless.data.ragged import Ragged
from regretless.data.readers import Source, read_blocks
from regretless.data.remarks import Remarks, listed, quoted
from regretless.data.roles import Roles, expected_names, layout_of, pick_columns, roles_from_schema
from regretless.data.schema import Schema
from regretless.data.survey import Conventions, Findings, Kind, Unsettled, ambiguous


@dataclass(frozen=True)
class Plan:
    """How to read every source of one data set."""

    options: ReadOptions
    roles: Roles
    findings: Findings
    private: bool = False
    dimension: int | None = None
    """The width that a matrix must have, if that is known."""

    @classmethod
    def from_schema(
        cls, schema: Schema, roles: Roles, options: ReadOptions, private: bool = False
    ) -> "Plan":
        kinds: dict[str, Kind] = {column.name: column.type for column in schema.columns}
        kinds[schema.target_name] = "category" if schema.labels else "number"
        units = {part.name: part.unit for part in (*schema.columns, schema.target) if part.unit}
        conventions = Conventions(
            options.decimal or schema.decimal, options.date_order or schema.date_order
        )
        dimension = schema.indexed.dimension if schema.indexed else None
        return cls(options, roles, Findings(kinds, units, conventions), private, dimension)

    def features(self, *kinds: Kind) -> list[str]:
        return [name for name in self.roles.features if self.findings.kinds[name] in kinds]

    def for_test_rows(self, schema: Schema) -> "Plan":
        """Test rows need only the schema's columns: no site, no time and no identifier."""
        roles = roles_from_schema(schema, self.options)
        roles = replace(roles, layouts=self.roles.layouts + roles.layouts)
        return Plan.from_schema(schema, roles, self.options, self.private)

    def expected(self) -> set[str]:
        return expected_names(self.options, self.roles.needed())


class Parsed(NamedTuple):
    origin: Origin
    numbers: Floats | Ragged
    """[rows, number and date columns] with NaN for gaps, or sparse rows."""
    from_file: bool
    """Whether sparse indices are as a LIBSVM file has them, and so may count from 1."""
    words: tuple[Words, ...]
    amounts: Floats | None
    """The targets, if they are numbers."""
    labels: Words | None
    """The targets as they are spelled, unless they are too many different numbers."""
    sites: Words | None
    times: Floats
    """[rows, time columns]."""


def parse_source(source: Source, plan: Plan, remarks: Remarks) -> Iterator[Parsed]:
    parser = _Parser(plan, remarks, plan.findings.conventions)
    for block in read_blocks(source, plan.options, plan.expected(), remarks):
        parsed = parser.parse(block)
        if len(parsed.origin.numbers):
            yield parsed


class _Misfit(Unsettled):
    def __init__(self, message: str, kind: str) -> None:
        super().__init__(message)
        self.kind = kind


@dataclass
class _Parser:
    """Reads one source, whose first rows may show other conventions than the plan's."""

    plan: Plan
    remarks: Remarks
    conventions: Conventions
    fixed: set[str] = field(default_factory=set)
    """The kinds of cell whose convention may no longer change."""

    def parse(self, block: Block) -> Parsed:
        try:
            parsed = self._parse(block)
        except _Misfit as misfit:
            parsed = self._parse_another_way(block, misfit)
        self.fixed = {"number", "date"}
        return parsed

    def _parse_another_way(self, block: Block, misfit: _Misfit) -> Parsed:
        options, (decimal, order) = self.plan.options, self.conventions
        # Under privacy one row must not change how another is read.
        if self.plan.private or misfit.kind in self.fixed:
            raise misfit
        if misfit.kind == "number" and options.decimal is None:
            others = [Conventions("," if decimal == "." else ".", order)]
        elif misfit.kind == "date" and options.date_order is None:
            others = [Conventions(decimal, other) for other in ("dmy", "mdy") if other != order]
        else:
            raise misfit
        fitting = []
        for other in others:
            trial = _Parser(self.plan, Remarks(), other, self.fixed | {misfit.kind})
            try:
                fitting.append((trial.parse(block), trial.conventions))
            except _Misfit:
                continue
        if len(fitting) != 1:
            raise misfit
        self.conventions = fitting[0][1]
        self.remarks.note(f"{block.origin.source}: {describe(self.conventions)}.")
        return self._parse(block)

    def _parse(self, block: Block) -> Parsed:
        roles = self.plan.roles
        matrix = self._is_matrix(block)
        columns = {} if matrix else pick_columns(block, roles)
        if matrix and roles.target is not None:
            if block.targets is None:
                raise InputError(f"{block.origin.source} has no targets")
            columns[roles.target] = block.targets.alias(roles.target)
        sites = block.sites if roles.site is None else columns[roles.site]
        gaps = self._gaps(block, columns, sites)
        if any(rows.any() for rows in gaps.values()):
            return self._parse_without(block, gaps)
        if not matrix and not self.fixed:
            self._mention_extra_columns(block)
        for name in self.plan.features("empty"):
            if plain(columns[name]).count():
                raise Unsettled(f"{block.origin.source}: column {quoted(name)} is no longer empty")
        amounts, labels = self._targets(block, columns)
        counted = [columns[name] for name in self.plan.features("number", "date") if not matrix]
        return Parsed(
            block.origin,
            self._matrix(block) if matrix else self._numbers(counted, block),
            isinstance(block.cells, Ragged) and block.width is None,
            tuple(Words.of(columns[name]) for name in self.plan.features("category")),
            amounts,
            labels,
            None if sites is None else Words.of(sites),
            self._numbers([columns[name] for name in roles.time], block),
        )

    def _is_matrix(self, block: Block) -> bool:
        roles, source = self.plan.roles, block.origin.source
        if isinstance(block.cells, pl.DataFrame):
            if roles.indexed and not roles.features:
                raise InputError(f"{source} is a table, but LIBSVM rows or a matrix are expected")
            return False
        if not roles.indexed:
            if isinstance(block.cells, Ragged):
                raise InputError(f"{source} has sparse or LIBSVM rows, but a table is expected")
            return False
        if None not in (block.width, self.plan.dimension) and block.width != self.plan.dimension:
            raise InputError(
                f"{source} has {block.width} features, but {self.plan.dimension} are expected"
            )
        return True

    def _gaps(
        self, block: Block, columns: dict[str, pl.Series], sites: pl.Series | None
    ) -> dict[str, pl.Series]:
        """Mark the rows that lack something which a row cannot do without."""
        roles, found = self.plan.roles, {}
        if roles.target is not None:
            numeric = self.plan.findings.kinds[roles.target] == "number"
            found["no target"] = _gaps_in(columns[roles.target], None if numeric else GAPS)
        if sites is not None:
            found["no site"] = _gaps_in(sites, GAPS - {"na"})  # NA is also a region.
        for name in roles.time:
            found[f"no time in {quoted(name)}"] = _gaps_in(columns[name], None)
        return found

    def _parse_without(self, block: Block, gaps: dict[str, pl.Series]) -> Parsed:
        keep = np.ones(len(block), dtype=bool)
        skipped = {}
        for reason, marks in gaps.items():
            skipped[reason] = np.flatnonzero(marks.to_numpy() & keep)
            keep[skipped[reason]] = False
            if self.plan.private and len(skipped[reason]):
                raise InputError(
                    f"{block.origin.at(skipped[reason][0])} has {reason}; with --epsilon a row "
                    "cannot be skipped, because that would move the others: remove or complete it"
                )
        parsed = self._parse(block.take(np.flatnonzero(keep)))
        for reason, rows in skipped.items():
            if len(rows):
                self.remarks.skip(reason, len(rows), block.origin.at(rows[0]))
        return parsed

    def _mention_extra_columns(self, block: Block) -> None:
        known = {key(name) for layout in self.plan.roles.layouts for name in layout}
        known.update(map(key, self.plan.roles.needed()))
        extra = [name for name in layout_of(block) if key(name) not in known]
        if block.named and extra:
            self.remarks.note(f"{block.origin.source}: not used: {listed(extra)}.")

    def _targets(
        self, block: Block, columns: dict[str, pl.Series]
    ) -> tuple[Floats | None, Words | None]:
        if self.plan.roles.target is None:
            return None, None
        column = columns[self.plan.roles.target]
        if self.plan.findings.kinds[column.name] != "number":
            return None, Words.of(column)
        few = column.n_unique() <= MAX_CLASSES
        return self._numbers([column], block)[:, 0], Words.of(column) if few else None

    def _matrix(self, block: Block) -> Floats | Ragged:
        cells = block.cells
        assert not isinstance(cells, pl.DataFrame)
        if not isinstance(cells, Ragged):
            self._require_finite(cells, block, None)
        elif len(bad := np.flatnonzero(~np.isfinite(cells.values))):
            place = f"{block.origin.at(cells.owners()[bad[0]])}, feature {cells.indices[bad[0]]}"
            raise InputError(
                f"{place} is {cells.values[bad[0]]}; sparse rows cannot hold NaN or infinity"
            )
        return cells

    def _numbers(self, columns: list[pl.Series], block: Block) -> Floats:
        values = np.empty((len(columns), len(block)))
        for row, column in zip(values, columns, strict=True):
            row[:] = self._column(column, block).to_numpy()
        self._require_finite(values.T, block, columns)
        return values.T

    def _column(self, column: pl.Series, block: Block) -> pl.Series:
        findings, (decimal, order) = self.plan.findings, self.conventions
        kind = "date" if findings.kinds[column.name] == "date" else "number"
        if kind == "date" and column.dtype.is_temporal():
            return typed_seconds(column)
        if kind == "number" and (column.dtype.is_numeric() or column.dtype == pl.Boolean):
            return column.cast(pl.Float64)
        if kind == "number" and decimal == ".":
            values = as_text(column).cast(pl.Float64, strict=False)
            if values.null_count() == column.null_count():
                return values
        spellings = column.drop_nulls().unique(maintain_order=True)
        text = plain(spellings)
        unit = findings.units.get(column.name)
        values = as_seconds(text, order) if kind == "date" else as_numbers(text, decimal, unit)
        strays = (values.is_null() & text.is_not_null()).arg_true()
        if len(strays):
            row = (column == spellings[strays[:1]]).arg_true()[0]
            raise self._misfit(column, row, kind, block)
        return column.replace_strict(spellings, values, default=None, return_dtype=pl.Float64)

    def _misfit(self, column: pl.Series, row: int, kind: str, block: Block) -> _Misfit:
        cell = f"{block.origin.at(row)}, column {quoted(column.name)}: {quoted(column[row])}"
        text, (decimal, order) = plain(column.slice(row, 1)), self.conventions
        if kind == "date" and any(as_seconds(text, other).count() for other in ("dmy", "mdy")):
            if order is None:
                return _Misfit(str(ambiguous(cell, kind)), kind)
            return _Misfit(f"{cell} is not a date in {order} order; see --date-order", kind)
        if kind == "number" and as_numbers(text, "," if decimal == "." else ".").count():
            return _Misfit(f"{cell} does not have {decimal!r} as decimal mark; see --decimal", kind)
        fix = "correct it or leave the cell empty"
        if column.name in self.plan.roles.features:
            fix += "; --categorical reads a column as categories, and --ignore leaves it out"
        elif column.name == self.plan.roles.target:
            fix += "; --task multiclass reads the target as labels"
        if not block.named and block.origin.numbers[row] == 1 and block.delimiter:
            fix += "; --header reads this line as names"
        return _Misfit(f"{cell} is not a {kind}; {fix}", kind)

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


def _gaps_in(column: pl.Series, gaps: frozenset[str] | None) -> pl.Series:
    """Mark cells spelled as one of `gaps`, or as a gap among numbers if that is None."""
    if column.dtype.is_float():
        return column.is_nan().fill_null(True)
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        return column.is_null()
    text = as_text(column)
    spellings = text.unique()
    if gaps is None:
        marked = plain(spellings).is_null()
    else:
        marked = spellings.str.strip_chars().str.to_lowercase().is_in(list(gaps))
    return text.is_in(spellings.filter(marked).drop_nulls().to_list()).fill_null(True)


def describe(conventions: Conventions) -> str:
    mark = f"the decimal mark is {conventions.decimal!r}"
    first = {"dmy": "day", "mdy": "month"}.get(conventions.date_order or "")
    return f"{mark}, and dates have the {first} first" if first else mark
