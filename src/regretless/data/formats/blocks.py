"""What every reader yields: some rows as they stand in their source."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import polars as pl

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.data.formats.diagnostics import Diagnostics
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


Line: TypeAlias = tuple[int, bytes]
"""A line's number and content."""


def around_bad_lines(
    lines: Sequence[Line],
    source: str,
    build: Callable[[Origin, Sequence[bytes]], Block],
    check: Callable[[bytes, str], object],
    diagnostics: Diagnostics,
) -> Iterator[Block]:
    """Build a block. If that fails, hand over the rows before each line that `check` refuses."""

    def built(part: Sequence[Line]) -> list[Block]:
        origin = Origin(source, "line", np.array([number for number, _ in part]))
        return [build(origin, [line for _, line in part])] if part else []

    try:
        whole = built(lines)
    except InputError:
        start = 0
        for position, (number, line) in enumerate(lines):
            try:
                check(line, f"{source}, line {number}")
            except InputError as error:
                yield from built(lines[start:position])
                diagnostics.bad_row(error)
                start = position + 1
        whole = built(lines[start:])
    yield from whole
