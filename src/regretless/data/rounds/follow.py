"""Rows for a live node, from a finished file, a growing file or standard input."""

import io
import os
import queue
import select
import stat
import sys
import threading
from collections.abc import Generator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.data.columns.parsing import parse_source
from regretless.data.columns.plan import ReadPlan
from regretless.data.columns.roles import roles_from_schema
from regretless.data.columns.schema import Schema
from regretless.data.features.encoding import Encoder
from regretless.data.formats.diagnostics import Diagnostics
from regretless.data.formats.memory import InMemory
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.readers import Source, find_sources
from regretless.data.formats.sources import FileSource, require_exists
from regretless.data.rounds.packing import pack_rows

__all__ = ["RowFeed", "pack_rows"]

_POLL_SECONDS = 0.02
Batch = tuple[Any, Floats]


class RowFeed:
    """Encoded, labelled rows in the order of their source. Close it when done.

    `skip_rows` passes over rows that were taken before a restart. `private` applies the checks of
    `open_dataset`. A bad row raises `InputError` from `take`.
    """

    def __init__(
        self,
        source: Path | str | InMemory,
        *,
        schema: Schema,
        options: ReadOptions,
        follow: bool = False,
        skip_rows: int = 0,
        private: bool = False,
    ) -> None:
        if options.time:
            raise InputError("a node takes rows in the order of its file, so --time does not apply")
        self.rows_taken = skip_rows
        """Rows handed out so far, the skipped ones included."""
        self.diagnostics = Diagnostics(private)
        self._schema = schema
        self._plan = ReadPlan.from_schema(
            schema, roles_from_schema(schema, options), options, private
        )
        self._stack = ExitStack()
        self._stop = threading.Event()
        self._arrivals: queue.Queue[Batch | Exception | None] | None = None
        self._batch: Batch = (_no_features(schema), np.zeros(0))
        self._used = 0
        self._ended = False
        self._failure: Exception | None = None
        if isinstance(source, InMemory) or not (follow or _is_pipe(Path(source))):
            self._batches = self._read(
                find_sources(source, self._stack, self.diagnostics), skip_rows
            )
            self._stack.callback(self._batches.close)
        else:
            self._batches = self._read([_LiveSource(Path(source), self._stop)], skip_rows)
            self._arrivals = queue.Queue(maxsize=2)
            threading.Thread(target=self._listen, args=[self._arrivals], daemon=True).start()

    @property
    def exhausted(self) -> bool:
        """Whether every row has been taken and no more can come."""
        return not self._has_rows() and self._ended and self._failure is None

    def take(self, count: int) -> Batch:
        """Return up to `count` rows that are there now, as features and targets, at once."""
        parts = []
        while count > 0 and self._has_rows():
            features, targets = self._batch
            rows = slice(self._used, min(self._used + count, len(targets)))
            parts.append((features[rows], targets[rows]))
            count -= rows.stop - rows.start
            self.rows_taken += rows.stop - rows.start
            self._used = rows.stop
        if not parts and self._failure is not None:
            raise self._failure
        if len(parts) <= 1:
            return parts[0] if parts else (self._batch[0][:0], np.zeros(0))
        blocks, labels = zip(*parts, strict=True)
        if not self._schema.sparse:
            return np.concatenate(blocks), np.concatenate(labels)
        from scipy.sparse import vstack

        return vstack(blocks, format="csr"), np.concatenate(labels)

    def close(self) -> None:
        self._stop.set()
        self._ended = True
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _has_rows(self) -> bool:
        while self._used == len(self._batch[1]) and not self._ended:
            try:
                arrival = self._next() if self._arrivals is None else self._arrivals.get_nowait()
            except queue.Empty:
                break
            if isinstance(arrival, tuple):
                self._batch, self._used = arrival, 0
            else:
                self._ended, self._failure = True, arrival
        return self._used < len(self._batch[1])

    def _next(self) -> Batch | Exception | None:
        """A failure waits its turn, so that the rows before it are not lost."""
        try:
            return next(self._batches, None)
        except Exception as error:
            return error

    def _listen(self, arrivals: "queue.Queue[Batch | Exception | None]") -> None:
        going = True
        while going and not self._stop.is_set():
            arrival = self._next()
            going = isinstance(arrival, tuple)
            while not self._stop.is_set():
                with suppress(queue.Full):
                    arrivals.put(arrival, timeout=_POLL_SECONDS)
                    break
        self._batches.close()

    def _read(self, sources: list[Source], skip: int) -> Generator[Batch, None, None]:
        encoder = Encoder(self._schema, self._plan)
        for source in sources:
            for block in parse_source(source, self._plan, self.diagnostics):
                count = len(block.origin.numbers)
                if skip < count:
                    rows = encoder.encode(block, encoder.targets(block, self.diagnostics, True))
                    yield from encoder.batches(rows.take(slice(skip, None)))
                skip = max(0, skip - count)


def _no_features(schema: Schema) -> Any:
    if not schema.sparse:
        return np.zeros((0, schema.features))
    from scipy.sparse import csr_array

    return csr_array((0, schema.features))


def _is_pipe(path: Path) -> bool:
    return str(path) == "-" or path.is_fifo()


class _LiveSource(FileSource):
    live = True

    def __init__(self, path: Path, stop: threading.Event) -> None:
        super().__init__(path)
        self._stop = stop
        if str(path) != "-":
            require_exists(path)

    def raw(self) -> io.BufferedReader:
        if str(self.path) == "-":
            return io.BufferedReader(_Waiting(os.dup(sys.stdin.fileno()), None, self._stop))
        return io.BufferedReader(_Waiting(os.open(self.path, os.O_RDONLY), self.path, self._stop))


class _Waiting(io.RawIOBase):
    """Waits for bytes. A pipe ends when its writer closes it; a followed file never ends."""

    def __init__(self, descriptor: int, path: Path | None, stop: threading.Event) -> None:
        self._file = io.FileIO(descriptor)
        self._followed = path if stat.S_ISREG(os.fstat(descriptor).st_mode) else None
        self._stop = stop

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._stop.is_set():
            if not select.select([self._file], [], [], _POLL_SECONDS)[0]:
                continue
            count = self._file.readinto(buffer) or 0
            if count or self._followed is None:
                return count
            now = self._followed.stat()
            if (
                now.st_size < self._file.tell()
                or now.st_ino != os.fstat(self._file.fileno()).st_ino
            ):
                raise InputError(
                    f"{self._followed} was shortened or replaced while it was followed"
                )
            self._stop.wait(_POLL_SECONDS)
        raise InputError("the feed was closed")

    def close(self) -> None:
        self._file.close()
        super().close()
