"""Rows for a live node, from a finished file, a growing file or standard input."""

import queue
import re
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from regretless.base.errors import InputError
from regretless.data.columns.parsing import BlockParser
from regretless.data.columns.plan import ReadPlan
from regretless.data.columns.roles import roles_from_schema
from regretless.data.columns.schema import Schema
from regretless.data.features.encoding import Encoder
from regretless.data.formats.blocks import Block
from regretless.data.formats.diagnostics import Diagnostics
from regretless.data.formats.growing import POLL_SECONDS, GrowingSource, ReplacedError, is_pipe
from regretless.data.formats.memory import InMemory
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.readers import Source, find_sources, read_blocks
from regretless.data.rounds.passes import SiteRows

BAD_ROW = "cannot be read"
_PLACE = re.compile(r".*?, (line|row) \d+")
_MOST_BAD_AT_FIRST = 200
"""If no row before these could be read either, it is the file that is wrong."""


class _Arrival(NamedTuple):
    rows: SiteRows
    file: int


class FeedDiagnostics(Diagnostics):
    def __init__(self, private: bool, set_aside: Callable[[str], None] | None) -> None:
        super().__init__(private)
        self._set_aside = set_aside
        self.first_bad: InputError | None = None

    def bad_row(self, error: InputError) -> None:
        self.first_bad = self.first_bad or error
        is_hopeless = not self.rows_used and self._skipped[BAD_ROW] >= _MOST_BAD_AT_FIRST
        if self._set_aside is None or is_hopeless:
            raise self.first_bad
        place = _PLACE.match(str(error))
        self.skip(BAD_ROW, 1, place[0] if place else str(error))
        self._set_aside(str(error))

    @contextmanager
    def undone_on_error(self) -> Iterator[None]:
        """Keep rows from being counted twice, when their block is read again in parts."""
        before = self._skipped.copy()
        try:
            yield
        except InputError:
            self._skipped = before
            raise


