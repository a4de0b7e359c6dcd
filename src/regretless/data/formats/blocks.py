"""What every reader yields: some rows as they stand in their source."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from regretless.base.arrays import Floats, Ints
from regretless.data.formats.ragged import Ragged

MATRIX_ROWS = 4096
"""Sparse rows in one block: few, because they may be made dense."""


class Origin(NamedTuple):
    """Where each row of a block stands, for messages."""

    source: str
    unit: str
    """"line" or "row"."""
    numbers: Ints

    @classmethod
    def run(cls, source: str, unit: str, first: int, count: int) -> "Origin":
        return cls(source, unit, np.arange(first, first + count))

    def at(self, row: int) -> str:
        return f"{self.source}, {self.unit} {self.numbers[row]}"


@dataclass(frozen=True)
class Block:
    origin: Origin
    cells: pl.DataFrame | Floats | Ragged
    """A table, a matrix of numbers, or sparse rows."""
    targets: pl.Series | None = None
    """Targets that come beside the cells and not among them; likewise `sites`."""
    sites: pl.Series | None = None
    width: int | None = None
    """The number of columns of sparse rows. A LIBSVM file does not state it."""
    named: bool = False
    """Whether the source names its columns."""
    omits_gaps: bool = False
    """Whether a column that is absent is a column of gaps, as in JSON."""
    delimiter: str | None = None

    def __len__(self) -> int:
        return len(self.origin.numbers)

    def take(self, rows: Ints) -> "Block":
        return replace(
            self,
            origin=self.origin._replace(numbers=self.origin.numbers[rows]),
            cells=self.cells.take(rows) if isinstance(self.cells, Ragged) else self.cells[rows],
            targets=None if self.targets is None else self.targets[rows],
            sites=None if self.sites is None else self.sites[rows],
        )
