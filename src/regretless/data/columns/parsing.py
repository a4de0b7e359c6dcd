"""Turning blocks of cells into numbers and words."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.data.columns.cells import Words, as_shown, as_text, plain, without_placeholders
from regretless.data.columns.number_reader import Misfit, NumberReader
from regretless.data.columns.plan import ReadPlan
from regretless.data.columns.roles import kept_columns, layout_of, pick_columns, possible_sites
from regretless.data.columns.survey import Conventions, Unsettled
from regretless.data.formats.blocks import Block, Origin
from regretless.data.formats.diagnostics import Diagnostics, listed, quoted
from regretless.data.formats.limits import MAX_CLASSES
from regretless.data.formats.names import key
from regretless.data.formats.ragged import Ragged
from regretless.data.formats.readers import Source, read_blocks, site_name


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
    kept: tuple[Words, ...] = ()


def parse_source(source: Source, plan: ReadPlan, diagnostics: Diagnostics) -> Iterator[Parsed]:
    conventions = plan.report.own.get(source.name, plan.report.conventions)
    parser = BlockParser(plan, diagnostics, conventions)
    if conventions != plan.report.conventions:
        diagnostics.note(f"{source.name}: {describe(conventions)}.")
    for block in read_blocks(source, plan.options, plan.expected(), diagnostics):
        if plan.options.site == "file":
            name = source.name if source.name in plan.site_names else site_name(source)
            block = replace(block, sites=pl.repeat(name, len(block), eager=True))
        parsed = parser.parse(block)
        diagnostics.rows_used += len(parsed.origin.numbers)
        if len(parsed.origin.numbers):
            yield parsed


@dataclass
class BlockParser:
    """Reads one source, whose first rows may show other conventions than the plan's."""

    plan: ReadPlan
    diagnostics: Diagnostics
    conventions: Conventions
    fixed: set[str] = field(default_factory=set)
    """The kinds of cell whose convention may no longer change."""

    @property
    def _reader(self) -> NumberReader:
        return NumberReader(self.plan, self.conventions, self.diagnostics)

    @property
    def _by_file(self) -> bool:
        return self.plan.options.site == "file"

    def parse(self, block: Block) -> Parsed:
        try:
            parsed = self._parse(block)
        except Misfit as misfit:
            parsed = self._parse_another_way(block, misfit)
        self.fixed = {"number", "date"}
        return parsed

    def _parse_another_way(self, block: Block, misfit: Misfit) -> Parsed:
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
            trial = BlockParser(self.plan, Diagnostics(), other, self.fixed | {misfit.kind})
            try:
                fitting.append((trial.parse(block), trial.conventions))
            except Misfit:
                continue
        if len(fitting) != 1:
            raise misfit
        self.conventions = fitting[0][1]
        self.diagnostics.note(f"{block.origin.source}: {describe(self.conventions)}.")
        return self._parse(block)

    def _parse(self, block: Block) -> Parsed:
        roles = self.plan.roles
        matrix = self._is_matrix(block)
        columns = {} if matrix else pick_columns(block, roles)
        if matrix and roles.target is not None:
            if block.targets is None:
                raise InputError(f"{block.origin.source} has no targets")
            columns[roles.target] = block.targets.alias(roles.target)
        sites = possible_sites(block, roles) if roles.site is None else columns[roles.site]
        if not matrix:
            columns |= self._reader.plain_numbers(columns)
        if not self.plan.options.as_released:
            columns = {name: self._cleared(column, block) for name, column in columns.items()}
            sites = sites if roles.site is None else columns[roles.site]
        if not self.fixed and not matrix:
            self._mention_merged_cells(block, columns)
        training = roles.target is not None and not self.plan.scored and not self._by_file
        gaps = self._gaps(columns, sites if training else None)
        if any(rows.any() for rows in gaps.values()):
            return self._parse_without(block, columns, gaps)
        if not matrix and (block.omits_gaps or not self.fixed):
            self._mention_extra_columns(block)
        for name in self.plan.features("empty"):
            if plain(columns[name]).count():
                raise Unsettled(f"{block.origin.source}: column {quoted(name)} is no longer empty")
        amounts, labels = self._targets(block, columns)
        counted = [columns[name] for name in self.plan.features("number", "date") if not matrix]
        return Parsed(
            block.origin,
            self._reader.matrix(block) if matrix else self._reader.numbers(counted, block),
            isinstance(block.cells, Ragged) and block.width is None,
            tuple(Words.of(columns[name]) for name in self.plan.features("category")),
            amounts,
            labels,
            None if sites is None else Words.of(sites),
            self._reader.numbers([columns[name] for name in roles.time], block),
            tuple(Words.of(as_shown(column)) for column in kept_columns(block, roles)),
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

    def _gaps(self, columns: dict[str, pl.Series], sites: pl.Series | None) -> dict[str, pl.Series]:
        """Mark the rows that lack something which a row cannot do without."""
        roles, gaps, found = self.plan.roles, self.plan.gaps, {}
        labels = self.plan.schema.labels if self.plan.schema else []
        if roles.target is not None:
            numeric = self.plan.report.kinds[roles.target] == "number"
            found["no target"] = _gaps_in(
                columns[roles.target], None if numeric else gaps - set(map(key, labels))
            )
        if sites is not None:
            found["no site"] = _gaps_in(sites, gaps - {"na"})  # NA is also a region.
        for name in roles.time:
            found[f"no time in {quoted(name)}"] = _gaps_in(columns[name], None)
        return found

    def _parse_without(
        self, block: Block, columns: dict[str, pl.Series], gaps: dict[str, pl.Series]
    ) -> Parsed:
        keep = np.ones(len(block), dtype=bool)
        skipped = {}
        for reason, marks in gaps.items():
            skipped[reason] = np.flatnonzero(marks.to_numpy() & keep)
            keep[skipped[reason]] = False
        parsed = self._parse(block.take(np.flatnonzero(keep)))
        for reason, rows in skipped.items():
            if len(rows):
                advice = self._advice(columns, rows) if reason == "no target" else ""
                self.diagnostics.skip(reason, len(rows), block.origin.at(rows[0]), advice)
        return parsed

    def _advice(self, columns: dict[str, pl.Series], rows: Ints) -> str:
        """A word for a gap may also be a class, as NA is for North America."""
        target = columns[str(self.plan.roles.target)]
        words = as_text(target[rows]).str.strip_chars().drop_nulls()
        words = words.filter(words != "")
        if self.plan.report.kinds[target.name] == "number" or self.plan.schema or not len(words):
            return ""
        return f"{quoted(words[0])} counts as a gap; if it is a class, --missing '' keeps it."

    def _cleared(self, column: pl.Series, block: Block) -> pl.Series:
        words = self.plan.listed_words(column.name)
        cleared, errors = without_placeholders(column, self.plan.options.missing or (), words)
        if len(errors):
            self.diagnostics.warn(
                f"Column {quoted(column.name)} has error cells such as "
                f"{quoted(column[int(errors[0])])} ({block.origin.at(errors[0])}), which were read "
                "as gaps.",
                topic=f"errors in {column.name}",
            )
        return cleared

    def _mention_merged_cells(self, block: Block, columns: dict[str, pl.Series]) -> None:
        """Saved as text, a merged cell has its value in the first row and gaps below."""
        roles = self.plan.roles
        for name in (roles.site, *roles.time, *self.plan.features("category", "date")[:3]):
            if name is None or columns[name].dtype != pl.String or len(block) < 10:
                continue
            filled = (columns[name].str.strip_chars() != "").fill_null(False)
            values = columns[name].filter(filled)
            if filled[0] and 2 <= len(values) == values.n_unique() <= len(block) / 2:
                self.diagnostics.warn(
                    f"Column {quoted(name)} of {block.origin.source} has each value once, with "
                    "empty cells below it. If these were merged cells, fill them in: they were "
                    "read as gaps."
                )

    def _mention_extra_columns(self, block: Block) -> None:
        known = {key(name) for layout in self.plan.roles.layouts for name in layout}
        known.update(map(key, self.plan.roles.needed()))
        extra = [name for name in layout_of(block) if key(name) not in known]
        if block.named and extra:
            self.diagnostics.note(f"{block.origin.source}: not used: {listed(extra)}.")

    def _targets(
        self, block: Block, columns: dict[str, pl.Series]
    ) -> tuple[Floats | None, Words | None]:
        if self.plan.roles.target is None:
            return None, None
        column = columns[self.plan.roles.target]
        if self.plan.report.kinds[column.name] != "number":
            return None, Words.of(column)
        few = column.n_unique() <= MAX_CLASSES
        return self._reader.numbers([column], block)[:, 0], Words.of(column) if few else None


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
