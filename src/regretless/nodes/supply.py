"""A node's rows in batches, read a little ahead, with a record of which have been used."""

import hashlib
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.data.rounds.follow import RowFeed, pack_rows
from regretless.problem.rows import Rows

_ROWS_AHEAD = 64
"""Under privacy, a crash also gives up at most this many rows, or one batch if that is more."""
_ROWS_AT_ONCE = 4096
_POLL_SECONDS = 0.02


class Mark(NamedTuple):
    """The first rows of a source, and a digest of their content."""

    rows: int = 0
    digest: str = ""


class RowBatch(NamedTuple):
    rows: Rows
    size: int
    end: Mark


class Supply:
    def __init__(self, feed: RowFeed, batch: int) -> None:
        self.feed = feed
        self.ready: deque[RowBatch] = deque()
        self.used = Mark()
        self._batch = batch
        self._parts: list[tuple[Any, Floats]] = []
        # One for each kind of array, so that the digest does not depend on how rows are grouped.
        self._hashes = [hashlib.sha256() for _ in range(4)]
        self._read = 0
        self._failure: InputError | None = None

    @property
    def ended(self) -> bool:
        return not self.ready and not self._parts and self.feed.exhausted

    def skip(self, mark: Mark, patience: float, stopped: Callable[[], bool]) -> bool:
        """Pass over the rows used before a restart, and say whether they are still the same."""
        give_up = time.monotonic() + patience
        while self._read < mark.rows:
            features, targets = self.feed.take(min(mark.rows - self._read, _ROWS_AT_ONCE))
            if len(targets):
                self.used, give_up = self._note(features, targets), time.monotonic() + patience
            elif self.feed.exhausted or time.monotonic() > give_up or stopped():
                return False
            else:
                time.sleep(_POLL_SECONDS)
        return self.used == mark

    def fill(self) -> None:
        """Read ahead. A bad row is raised only once the batches before it have been used."""
        try:
            while self._failure is None and len(self.ready) < max(_ROWS_AHEAD // self._batch, 1):
                if not self._read_batch():
                    break
        except InputError as error:
            self._failure = error
        if self._failure is not None and not self.ready:
            raise self._failure

    def _read_batch(self) -> bool:
        """A batch is short only at the end of the rows, as it is in a simulation."""
        held = sum(len(targets) for _, targets in self._parts)
        features, targets = self.feed.take(self._batch - held)
        if len(targets):
            self._parts.append((features, targets))
        size = held + len(targets)
        if size < self._batch and not (size and self.feed.exhausted):
            return False
        features, targets = _joined(self._parts)
        self._parts = []
        rows = pack_rows(features, targets, (1, self._batch))
        self.ready.append(RowBatch(rows, size, self._note(features, targets)))
        return True

    def take(self) -> RowBatch:
        batch = self.ready.popleft()
        self.used = batch.end
        return batch

    def _note(self, features: Any, targets: Floats) -> Mark:
        arrays = [targets, features]
        if not isinstance(features, np.ndarray):
            arrays = [targets, features.data, features.indices, np.diff(features.indptr)]
        for hasher, array in zip(self._hashes, arrays, strict=False):
            hasher.update(np.ascontiguousarray(array, "<f8").data)
        self._read += len(targets)
        digest = hashlib.sha256(b"".join(hasher.digest() for hasher in self._hashes))
        return Mark(self._read, digest.hexdigest())


def _joined(parts: list[tuple[Any, Floats]]) -> tuple[Any, Floats]:
    if len(parts) == 1:
        return parts[0]
    blocks, targets = zip(*parts, strict=True)
    if isinstance(blocks[0], np.ndarray):
        return np.concatenate(blocks), np.concatenate(targets)
    from scipy.sparse import vstack

    return vstack(blocks, format="csr"), np.concatenate(targets)
