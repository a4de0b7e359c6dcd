"""LIBSVM files: a label, then index:value pairs."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from regretless.base.errors import InputError
from regretless.data.formats.blocks import MATRIX_ROWS, Block, Origin, around_bad_lines
from regretless.data.formats.diagnostics import Diagnostics, quoted
from regretless.data.formats.limits import MAX_FEATURE_INDEX
from regretless.data.formats.ragged import Ragged

_START = re.compile(rb"([^\s,;:]+\s+)?(qid:\d+\s+)?-?\d+:[^\s:;,]+(\s+\d+:\S+)*\s*")
_PAIR = {"index": pl.Int32, "value": pl.Float64}
_LONE_LABEL = re.compile(rb"[-+.\d]+")


def looks_like_libsvm(lines: Sequence[bytes]) -> bool:
    """Tell from a file's first lines. A table with a column of clock times has a header or more."""
    rows = [row for line in lines if (row := _content(line))]
    pairs = sum(_START.fullmatch(row) is not None for row in rows)
    return pairs > 0 and 2 * pairs >= sum(not _LONE_LABEL.fullmatch(row) for row in rows)


def libsvm_blocks(
    texts: Iterator[tuple[int, bytes]], source: str, diagnostics: Diagnostics
) -> Iterator[Block]:
    for first, text in texts:
        rows = []
        for number, line in enumerate(text.split(b"\n")[:-1], first):
            if row := _content(line):
                rows.append((number, row))
            else:
                diagnostics.pass_over(line, f"{source}, line {number}")
        for start in range(0, len(rows), MATRIX_ROWS):
            part = rows[start : start + MATRIX_ROWS]
            yield from around_bad_lines(part, source, _block, _check, diagnostics)


def _check(row: bytes, place: str) -> None:
    _in_order(_split(row)[1], place)


def _split(row: bytes) -> tuple[str, bytes]:
    """Labels are split off: they keep their spelling, and rows to predict may have none."""
    label = row.split(None, 1)[0]
    label = b"" if b":" in label else label
    return label.decode(), row[len(label) :].replace(b"\xc2\xa0", b" ")


def _content(line: bytes) -> bytes:
    return b"" if line.startswith(b"```") else line.partition(b"#")[0].strip()


def _block(origin: Origin, rows: Sequence[bytes]) -> Block:
    labels, pairs = map(list, zip(*map(_split, rows), strict=True))
    entries = _entries(pairs)
    if entries is None:
        pairs = [_in_order(row, origin.at(position)) for position, row in enumerate(pairs)]
        entries = _entries(pairs)
    if entries is None:
        raise InputError(f"{origin.at(0)} and the lines below are not in LIBSVM format")
    return Block(origin, entries, targets=pl.Series("label", labels, pl.String))


def _entries(rows: Sequence[bytes]) -> Ragged | None:
    """Return None unless every row is plain pairs in increasing order."""
    counts, pairs = np.array([row.count(b":") for row in rows], np.int32), b" ".join(rows).split()
    if not pairs:
        return Ragged.empty(len(rows))
    try:
        table = pl.read_csv(
            b"\n".join(pairs), has_header=False, separator=":", quote_char=None, schema=_PAIR
        )
    except pl.exceptions.PolarsError:
        return None
    if not len(table) == len(pairs) == counts.sum() or any(table.null_count().row(0)):
        return None
    entries = Ragged(
        counts, table["index"].to_numpy(writable=True), table["value"].to_numpy(writable=True)
    )
    in_order = (np.diff(entries.indices) > 0) | (np.diff(entries.owners()) > 0)
    fits = entries.indices.min() >= 0 and entries.indices.max() <= MAX_FEATURE_INDEX
    return entries if fits and in_order.all() else None


def _in_order(row: bytes, place: str) -> bytes:
    """Sort a row's pairs by index, or say what is wrong with them."""
    pairs: dict[int, bytes] = {}
    for pair in row.split():
        index, _, value = pair.partition(b":")
        if index == b"qid":
            continue
        try:
            position, number = int(index), float(value)
        except ValueError:
            position = -1
        if position < 0:
            raise InputError(f"{place}: {quoted(pair.decode())} is not a LIBSVM index:value pair")
        if position > MAX_FEATURE_INDEX:
            raise InputError(
                f"{place}: feature index {position} is above the limit of {MAX_FEATURE_INDEX:,}"
            )
        if position in pairs:
            raise InputError(f"{place}: feature index {position} appears twice")
        pairs[position] = f"{position}:{number!r}".encode()
    return b" ".join(pairs[position] for position in sorted(pairs))
