"""CSV, TSV and their kin. Polars reads regular blocks; the csv module reads the rest by line."""

import csv
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import chain

import numpy as np
import polars as pl

from regretless.base.errors import InputError
from regretless.data.formats.blocks import Block, Origin
from regretless.data.formats.diagnostics import Diagnostics, counted
from regretless.data.formats.header import HEAD_ROWS, Head, find_head
from regretless.data.formats.limits import MAX_LINE_BYTES
from regretless.data.formats.options import ReadOptions

DELIMITERS = "\t;,| "
_END = "\uffff"
_ASIDES = ("#", "```")
Record = tuple[int, list[str]]
"""A row's first line and its cells."""


def delimited_blocks(
    texts: Iterator[tuple[int, bytes]],
    source: str,
    options: ReadOptions,
    expected: Collection[str],
    diagnostics: Diagnostics,
) -> Iterator[Block]:
    line, text = next(texts)
    declared = None
    if text.lower().startswith(b"sep=") and text[5:6] == b"\n":
        declared, text, line = chr(text[4]), text[6:], line + 1
    lines = text.split(b"\n", HEAD_ROWS)
    top = [each.decode() for each in lines[:-1]]
    delimiter = options.delimiter or declared or find_delimiter(top)
    records, open_at = split_records(top, line, delimiter, source)
    records = [record for record in records if any(map(str.strip, record[1]))]
    if not records:
        raise _unclosed(source, open_at) if open_at else InputError(f"{source} has no rows")
    head = find_head([cells for _, cells in records], source, options.header, expected, diagnostics)
    if delimiter != ",":
        diagnostics.note(f"{source}: cells are separated by {delimiter!r}.")
    start = records[head.start][0] if head.start < len(records) else open_at or line + len(top)
    reader = _Reader(source, delimiter, head, diagnostics)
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
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    ended = chain((line + "\n" for line in lines), [_END])
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    records, line = [], first
    try:
        for cells in reader:
            records.append((line, cells))
            line = first + reader.line_num
    except csv.Error:
        raise InputError(
            f"{source}, line {line} has a quote that is never closed, "
            f"or a cell longer than the limit of {csv.field_size_limit():,} characters"
        ) from None
    line, cells = records.pop()
    return records, None if cells == [_END] else line


def _unclosed(source: str, line: int) -> InputError:
    return InputError(f"{source}, line {line} opens a quote that is never closed")


class _Reader:
    def __init__(self, source: str, delimiter: str, head: Head, diagnostics: Diagnostics) -> None:
        self._source = source
        self._delimiter = delimiter
        self._head = head
        self._diagnostics = diagnostics
        self._types = dict.fromkeys(head.names, pl.String)

    def blocks(self, texts: Iterator[tuple[int, bytes]]) -> Iterator[Block]:
        open_at, held = None, b""
        for first, fresh in texts:
            line, text = open_at or first, held + fresh
            table = self._regular(text)
            if table is not None:
                numbers, open_at, held = np.arange(line, line + len(table)), None, b""
            else:
                lines = text.decode().split("\n")[:-1]
                records, open_at = split_records(lines, line, self._delimiter, self._source)
                held = text.split(b"\n", open_at - line)[-1] if open_at else b""
                kept = [record for record in records if self._is_row(*record)]
                numbers = np.array([number for number, _ in kept], dtype=np.int64)
                table = self._table([cells for _, cells in kept])
            origin = Origin(self._source, "line", numbers)
            yield Block(origin, table, named=self._head.named, delimiter=self._delimiter)
            if len(held) > MAX_LINE_BYTES:
                break
        if open_at:
            raise _unclosed(self._source, open_at)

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
