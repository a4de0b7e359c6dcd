"""What an xlsx sheet holds beside values: merged cells and errors. fastexcel shows neither."""

import io
import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import polars as pl

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_ERROR = re.compile(rb'<(?:\w+:)?c r="([A-Z]+\d+)"[^>]* t="e"')
_FILLED = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)\d+"[^>]*(?<!/)><(?!/)')


class SheetMarks(NamedTuple):
    merged: list[tuple[int, int, int]]
    """The column, counted from the first one in use, and the first and last row, from 0."""
    errors: list[str]
    """The places of cells such as #DIV/0!."""


def sheet_marks(content: bytes, sheet: str) -> SheetMarks:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            xml = book.read(_member(book, sheet))
    except (zipfile.BadZipFile, KeyError, ElementTree.ParseError):
        return SheetMarks([], [])  # Another kind of workbook.
    merged = _MERGED.findall(xml) if b"mergeCell" in xml else []
    left = min(map(_column, set(_FILLED.findall(xml))), default=0) if merged else 0
    return SheetMarks(
        [(_column(letters) - left, int(top) - 1, int(end) - 1) for letters, top, end in merged],
        [place.decode() for place in _ERROR.findall(xml)] if b't="e"' in xml else [],
    )


def filled_down(
    table: pl.DataFrame, merged: list[tuple[int, int, int]], start: int
) -> pl.DataFrame:
    """Give every row of a merged cell its value. The table begins in row `start` of the sheet."""
    origins: dict[int, np.ndarray] = {}
    for column, top, end in merged:
        if start <= top < min(end, start + len(table)) and 0 <= column < table.width:
            if column not in origins:
                origins[column] = np.arange(len(table))
            origins[column][top - start : end - start + 1] = top - start
    return table.with_columns(table.to_series(column)[rows] for column, rows in origins.items())


def _member(book: zipfile.ZipFile, sheet: str) -> str:
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    entries = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    entry = {entry.get("name"): entry for entry in entries}[sheet]
    target = targets[{name.rpartition("}")[2]: value for name, value in entry.items()}["id"]]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
