"""Splitting delimited lines into cells, where quotes may span lines, be escaped or be stray."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

_END = "\uffff"


class Span(NamedTuple):
    """The lines from `start` up to `end` make one record."""

    start: int
    end: int
    cells: list[str] | None
    """None if a quote is still open at `end`, or the cell is longer than the csv module allows."""


def spans_of(lines: Sequence[str], delimiter: str, start: int = 0) -> Iterator[Span]:
    """Yield the records from line `start` on. One without cells is the last."""
    rest = (_spaced(lines[i], delimiter) + "\n" for i in range(start, len(lines)))
    reader = csv.reader(chain(rest, [_END]), delimiter=delimiter, skipinitialspace=True)
    at = start
    try:
        for cells in reader:
            end = start + reader.line_num
            if end <= len(lines):
                yield Span(at, end, cells)
            elif at < len(lines):
                yield Span(at, len(lines), None)
            at = end
    except csv.Error:
        yield Span(at, min(start + reader.line_num, len(lines)) - 1, None)


def cells_of_line(line: str, delimiter: str) -> list[str]:
    """Split one line by itself. A quote that it leaves open is part of the text."""
    try:
        rows = csv.reader(
            [_spaced(line, delimiter) + "\n"], delimiter=delimiter, skipinitialspace=True
        )
        cells = next(rows)
    except csv.Error:
        return []
    if cells and cells[-1].endswith("\n"):
        return cells[:-1] + f'"{cells[-1][:-1]}'.split(delimiter)
    return cells


def with_doubled_quotes(text: bytes, delimiter: str) -> bytes:
    r"""Turn `\"` into `""` in the lines that are well formed only if it is an escaped quote."""
    if b'\\"' not in text:
        return text
    mark = re.escape(delimiter).encode()

    def line_of(inside: bytes) -> re.Pattern[bytes]:
        cell = rb'(?> *"(?:%b)*+" *(?=%b|$)|[^"%b]*+)' % (inside, mark, mark)
        return re.compile(rb"%b(?:%b%b)*+" % (cell, mark, cell))

    usual, escaped = line_of(rb'[^"]|""'), line_of(rb'[^"\\]|\\.')

    def mended(line: bytes) -> bytes:
        if b'\\"' not in line or usual.fullmatch(line) or not escaped.fullmatch(line):
            return line
        return re.sub(rb'\\(["\\])', lambda found: found[1].replace(b'"', b'""'), line)

    return b"\n".join(map(mended, text.split(b"\n")))


def _spaced(line: str, delimiter: str) -> str:
    return line.replace("\t", " ").strip() if delimiter == " " else line
