"""The stream of a data set: its rows sorted by round on disk, and read back a chunk at a time."""

from collections.abc import Iterable
from contextlib import closing
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from regretless.base.arrays import Ints
from regretless.data.columns.spill import Spill
from regretless.data.features.encoding import Encoded, Encoder
from regretless.data.rounds.packing import pack_rows
from regretless.problem.rows import Rows
from regretless.problem.stream import Stream

_BUCKET_BYTES = 24 * 2**20
_PAGE_BYTES = 2**20


class Placed(NamedTuple):
    rows: Encoded
    slots: Ints

    def take(self, rows: Ints | slice) -> "Placed":
        return Placed(self.rows.take(rows), self.slots[rows])

    @classmethod
    def join(cls, parts: list["Placed"]) -> "Placed":
        slots = np.concatenate([part.slots for part in parts])
        return cls(Encoded.join([part.rows for part in parts]), slots)


class StoredStream(Stream):
    rounds: int

    def __init__(self, encoder: Encoder, agents: int, batch: int, slots: Ints) -> None:
        self.agents = agents
        self.batch = batch
        self.rounds = int(slots.max()) // (agents * batch) + 1
        self.features = encoder.schema.features
        self.widest = 1
        """The most entries that a sparse row has, with its intercept."""
        self._encoder = encoder
        self._pages: Spill[Placed] = Spill()
        self._page = lru_cache(maxsize=2)(self._pages.__getitem__)
        self._page_starts: list[int] = []

    def fill(self, blocks: Iterable[Placed], slots: Ints, row_bytes: float) -> None:
        """Sort rows by slot: first into buckets of neighbouring slots, then each in memory."""
        edges = np.sort(slots)[:: max(1, int(_BUCKET_BYTES / row_bytes))][1:].copy()
        buckets: list[list[int]] = [[] for _ in range(len(edges) + 1)]
        pieces: Spill[Placed] = Spill()
        with closing(pieces):
            for block in blocks:
                self.widest = max(self.widest, int(block.rows.entries.counts.max(initial=0)) + 1)
                order = np.argsort(block.slots)
                parts = np.split(order, np.searchsorted(block.slots[order], edges))
                for bucket, part in zip(buckets, parts, strict=True):
                    if len(part):
                        bucket.append(len(pieces))
                        pieces.append(block.take(part))
            page_rows = max(1, int(_PAGE_BYTES / row_bytes))
            for bucket in buckets:
                rows = Placed.join([pieces[piece] for piece in bucket])
                order = np.argsort(rows.slots, kind="stable")
                for start in range(0, len(order), page_rows):
                    page = rows.take(order[start : start + page_rows])
                    self._pages.append(page)
                    self._page_starts.append(int(page.slots[0]))

    def chunk(self, start: int, count: int, agents: Ints | None = None) -> Rows | None:
        if start >= self.rounds:
            return None
        count = min(count, self.rounds - start)
        span = np.array([start, start + count]) * self.agents * self.batch
        first, last = np.searchsorted(self._page_starts, span, side="right")
        pages = range(max(0, first - 1), max(1, last))
        rows, slots = Placed.join([self._part(page, span, agents) for page in pages])
        shape = (count, self.agents if agents is None else len(agents), self.batch)
        features = self._encoder.expand(rows)
        return pack_rows(features, rows.targets, shape, slots=slots, widest=self.widest)

    def _part(self, number: int, span: Ints, agents: Ints | None) -> Placed:
        """Return a page's rows within `span`, with slots that count within the chunk."""
        page = self._page(number)
        low, high = np.searchsorted(page.slots, span)
        rows, slots = page if high - low == len(page.slots) else page.take(slice(low, high))
        if agents is None:
            return Placed(rows, slots - span[0])
        rounds, rest = np.divmod(slots - span[0], self.agents * self.batch)
        owners, turns = np.divmod(rest, self.batch)
        slots = (rounds * len(agents) + np.searchsorted(agents, owners)) * self.batch + turns
        return Placed(rows, slots).take(np.flatnonzero(np.isin(owners, agents)))

    def close(self) -> None:
        self._pages.close()
        self._page.cache_clear()
