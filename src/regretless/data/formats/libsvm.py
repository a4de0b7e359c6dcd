"""LIBSVM files: a label, then index:value pairs."""

import io
import re
from collections.abc import Iterator, Sequence

import polars as pl

from regretless.base.errors import InputError
from regretless.data.formats.blocks import MATRIX_ROWS, Block, Origin, around_bad_lines
from regretless.data.formats.diagnostics import Diagnostics, quoted
from regretless.data.formats.limits import MAX_FEATURE_INDEX
from regretless.data.formats.ragged import Ragged

_START = re.compile(rb"([^\s,;:]+\s+)?(qid:\d+\s+)?-?\d+:[^\s:;,]+(\s+\d+:\S+)*\s*")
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
    return label.decode(), b"0 " + row[len(label) :].replace(b"\xc2\xa0", b" ")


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
    from sklearn.datasets import load_svmlight_file

    try:
        matrix, _ = load_svmlight_file(io.BytesIO(b"\n".join(rows)), zero_based=True)
    except (ValueError, OverflowError):
        return None
    return Ragged.from_csr(matrix) if matrix.shape[1] <= MAX_FEATURE_INDEX + 1 else None


def _in_order(row: bytes, place: str) -> bytes:
    """Sort a row's pairs by index, or say what is wrong with them."""
    pairs: dict[int, bytes] = {}
    for pair in row.split()[1:]:
        index, _, value = pair.partition(b":")
        if index == b"qid":
            continue
        try:
            position, _ = int(index), float(value)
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
        pairs[position] = pair
    return b" ".join([b"0", *(pairs[position] for position in sorted(pairs))])