class RowFeed:
    """Encoded, labelled rows in the order of their source. Close it when done.

    `private` applies the checks of `open_dataset`. A bad row raises `InputError` from `take`, once
    the rows before it are taken, unless there is a `set_aside` to hear what is wrong with it.
    """

    def __init__(
        self,
        source: Path | str | InMemory,
        *,
        schema: Schema,
        options: ReadOptions,
        follow: bool = False,
        private: bool = False,
        set_aside: Callable[[str], None] | None = None,
    ) -> None:
        if options.time:
            raise InputError("a node takes rows in the order of its file, so --time does not apply")
        self.diagnostics = FeedDiagnostics(private, set_aside)
        source = Path(source) if isinstance(source, str) else source
        self.follows, self.is_live = follow, follow or is_pipe(source)
        self.file = 0
        """How often a followed file had been replaced before the rows that were last taken."""
        roles = roles_from_schema(schema, options)
        self._plan = ReadPlan.from_schema(schema, roles, options, private)
        self._encoder = Encoder(schema, self._plan)
        self.fit = self._encoder.fit
        self._stack, self._stop = ExitStack(), threading.Event()
        self._arrivals: queue.Queue[_Arrival | Exception | None] = queue.Queue(maxsize=2)
        self._rows, self._used, self._ended = no_rows(schema), 0, False
        self._failure: Exception | None = None
        self._names: list[str] = []
        self._growing: GrowingSource | None = None
        if self.is_live and isinstance(source, Path):
            self._growing = GrowingSource(source, self._stop)
            self._batches = self._follow(self._growing)
            threading.Thread(target=self._listen, daemon=True).start()
        else:
            self._batches = self._read(find_sources(source, self._stack, self.diagnostics))
            self._stack.callback(self._batches.close)

    @property
    def exhausted(self) -> bool:
        """Whether every row has been taken and no more can come."""
        return not self._has_rows() and self._ended and self._failure is None

    @property
    def caught_up(self) -> bool:
        """Whether every row has been taken that the source holds now. A pipe cannot tell."""
        at_end = self._growing is not None and self._growing.at_end
        return (at_end and not self._has_rows()) or self.exhausted

    def take(self, count: int) -> SiteRows:
        """Return up to `count` of the rows that are there now, at once. None are from two files."""
        if count and not self._has_rows() and self._failure is not None:
            raise self._failure
        rows = self._rows.take(slice(self._used, self._used + count))
        self._used += len(rows.targets)
        return rows

    def close(self) -> None:
        self._stop.set()
        self._ended = True
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _has_rows(self) -> bool:
        while self._used == len(self._rows.targets) and not self._ended:
            try:
                arrival = self._next() if self._growing is None else self._arrivals.get_nowait()
            except queue.Empty:
                break
            if isinstance(arrival, _Arrival):
                (self._rows, self.file), self._used = arrival, 0
            else:
                self._ended, self._failure = True, arrival
        return self._used < len(self._rows.targets)

    def _next(self) -> _Arrival | Exception | None:
        """A failure waits its turn, so that the rows before it are not lost."""
        try:
            return next(self._batches, None)
        except Exception as error:
            return error

    def _listen(self) -> None:
        going = True
        while going and not self._stop.is_set():
            arrival = self._next()
            going = isinstance(arrival, _Arrival)
            while not self._stop.is_set():
                with suppress(queue.Full):
                    self._arrivals.put(arrival, timeout=POLL_SECONDS)
                    break
        self._batches.close()

    def _read(self, sources: Sequence[Source]) -> Generator[_Arrival, None, None]:
        for source in sources:
            yield from (_Arrival(rows, 0) for rows in self._rows_of(source, self._plan.options))
        if self.diagnostics.first_bad and not self.fit.rows:
            raise self.diagnostics.first_bad

    def _follow(self, source: GrowingSource) -> Generator[_Arrival, None, None]:
        file, options = 0, self._plan.options
        while True:
            try:
                yield from (_Arrival(rows, file) for rows in self._rows_of(source, options))
                return
            except ReplacedError as how:
                file += 1
                # A writer that does not know of the rotation writes no header again.
                options = replace(options, header=None) if self._names else options
                self.diagnostics.open_quote = None
                lost = " Its last line had no end, and is left out." if how.cut_off else ""
                self.diagnostics.note(f"{source.name} was {how}, and is read from its start.{lost}")
                if how.cut_off and not self.diagnostics.private:
                    self.diagnostics.skip("cut off by a rotation", 1, source.name)

    def _rows_of(self, source: Source, options: ReadOptions) -> Iterator[SiteRows]:
        parser = BlockParser(self._plan, self.diagnostics, self._plan.report.conventions)
        for block in read_blocks(source, options, self._plan.expected(), self.diagnostics):
            yield from self._encoded(parser, self._named(block) if self.follows else block)

    def _named(self, block: Block) -> Block:
        """Give the columns of a file without a header the names that its predecessor had."""
        if not isinstance(table := block.cells, pl.DataFrame):
            return block
        if block.named:
            self._names = table.columns
        elif table.width == len(self._names):
            names = dict(zip(table.columns, self._names, strict=True))
            return replace(block, cells=table.rename(names), named=True)
        return block

    def _encoded(self, parser: BlockParser, block: Block) -> Iterator[SiteRows]:
        """Halve a block that cannot be read, until the rows at fault stand alone."""
        try:
            with self.diagnostics.undone_on_error():
                parsed = parser.parse(block)
                targets = self._encoder.targets(parsed, self.diagnostics, True)
        except InputError as error:
            if len(block) <= 1:
                self.diagnostics.bad_row(error)
                return
        else:
            self.diagnostics.rows_used += len(targets)
            if len(targets):
                encoded = self._encoder.encode(parsed, targets)
                yield from (SiteRows(*rows) for rows in self._encoder.batches(encoded))
            return
        for half in np.array_split(np.arange(len(block)), 2):
            yield from self._encoded(parser, block.take(half))


def no_rows(schema: Schema) -> SiteRows:
    if not schema.sparse:
        return SiteRows(np.zeros((0, schema.features)), np.zeros(0))
    from scipy.sparse import csr_array

    return SiteRows(csr_array((0, schema.features)), np.zeros(0))


def joined(parts: Sequence[SiteRows]) -> SiteRows:
    if len(parts) == 1:
        return parts[0]
    blocks, targets = zip(*parts, strict=True)
    if isinstance(blocks[0], np.ndarray):
        return SiteRows(np.concatenate(blocks), np.concatenate(targets))
    from scipy.sparse import vstack

    return SiteRows(vstack(blocks, format="csr"), np.concatenate(targets))
