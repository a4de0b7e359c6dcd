"""Rows of index and value pairs, as plain arrays that are easy to shuffle and to spill."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from regretless.base.arrays import Floats, Ints


class Ragged(NamedTuple):
    counts: Ints
    """How many entries each row has."""
    indices: Ints
    values: Floats

    @classmethod
    def empty(cls, rows: int) -> "Ragged":
        return cls(np.zeros(rows, np.int32), np.zeros(0, np.int32), np.zeros(0))

    @classmethod
    def from_csr(cls, matrix: Any) -> "Ragged":
        return cls(np.diff(matrix.indptr), matrix.indices, matrix.data.astype(np.float64))

    @classmethod
    def join(cls, parts: Sequence["Ragged"]) -> "Ragged":
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    def owners(self) -> Ints:
        """Return the row of each entry."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def take(self, rows: Ints | slice) -> "Ragged":
        counts = self.counts[rows]
        shifts = np.cumsum(self.counts)[rows] - np.cumsum(counts)
        entries = np.arange(counts.sum()) + np.repeat(shifts, counts)
        return Ragged(counts, self.indices[entries], self.values[entries])

    def keep(self, entries: Any) -> "Ragged":
        """Keep the entries that a mask picks."""
        counts = np.bincount(self.owners()[entries], minlength=len(self.counts))
        return Ragged(counts, self.indices[entries], self.values[entries])

    def dense(self, width: int) -> Floats:
        matrix = np.zeros((len(self.counts), width))
        matrix[self.owners(), self.indices] = self.values
        return matrix

    def csr(self, width: int) -> Any:
        from scipy.sparse import csr_array

        ends = np.concatenate([[0], np.cumsum(self.counts)]).astype(np.int32)
        content = (self.values, self.indices.astype(np.int32), ends)
        return csr_array(content, shape=(len(self.counts), width))
