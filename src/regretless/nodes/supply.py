"""A node's rows in batches, read ahead, with a record of which have been used."""

import array
import copy
import hashlib
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.data.formats.growing import POLL_SECONDS
from regretless.data.rounds.follow import RowFeed, joined
from regretless.data.rounds.packing import pack_rows
from regretless.data.rounds.passes import SiteRows
from regretless.nodes.pacing import batch_for, padded_size
from regretless.problem.rows import Rows

_ROWS_RESERVED = 64
"""Under privacy, a crash gives up at most this many rows, or one batch if that is more."""
_ROWS_AT_ONCE = 4096
_BYTES_AHEAD = 64 * 2**20
_ROUNDS_BEFORE_PACE = 8
_PRESUMED_PACE = 0.02
"""Single rows at the start would fill AdaGrad's sums, and stunt its steps for all later batches."""
_MOST_ROWS_REMEMBERED = 2**22


class Mark(NamedTuple):
    """The first rows of a source, and a digest of their content."""

    rows: int = 0
    digest: str = ""


class _Position:
    def __init__(self) -> None:
        self.rows = 0
        # One for each kind of array, so that the digest does not depend on how rows are grouped.
        self._hashes = [hashlib.sha256() for _ in range(4)]

    def after(self, rows: SiteRows) -> "_Position":
        features, arrays = rows.features, [rows.targets, rows.features]
        if not isinstance(features, np.ndarray):
            arrays = [rows.targets, features.data, features.indices, np.diff(features.indptr)]
        moved = copy.copy(self)
        moved.rows, moved._hashes = self.rows + len(rows.targets), [h.copy() for h in self._hashes]
        for hasher, values in zip(moved._hashes, arrays, strict=False):
            hasher.update(np.ascontiguousarray(values, "<f8").data)
        return moved

    @property
    def mark(self) -> Mark:
        digest = hashlib.sha256(b"".join(hasher.digest() for hasher in self._hashes))
        return Mark(self.rows, digest.hexdigest()) if self.rows else Mark()


class _Part(NamedTuple):
    rows: SiteRows
    start: _Position | None = None
    """Where these rows stand, if they are the first new ones of another file."""


class _Repeats:
    """Passes over the rows with which a followed file begins again, when it is written anew."""

    def __init__(self) -> None:
        self.count = self._rows = self._file = 0
        self._seen = array.array("d")
        self._matched: _Position | None = None
        self._probe = np.zeros(0)

    def new_in(self, rows: SiteRows, file: int) -> _Part:
        if file != self._file:
            self._file, self._matched = file, _Position()
        prints, start = self._fingerprints(rows), None
        if (matched := self._matched) is not None:
            known = np.array(self._seen[matched.rows : matched.rows + len(prints)])
            unlike = np.flatnonzero(known != prints[: len(known)])
            same = int(unlike[0]) if len(unlike) else min(len(prints), self._rows - matched.rows)
            self.count += same
            self._matched = matched.after(rows.take(slice(same)))
            rows, prints = rows.take(slice(same, None)), prints[same:]
            if len(prints):
                start, self._matched = self._matched, None
                self._rows = start.rows
                del self._seen[start.rows :]
        self._rows += len(prints)
        self._seen.extend(prints[: _MOST_ROWS_REMEMBERED - len(self._seen)])
        return _Part(rows, start)

    def _fingerprints(self, rows: SiteRows) -> Floats:
        if len(self._probe) != rows.features.shape[1]:
            self._probe = np.random.default_rng(0).random(rows.features.shape[1])
        # A dense matrix product may round a row differently in another block.
        is_dense = isinstance(rows.features, np.ndarray)
        sums = (
            (rows.features * self._probe).sum(axis=1) if is_dense else rows.features @ self._probe
        )
        prints: Floats = sums + rows.targets
        return prints


