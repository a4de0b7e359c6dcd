"""Reading any source as blocks. The format is told from the content, not from the name."""

import io
from collections.abc import Collection, Generator, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import TypeAlias

import numpy as np
import polars as pl

from regretless.base.errors import InputError
from regretless.data.formats.binary_tables import parquet_blocks, workbook_blocks
from regretless.data.formats.blocks import Block
from regretless.data.formats.delimited import delimited_blocks
from regretless.data.formats.diagnostics import Diagnostics
from regretless.data.formats.json_lines import json_blocks
from regretless.data.formats.libsvm import libsvm_blocks, looks_like_libsvm
from regretless.data.formats.memory import InMemory, MemorySource
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.sources import FileSource, find_files
from regretless.data.formats.text import line_blocks
from regretless.data.formats.totals import ends_in_totals, find_totals

Sources: TypeAlias = Sequence[Path | str] | Path | str | InMemory
Source: TypeAlias = FileSource | MemorySource
_LIBSVM_SUFFIXES = {".libsvm", ".svm", ".svmlight"}


def find_sources(
    given: Sources, stack: ExitStack, diagnostics: Diagnostics, name: str = "the data"
) -> list[Source]:
    if isinstance(given, InMemory):
        return [MemorySource(given, name)]
    return [*find_files([given] if isinstance(given, Path | str) else given, stack, diagnostics)]


def site_name(source: Source) -> str:
    """Return a source's name as a site, under `--site file`."""
    return source.name if isinstance(source, MemorySource) else source.plain_path.stem


def read_blocks(
    source: Source, options: ReadOptions, expected: Collection[str], diagnostics: Diagnostics
) -> Generator[Block, None, None]:
    """Yield a source's rows of data. `expected` holds the keys of names that mark a header."""
    if isinstance(source, MemorySource):
        yield from source.blocks()
        return
    with source.open() as stream:
        start = stream.peek(4)[:4]  # type: ignore[attr-defined]
        if start == b"PAR1":
            yield from parquet_blocks(stream, source.name)
        elif start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            blocks = workbook_blocks(stream.read(), source.name, options, expected, diagnostics)
            yield from _data_rows(blocks, options, diagnostics, live=False)
        else:
            yield from _text_blocks(stream, source, options, expected, diagnostics)


def _text_blocks(
    stream: io.BufferedIOBase,
    source: FileSource,
    options: ReadOptions,
    expected: Collection[str],
    diagnostics: Diagnostics,
) -> Iterator[Block]:
    rest = line_blocks(stream, source.name, options.encoding, diagnostics, source.live)
    first = next((block for block in rest if not block[1].isspace()), None)
    if first is None:
        if source.live:
            return
        raise InputError(f"{source.name} is empty")
    texts = chain([first], rest)
    top = first[1].lstrip().split(b"\n", 50)[:-1]
    opening = next((line for line in top if not line.startswith((b"```", b"//"))), b"").strip()
    if opening == b"[" or opening.startswith(b"[{"):
        raise InputError(f"{source.name} is a JSON array; save it as JSON Lines, an object a line")
    if opening.startswith(b"{"):
        yield from json_blocks(texts, source.name, diagnostics)
    elif options.delimiter is None and (
        source.plain_path.suffix.lower() in _LIBSVM_SUFFIXES or looks_like_libsvm(top)
    ):
        yield from libsvm_blocks(texts, source.name, diagnostics)
    else:
        blocks = delimited_blocks(texts, source.name, options, expected, diagnostics, source.live)
        yield from _data_rows(blocks, options, diagnostics, source.live)


def _data_rows(
    blocks: Iterator[Block], options: ReadOptions, diagnostics: Diagnostics, live: bool
) -> Iterator[Block]:
    """Leave out what people put among rows: empty lines, the header again, and totals."""
    cleaned = filter(len, (_without_fillers(block, diagnostics) for block in blocks))
    if live:
        yield from cleaned
        return
    earlier = None
    for block, last in _with_last(cleaned):
        table = block.cells
        assert isinstance(table, pl.DataFrame)
        # Under privacy, whether a row is data must not depend on the others.
        by_sums = not (options.as_released or diagnostics.private)
        totals, doubtful = find_totals(table, earlier, last) if by_sums else ([], [])
        if last and len(table) - 1 not in totals and ends_in_totals(table, earlier):
            totals.append(len(table) - 1)
        if doubtful := [row for row in doubtful if row not in totals]:
            diagnostics.warn(
                f"{block.origin.at(doubtful[0])} looks like a row of totals, but is not the sum of "
                "the rows beside it and was read as data; remove it if it is none.",
                topic=f"totals in {block.origin.source}",
            )
        if totals:
            diagnostics.skip("totals", len(totals), block.origin.at(totals[0]))
            block = block.take(np.setdiff1d(np.arange(len(table)), totals))
        earlier = table
        if len(block):
            yield block


def _with_last(blocks: Iterator[Block]) -> Iterator[tuple[Block, bool]]:
    """Say of each block whether it is the last. An error waits for the blocks before it."""
    held = next(blocks, None)
    while held is not None:
        try:
            following = next(blocks, None)
        except InputError:
            yield held, False
            raise
        yield held, following is None
        held = following


def _without_fillers(block: Block, diagnostics: Diagnostics) -> Block:
    table = block.cells
    assert isinstance(table, pl.DataFrame)
    rows = np.arange(len(table))
    repeats = rows[: len(rows) if block.named and table.width > 1 else 0]
    fillers = []
    for reason, found in (("empty", rows), ("repeated header", repeats)):
        for column in table:  # The first column clears nearly every row.
            if not len(found):
                break
            text = column[found].cast(pl.String).fill_null("").str.strip_chars()
            found = found[(text == ("" if reason == "empty" else column.name)).to_numpy()]
        if len(found):
            diagnostics.skip(reason, len(found), block.origin.at(found[0]))
            fillers.append(found)
    return block.take(np.setdiff1d(rows, np.concatenate(fillers))) if fillers else block
