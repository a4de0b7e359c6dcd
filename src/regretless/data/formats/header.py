"""Finding a table's column names and its first row, below any title."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from regretless.base.errors import InputError
from regretless.data.formats.diagnostics import ABOVE, UNITS, Diagnostics, quoted
from regretless.data.formats.limits import MAX_COLUMNS
from regretless.data.formats.names import NUMBER_GAPS, key, tidy, unnamed

HEAD_ROWS = 300
_TITLE_ROWS = 40
_VOTING_COLUMNS = 200
_VALUE = re.compile(r"[-+−$€£¥]*[.,]?\d[\d.,:/' +-]*(e[-+]?\d+|t[\d:.+-]+z?|[%$€£¥])?")


class Head(NamedTuple):
    names: list[str]
    named: bool
    start: int
    """The number of records before the first row of data."""
    loose: int
    """How many last columns have no name, so that a row may leave them out."""


class _Body:
    """What the columns hold further down, to tell a row of names from a row of data."""

    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        columns = list(zip(*rows, strict=True))[-_VOTING_COLUMNS:]
        self._counts = [Counter(c for c in map(key, cs) if c not in NUMBER_GAPS) for cs in columns]
        self._numeric = [
            2 * sum(n for cell, n in counts.items() if _VALUE.fullmatch(cell)) >= counts.total() > 0
            for counts in self._counts
        ]

    def votes(self, row: Sequence[str]) -> tuple[int, int, int]:
        """Count words above numbers, words that never recur, and cells that look like data."""
        above = unique = alike = 0
        cells = map(key, row[-_VOTING_COLUMNS:])
        for cell, counts, numeric in zip(cells, self._counts, self._numeric, strict=False):
            if cell in NUMBER_GAPS:
                continue
            if _VALUE.fullmatch(cell) or (counts[cell] > 1 and not numeric):
                alike += 1
            elif numeric:
                above += 1
            elif 2 * len(counts) <= counts.total():
                unique += 1
        return above, unique, alike


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a gap among them."""
    return key(cell) in NUMBER_GAPS or _VALUE.fullmatch(key(cell)) is not None


def find_head(
    records: Sequence[Sequence[str]],
    source: str,
    header: bool | None,
    expected: Collection[str],
    diagnostics: Diagnostics,
) -> Head:
    """Lay out a table from its first non-empty records. `expected` has keys of likely names."""
    sizes = Counter(map(len, records))
    width = max(sizes, key=lambda size: (size > 1 or sizes[size] > _TITLE_ROWS, sizes[size], size))
    if width > MAX_COLUMNS:
        raise InputError(f"{source} has {width:,} columns; the limit is {MAX_COLUMNS:,}")
    rows = [row for row in records if len(row) == width]
    body = _Body(rows)
    top = _first_full_row(records, width, body)
    if header is None:
        header = _is_header(records[top], body, expected)
    if not header:
        top = next(i for i, row in enumerate(records) if len(row) > 1 or len(row) == width)
        diagnostics.note(f"{source} has no header line (--header says that it has).")
    if top:
        diagnostics.skip(ABOVE, top, f"the top of {source}")
    if not header:
        return Head([unnamed(i) for i in range(width)], False, top, 0)
    cells, start = list(records[top]), top + 1
    if start + 1 < len(records) and _is_units(records[start], width, body):
        diagnostics.skip(UNITS, 1, f"the top of {source}")
        start += 1
    if len(cells) < width and not any(cell.strip() for row in rows for cell in row[len(cells) :]):
        cells += [""] * (width - len(cells))
    elif len(cells) == width - 1 and len({row[0] for row in rows}) == len(rows) > 2:
        cells.insert(0, "")  # R writes no name above its row names.
    loose = next((i for i, cell in enumerate(reversed(cells)) if cell.strip()), 0)
    return Head(column_names(cells, source), True, start, loose)


def column_names(cells: Sequence[str], source: str) -> list[str]:
    names = [tidy(cell) or unnamed(i) for i, cell in enumerate(cells)]
    seen: dict[str, int] = {}
    for position, name in enumerate(names):
        first = seen.setdefault(key(name), position)
        if first != position:
            raise InputError(
                f"{source}: columns {first + 1} and {position + 1} are both named {quoted(name)}; "
                "rename one, or use --no-header if this line is data"
            )
    return names


def _first_full_row(records: Sequence[Sequence[str]], width: int, body: _Body) -> int:
    """Pass over titles, export details and group names, which fill fewer cells than a header."""
    best, most = 0, 0
    for position, row in enumerate(records[:_TITLE_ROWS]):
        filled = len({key(cell) for cell in row} - {""})
        above, unique, alike = body.votes(row)
        wordy = above + unique > alike or not alike
        if filled > most and wordy:
            best, most = position, filled
        thin = filled <= max(2, width // 2) and filled < width
        if filled >= width or (len(row) == width and not wordy and not thin):
            return best if 2 * most > width else position if filled >= width else 0
    return best


def _is_header(row: Sequence[str], body: _Body, expected: Collection[str]) -> bool:
    keys = [key(cell) for cell in row]
    matches = sum(cell in expected and not cell.isdigit() for cell in keys)
    if matches and 2 * matches >= min(len(expected), len(keys)):
        return True
    above, unique, alike = body.votes(row)
    if not above + unique + alike:
        return not expected
    counting = [int(cell) for cell in keys if cell.isdecimal() and len(cell) < 6]
    if len(counting) >= max(3, alike) and counting == list(range(counting[0], counting[-1] + 1)):
        return bool(above + unique) or counting[0] == 0  # Years, or pandas' default names.
    return above + unique > alike or (above > 0 and above + unique == alike)


def _is_units(row: Sequence[str], width: int, body: _Body) -> bool:
    above, _, alike = body.votes(row)
    return len(row) == width and alike == 0 and above >= 2