class Supply:
    """Rows in the order of their source. With no `batch`, a round takes those that are waiting."""

    def __init__(self, feed: RowFeed, batch: int | None) -> None:
        self.feed, self.batch = feed, batch
        self.waiting = self.taken = 0
        self.failure: InputError | None = None
        """A bad row, which ends the rows."""
        self._parts: deque[_Part] = deque()
        self._position = _Position()
        self._repeats = _Repeats() if feed.follows else None
        self.row_bytes, self._backlog, self._largest = 8.0, 0, 1

    @property
    def used(self) -> Mark:
        return self._position.mark

    @property
    def repeated(self) -> int:
        return 0 if self._repeats is None else self._repeats.count

    @property
    def is_complete(self) -> bool:
        """Whether no more rows will come than are waiting."""
        return self.failure is not None or self.feed.exhausted

    @property
    def ended(self) -> bool:
        return not self.waiting and self.is_complete

    @property
    def is_full(self) -> bool:
        return self._holds(_BYTES_AHEAD)

    def _holds(self, size: int) -> bool:
        return self.waiting >= max(size / self.row_bytes, self.batch or 1)

    def fill(self, most_bytes: int = _BYTES_AHEAD) -> None:
        """Read ahead, as far as there are rows."""
        while not self._holds(most_bytes) and self._read():
            pass

    def _read(self) -> bool:
        try:
            rows = self.feed.take(_ROWS_AT_ONCE)
        except InputError as error:
            self.failure = error
            return False
        if not len(rows.targets):
            return False
        is_dense = isinstance(rows.features, np.ndarray)
        size = rows.features.nbytes if is_dense else 12 * rows.features.nnz
        self.row_bytes = 8 + size / len(rows.targets)
        part = _Part(rows) if self._repeats is None else self._repeats.new_in(rows, self.feed.file)
        if count := len(part.rows.targets):
            self._parts.append(part)
            self.waiting += count
        return True

    def skip(self, mark: Mark, patience: float, stopped: Callable[[], bool]) -> bool:
        """Pass over the rows used before a restart, and say whether they are still the same."""
        give_up = time.monotonic() + patience
        while self._position.rows < mark.rows and not stopped():
            if self.waiting or self._read():
                self._take(min(mark.rows - self._position.rows, self.waiting))
                give_up = time.monotonic() + patience
            elif self.failure is not None:
                raise self.failure
            elif self.feed.caught_up or time.monotonic() > give_up:
                return False
            else:
                time.sleep(POLL_SECONDS)
        return self.used == mark

    def rounds_wanted(self, pace: float | None) -> int:
        """Return how many rounds the waiting rows ask for, if one takes `pace` seconds."""
        if self.batch is not None:
            # A batch is short only at the end of the rows, as it is in a simulation.
            whole, rest = divmod(self.waiting, self.batch)
            return min(whole + bool(rest and self.is_complete), _ROWS_RESERVED)
        self._backlog = max(self._backlog, self.waiting) if self.waiting else 0
        self._largest = batch_for(self._backlog, pace or _PRESUMED_PACE, self.row_bytes)
        rounds = math.ceil(self.waiting / self._largest)
        return rounds if pace else min(rounds, _ROUNDS_BEFORE_PACE)

    def next_round(self, rounds_left: int) -> Rows | None:
        """Return a round's rows, if there are any.

        Waiting rows are spread over all the rounds that any site wants. Otherwise one site would
        run out first, and the model would end up fitting only the others' rows.
        """
        if self.batch is None:
            count = min(math.ceil(self.waiting / max(rounds_left, 1)), self._largest)
        else:
            is_ready = self.waiting >= self.batch or self.is_complete
            count = min(self.waiting, self.batch) if is_ready else 0
        if not count:
            return None
        return pack_rows(*self._take(count), (1, self.batch or padded_size(count)))

    def reservation(self) -> tuple[int, Mark]:
        """Return what `taken` and `used` will be after the next few whole batches."""
        batch = self.batch or 1
        count = min(self.waiting, max(_ROWS_RESERVED // batch, 1) * batch)
        return self.taken + count, self.mark_after(count)

    def held(self) -> SiteRows:
        """Return all the waiting rows of a finished source, without using them."""
        rows = joined([self.feed.take(0), *(part.rows for part in self._parts)])
        self._parts = deque([_Part(rows)] if self.waiting else [])
        return rows

    def mark_after(self, count: int) -> Mark:
        """Return what `used` will be once `count` more of the waiting rows are."""
        return self._after(self._first(count)).mark

    def _first(self, count: int) -> Iterator[_Part]:
        for part in self._parts:
            if count <= 0:
                return
            yield part._replace(rows=part.rows.take(slice(count)))
            count -= len(part.rows.targets)

    def _after(self, parts: Iterator[_Part]) -> _Position:
        position = self._position
        for part in parts:
            position = (part.start or position).after(part.rows)
        return position

    def _take(self, count: int) -> SiteRows:
        parts = list(self._first(count))
        self._position = self._after(iter(parts))
        for part in parts:
            whole, used = self._parts.popleft().rows, len(part.rows.targets)
            if used < len(whole.targets):
                self._parts.appendleft(_Part(_without_first(whole, used)))
        self.waiting, self.taken = self.waiting - count, self.taken + count
        return joined([self.feed.take(0)] if not parts else [part.rows for part in parts])


def _without_first(rows: SiteRows, count: int) -> SiteRows:
    """Slicing a CSR matrix would copy all its other rows in every round."""
    matrix = rows.features
    if isinstance(matrix, np.ndarray):
        return rows.take(slice(count, None))
    starts = matrix.indptr[count:]
    arrays = matrix.data[starts[0] :], matrix.indices[starts[0] :], starts - starts[0]
    rest = type(matrix)(arrays, (len(starts) - 1, matrix.shape[1]))
    return SiteRows(rest, rows.targets[count:])
