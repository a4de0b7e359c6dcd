"""CSV, TSV and their kin. Polars reads regular blocks; the csv module reads the rest by line."""

import csv
from collections import Counter
from collections.abc import Collection, Generator, Iterator, Sequence
from functools import cached_property
from itertools import chain

import numpy as np
import polars as pl

from regretless.base.arrays import Ints
from regretless.base.errors import InputError
from regretless.data.formats.blocks import Block, Origin
from regretless.data.formats.diagnostics import Diagnostics, counted
from regretless.data.formats.header import HEAD_ROWS, Head, find_head, is_value
from regretless.data.formats.limits import MAX_LINE_BYTES
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.quotes import cells_of_line, spans_of, with_doubled_quotes

DELIMITERS = "\t;,| "
_LIVE_QUOTE_LINES = 20
"""In a live source, a quote that is open for longer is taken never to close."""
_ASIDES = ("#", "```")
Record = tuple[int, list[str]]
"""A row's first line and its cells."""


def delimited_blocks(
    texts: Iterator[tuple[int, bytes]],
    source: str,
    options: ReadOptions,
    expected: Collection[str],
    diagnostics: Diagnostics,
    live: bool,
) -> Iterator[Block]:
    line, text = next(texts)
    declared = None
    if text.lower().startswith(b"sep=") and text[5:6] == b"\n":
        declared, text, line = chr(text[4]), text[6:], line + 1
    lines = text.split(b"\n", HEAD_ROWS)
    top = [each.decode() for each in lines[:-1]]
    delimiter = options.delimiter or declared or find_delimiter(top)
    top = [with_doubled_quotes(each.encode(), delimiter).decode() for each in top]
    records, open_at = split_records(top, line, delimiter, source)
    blank = [number for number, cells in records if not any(map(str.strip, cells))]
    records = [record for record in records if any(map(str.strip, record[1]))]
    if not records:
        raise _unclosed(source, open_at) if open_at else InputError(f"{source} has no rows")
    head = find_head([cells for _, cells in records], source, options.header, expected, diagnostics)
    if delimiter != ",":
        diagnostics.note(f"{source}: cells are separated by {delimiter!r}.")
    start = records[head.start][0] if head.start < len(records) else open_at or line + len(top)
    if above := [number for number in blank if number < start]:
        diagnostics.skip("empty", len(above), f"{source}, line {above[0]}")
    reader = _Reader(source, delimiter, head, diagnostics, top[start - line :], live)
    yield from reader.blocks(chain([(start, b"\n".join(lines[start - line :]))], texts))


def find_delimiter(lines: Sequence[str]) -> str:
    """Choose the separator that splits most lines into the same number of cells."""
    filled = [line for line in lines if line.strip() and not line.startswith(_ASIDES)][:100]

    def score(delimiter: str) -> tuple[float, bool]:
        try:
            rows = csv.reader(filled, delimiter=delimiter, skipinitialspace=True)
            sizes = Counter(len(row) for row in rows if len(row) > 1)
        except csv.Error:
            return 0, False
        agreeing = max(sizes.values(), default=0)
        # Spaces also stand inside cells, so they count only where nothing else is regular.
        if delimiter == " ":
            return (agreeing / 2 if agreeing >= 0.8 * len(filled) else 0), False
        return agreeing, delimiter == "," and not agreeing

    return max(DELIMITERS, key=score)


def split_records(
    lines: Sequence[str], first: int, delimiter: str, source: str
) -> tuple[list[Record], int | None]:
    """Split lines into cells. Also return the line of a quote that is still open at the end."""
    records: list[Record] = []
    for start, end, cells in spans_of(lines, delimiter):
        if cells is None and end < len(lines):
            raise _too_long(source, first + start)
        if cells is None:
            return records, first + start
        records.append((first + start, cells))
    return records, None


def _unclosed(source: str, line: int) -> InputError:
    return InputError(f"{source}, line {line} opens a quote that is never closed")


def _too_long(source: str, line: int) -> InputError:
    return InputError(
        f"{source}, line {line} has a quote that is never closed, "
        f"or a cell longer than the limit of {csv.field_size_limit():,} characters"
    )


