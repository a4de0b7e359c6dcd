"""Writing CSV in which users' text cannot become a spreadsheet formula."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from regretless.base.files import write_text

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def as_text(cell: object) -> str:
    """Put an apostrophe before text that a spreadsheet would run. Numbers stay as they are."""
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    risky = cell.startswith(("\t", "\r", "\n")) or cell.lstrip().startswith(_FORMULA_STARTS)
    harmless = cell in ("+", "-") or _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky and not harmless else cell


def write_rows(file: IO[str], rows: Iterable[Iterable[object]]) -> None:
    """Write rows to an open text file, such as standard output."""
    plain = csv.writer(file, lineterminator="\n")
    all_quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        cells = [as_text(cell) for cell in row]
        # Some spreadsheets split at semicolons and tabs too, and would find a formula after one.
        splits = any(mark in cell for cell in cells for mark in ";\t\r")
        (all_quoted if splits else plain).writerow(cells)


def write_csv(path: Path, header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    text = io.StringIO()
    write_rows(text, [header])
    write_rows(text, rows)
    write_text(path, text.getvalue())
