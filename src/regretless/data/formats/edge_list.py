"""Graphs as text: two nodes a line, and perhaps a weight."""

import math
import re
from pathlib import Path

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.data.formats.delimited import Record, find_delimiter, split_records
from regretless.data.formats.diagnostics import counted, listed, quoted
from regretless.data.formats.names import key, natural_order, tidy
from regretless.data.formats.text import read_text

_END_NAME = re.compile(
    r"(source|src|from|start|sender|tail|target|dst|dest|destination|to|end|receiver|head)"
    r"([ _]?(node|id|site|agent))*"
)
_PAIR_NAMES = re.compile(r"u v|i j|(node|site|agent|vertex|id)[ _]?(1|a) \1[ _]?(2|b)")
_WEIGHT_NAMES = ("weight", "weights", "w", "value", "cost", "strength")
_NETWORKX_DATA = re.compile(r"\s\{(?:'weight': ([^,}]+))?.*\}$")
_DECIMAL_COMMA = re.compile(r"\d+,\d+([eE][+-]?\d+)?")


def read_edges(path: Path | str) -> tuple[list[str], Ints, Floats | None]:
    """Return the nodes' names in natural order, the edges as positions in it, and any weights."""
    records = _records(read_text(path), str(path))
    columns = [0, 1, 2]
    width = len(records[0][1]) if records else 0
    if records and _is_header(records):
        header, records = records[0][1], records[1:]
        if any(key(cell) == "weight" for cell in header[:2]) and not _names_ends(header):
            raise InputError(f"{path} needs two columns of nodes, but has {listed(header)}")
        columns = _named_columns(header)
    elif width > 3:
        raise InputError(
            f"{path}, line {records[0][0]} has {width} cells; an edge is two nodes and perhaps a "
            "weight, unless a header names the columns source, target and weight"
        )
    if not records:
        raise InputError(f"{path} has no edges")
    weighted = len(columns) == 3 and columns[2] < width
    ends, weights = [], []
    for line, cells in records:
        place = f"{path}, line {line}"
        if len(cells) <= max(columns[:2]) or not all(cells[i] for i in columns[:2]):
            raise InputError(f"{place} needs two nodes, but has {quoted(' '.join(cells))}")
        if len(cells) > width or (weighted and len(cells) <= columns[2]):
            raise InputError(
                f"{place} has {counted(len(cells), 'cell')}, but the first line has {width}"
            )
        ends += [cells[columns[0]], cells[columns[1]]]
        if weighted:
            weights.append(_weight(cells[columns[2]], place))
    keys = [key(name) for name in ends]
    spelled = dict(zip(reversed(keys), reversed(ends), strict=True))
    _require_no_stray(keys, records, str(path))
    order = sorted(spelled, key=natural_order)
    position = {name: index for index, name in enumerate(order)}
    edges = np.array([position[name] for name in keys], dtype=np.int64).reshape(-1, 2)
    names = [name if name.isdecimal() else spelled[name] for name in order]
    return names, edges, np.array(weights) if weighted else None


def _records(text: str, source: str) -> list[Record]:
    lines = [_content(line) for line in text.split("\n")]
    delimiter = find_delimiter(lines)
    filled = [line for line in lines if line][1:]  # The first may be a title.
    if not all(delimiter in line for line in filled) and not re.search("[,;|]", "".join(filled)):
        delimiter = " "  # Spaces and tabs, mixed.
    records, open_at = split_records(lines, 1, delimiter, source)
    if open_at:
        raise InputError(f"{source}, line {open_at} opens a quote that is never closed")
    rows = [(line, [tidy(cell) for cell in cells]) for line, cells in records]
    for _, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
    rows = [row for row in rows if row[1]]
    # Above a header anything may stand; otherwise only a title of one cell.
    named = (i for i, (_, cells) in enumerate(rows[:20]) if _names_ends(cells))
    full = (i for i, (_, cells) in enumerate(rows) if len(cells) > 1 or cells[0].isdecimal())
    return rows[next(named, next(full, 0)) :]


def _content(line: str) -> str:
    if line.lstrip().lower().startswith(("#", "%", "//", "```", "sep=")):
        return ""
    line = re.sub(r"\s+#\s.*", "", line.replace("\xa0", " ")).rstrip()
    line = _NETWORKX_DATA.sub(lambda found: f" {found[1] or ''}", line)
    return re.sub(r"\s*(<?->|\s--\s)\s*", "\t", line).rstrip()


def _names_ends(cells: list[str]) -> bool:
    words = [key(cell) for cell in cells]
    named = sum(_END_NAME.fullmatch(word) is not None for word in words)
    return named >= 2


def _is_header(records: list[Record]) -> bool:
    """A header has the usual names, or words where the other lines have numbers."""
    first = [key(cell) for cell in records[0][1]]
    below = {key(cell) for _, cells in records[1:] for cell in cells[:2]}
    if _names_ends(first) or "weight" in first or (len(first) > 2 and first[2] in _WEIGHT_NAMES):
        return True
    if not below.isdisjoint(first[:2]) or any(cell.isdecimal() for cell in first[:2]):
        return False
    numbered = bool(below) and all(cell.isdecimal() for cell in below)
    return numbered or _PAIR_NAMES.fullmatch(" ".join(first[:2])) is not None


def _named_columns(header: list[str]) -> list[int]:
    words = [key(cell) for cell in header]
    ends = [i for i, word in enumerate(words) if _END_NAME.fullmatch(word)][:2]
    if len(ends) < 2:
        return [0, 1, 2]
    if words[ends[0]].startswith(("target", "d", "to", "end", "receiver", "head")):
        ends.reverse()
    return ends + [i for i, word in enumerate(words) if word in _WEIGHT_NAMES][:1]


def _weight(cell: str, place: str) -> float:
    try:
        weight = float(cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell)
    except ValueError:
        weight = math.nan
    if not (math.isfinite(weight) and weight >= 0):
        raise InputError(f"{place}: the weight {quoted(cell)} is not a number of at least 0")
    return weight


def _require_no_stray(keys: list[str], records: list[Record], source: str) -> None:
    """One word among numbered nodes is a mistake, not a node."""
    words = [position for position, name in enumerate(keys) if not name.isdecimal()]
    if len(words) == 1 and len(keys) > 4:
        raise InputError(
            f"{source}, line {records[words[0] // 2][0]}: {quoted(keys[words[0]])} is not a "
            "node's number, as all the others are"
        )