class _Reader:
    def __init__(
        self,
        source: str,
        delimiter: str,
        head: Head,
        diagnostics: Diagnostics,
        first_lines: Sequence[str],
        live: bool,
    ) -> None:
        self._source = source
        self._delimiter = delimiter
        self._head = head
        self._diagnostics = diagnostics
        self._first_lines = first_lines
        self._live = live
        self._types = dict.fromkeys(head.names, pl.String)

    def blocks(self, texts: Iterator[tuple[int, bytes]]) -> Iterator[Block]:
        line, held = 0, b""
        for first, fresh in texts:
            line, text = line if held else first, held + with_doubled_quotes(fresh, self._delimiter)
            if (table := self._regular(text)) is not None:
                held = b""
                yield self._block(np.arange(line, line + len(table)), table)
            else:
                line, held = yield from self._irregular(text, line, len(held) > MAX_LINE_BYTES)
            if self._live:
                self._diagnostics.open_quote = f"{self._source}, line {line}" if held else None
        yield from self._irregular(held, line, final=True)

    def _irregular(
        self, text: bytes, first: int, final: bool
    ) -> Generator[Block, None, tuple[int, bytes]]:
        """Read by line. Return the number and text of the lines that wait for a closing quote."""
        lines, at = text.decode().split("\n")[:-1], 0
        kept: list[Record] = []
        spans = spans_of(lines, self._delimiter)
        while (span := next(spans, None)) is not None:
            (start, at, cells), line = span, first + span.start
            overdue = final or (self._live and at - start > _LIVE_QUOTE_LINES)
            if cells is None and at == len(lines) and not overdue:
                at = start
                break
            try:
                if cells is None:
                    raise (_unclosed if at == len(lines) else _too_long)(self._source, line)
                if at - start > 1 and self._is_stray(lines[start:at], line):
                    cells, at = cells_of_line(lines[start], self._delimiter), start + 1
                if self._is_row(line, cells):
                    kept.append((line, cells))
            except InputError as error:
                yield from self._of_records(kept)
                self._diagnostics.bad_row(error)
                kept, at = [], start + 1
            if at != span.end or span.cells is None:
                spans = spans_of(lines, self._delimiter, at)
        yield from self._of_records(kept)
        return first + at, "".join(line + "\n" for line in lines[at:]).encode()

    def _is_stray(self, lines: Sequence[str], line: int) -> bool:
        """Whether a quoted cell of several lines has in truth swallowed rows."""
        opening, *others = (self._looks_like_row(each) for each in lines if each.strip())
        if 2 * sum(others) < len(others) or sum(others) + opening < 2:
            return False
        place = f"{self._source}, line {line}"
        if len(others) == 1 and not self._value_columns:
            self._diagnostics.warn(
                f"{place} opens a quote that the next line closes, and the two were read as one "
                "row. If they are two rows, remove the quotes.",
                topic=f"joined lines in {self._source}",
            )
            return False
        if self._diagnostics.private or not opening:
            raise InputError(
                f"{place} opens a quote that swallows the rows up to line {line + len(lines) - 1}; "
                "close or remove it"
            )
        self._diagnostics.warn(
            f"{place} opens a quote that would swallow the rows below it, so the quote was read "
            "as part of the text.",
            topic=f"stray quote in {self._source}",
        )
        return True

    def _looks_like_row(self, line: str) -> bool:
        cells = cells_of_line(line, self._delimiter)
        return len(cells) == len(self._types) and all(
            is_value(cells[i]) for i in self._value_columns
        )

    @cached_property
    def _value_columns(self) -> list[int]:
        """The columns in which the first rows have numbers or dates."""
        rows = [cells_of_line(line, self._delimiter) for line in self._first_lines[:50]]
        rows = [row for row in rows if len(row) == len(self._types)]
        columns = enumerate(zip(*rows, strict=True))
        return [
            i
            for i, cells in columns
            if 2 * sum(bool(c) and is_value(c) for c in cells) > len(cells)
        ]

    def _block(self, numbers: Ints, table: pl.DataFrame) -> Block:
        origin = Origin(self._source, "line", numbers)
        return Block(origin, table, named=self._head.named, delimiter=self._delimiter)

    def _of_records(self, records: list[Record]) -> Iterator[Block]:
        if records:
            numbers = np.array([number for number, _ in records], dtype=np.int64)
            yield self._block(numbers, self._table([cells for _, cells in records]))

    def _regular(self, text: bytes) -> pl.DataFrame | None:
        """Read a block in which every line is one full row, or return None."""
        mark = self._delimiter
        has_quotes = b'"' in text
        if mark == " " or (has_quotes and f'{mark} "'.encode() in text):
            return None
        try:
            table = pl.read_csv(text, has_header=False, separator=mark, schema=self._types)
        except pl.exceptions.PolarsError:
            return None
        # Polars pads short rows in silence, so every separator must be accounted for.
        spare = text.count(mark.encode()) - len(table) * (table.width - 1)
        if has_quotes and spare >= 0:
            inside = pl.all().str.count_matches(mark, literal=True).sum()
            spare -= sum(table.select(inside).row(0))
        return table if spare == 0 and len(table) == text.count(b"\n") else None

    def _is_row(self, line: int, cells: list[str]) -> bool:
        width = len(self._head.names)
        if width - self._head.loose <= len(cells) and not any(map(str.strip, cells[width:])):
            return True
        place = f"{self._source}, line {line}"
        if not any(map(str.strip, cells)):
            self._diagnostics.skip("empty", 1, place)
        elif cells[0].startswith(_ASIDES):
            self._diagnostics.skip("comment", 1, place)
        else:
            fix = "quote cells that hold the separator" if len(cells) > width else "is it cut off?"
            raise InputError(
                f"{place} has {counted(len(cells), 'cell')}, but the table has "
                f"{counted(width, 'column')} separated by {self._delimiter!r} (--delimiter); {fix}"
            )
        return False

    def _table(self, rows: list[list[str]]) -> pl.DataFrame:
        width = len(self._types)
        full = [row if len(row) == width else (row + [""] * width)[:width] for row in rows]
        return pl.DataFrame(full, schema=self._types, orient="row")
