"""Data that is already in memory: NumPy, SciPy sparse, pandas and Polars."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from regretless.base.errors import InputError
from regretless.data.formats.binary_tables import BLOCK_CELLS, frame_blocks
from regretless.data.formats.blocks import MATRIX_ROWS, Block, Origin
from regretless.data.formats.header import column_names
from regretless.data.formats.limits import MAX_COLUMNS, MAX_FEATURE_INDEX
from regretless.data.formats.names import unnamed
from regretless.data.formats.ragged import Ragged


@dataclass(frozen=True, eq=False)
class InMemory:
    """Rows held in an array, a sparse matrix or a frame. None of them is ever changed.

    A frame may hold its targets and sites as columns, which `ReadOptions` then names.
    """

    features: Any
    targets: Any = None
    sites: Any = None


class MemorySource:
    def __init__(self, data: InMemory, name: str) -> None:
        self.name = name
        self._cells, self._named = _cells(data.features, name)
        rows, columns = self._cells.shape
        limit = MAX_FEATURE_INDEX if hasattr(self._cells, "indptr") else MAX_COLUMNS
        if not 0 < columns <= limit:
            raise InputError(f"{name} has {columns:,} columns; it needs between 1 and {limit:,}")
        self._targets = _beside(data.targets, "target", rows)
        self._sites = _beside(data.sites, "site", rows)

    def blocks(self) -> Iterator[Block]:
        for block in self._feature_blocks():
            start = int(block.origin.numbers[0]) - 1
            targets, sites = (
                None if column is None else column.slice(start, len(block))
                for column in (self._targets, self._sites)
            )
            yield replace(block, targets=targets, sites=sites)

    def _feature_blocks(self) -> Iterator[Block]:
        if isinstance(self._cells, pl.DataFrame):
            yield from frame_blocks(self._cells, self.name, 1, self._named)
            return
        rows, width = self._cells.shape
        dense = isinstance(self._cells, np.ndarray)
        step = BLOCK_CELLS // width if dense else MATRIX_ROWS
        for start in range(0, rows, step):
            part = self._cells[start : start + step].astype(np.float64)
            if not dense:
                part.sum_duplicates()
            origin = Origin.run(self.name, "row", start + 1, part.shape[0])
            yield Block(origin, part if dense else Ragged.from_csr(part), width=width)

    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for block in self.blocks():
            cells = block.cells if isinstance(block.cells, Ragged) else [block.cells]
            for part in (*cells, block.targets, block.sites):
                if isinstance(part, np.ndarray):
                    digest.update(part.tobytes())
                elif part is not None:
                    digest.update(pl.DataFrame(part).write_ndjson().encode())
        return digest.hexdigest()


def _cells(features: Any, name: str) -> tuple[Any, bool]:
    """Return a Polars frame, an array of numbers or a CSR matrix, and whether it names columns."""
    if isinstance(features, pl.LazyFrame):
        features = features.collect()
    if isinstance(features, pl.DataFrame):
        return _frame(features.get_columns(), features.columns, name), True
    if hasattr(features, "iloc") and features.ndim == 2:
        columns = [_series(column) for _, column in features.items()]
        named = list(features.columns) != list(range(len(columns)))
        return _frame(columns, [str(c) if named else "" for c in features.columns], name), named
    sparse = hasattr(features, "tocsr")
    try:
        array: Any = features if sparse else np.asarray(features)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None
    if array.ndim != 2:
        raise InputError(f"{name} must have the shape [rows, features], not {array.shape}")
    if array.dtype.kind == "c":
        raise InputError(f"{name} holds complex numbers")
    if sparse or array.dtype.kind in "biuf":
        if np.ma.isMaskedArray(features):
            array = np.ma.filled(features.astype(np.float64), np.nan)
        return (array.tocsr() if sparse else array), False
    names = [unnamed(i) for i in range(array.shape[1])]
    return _frame([_series(column) for column in array.T], names, name), False


def _frame(columns: list[pl.Series], names: list[str], source: str) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(column_names(names, source), columns, strict=True)))


def _series(values: Any) -> pl.Series:
    """Convert one column through NumPy, which spares pandas users the need for pyarrow."""
    if isinstance(values, pl.Series):
        return values
    array = np.asarray(values)
    categorical = str(getattr(values, "dtype", "")) == "category"
    if array.dtype.kind in "biuf" and not categorical:
        return pl.Series(array.astype(np.float64) if array.dtype.kind == "f" else array)
    if array.dtype.kind == "M":
        return pl.Series(array.astype("datetime64[us]"))
    if array.dtype.kind == "m":
        return pl.Series(array / np.timedelta64(1, "s"))
    text = pl.Series([None if cell is None else str(cell) for cell in array], dtype=pl.String)
    return text.cast(pl.Categorical) if categorical else text


def _beside(values: Any, role: str, rows: int) -> pl.Series | None:
    if values is None:
        return None
    name = getattr(values, "name", None)
    shape = (len(values),) if isinstance(values, pl.Series) else np.shape(values)
    if shape == (rows, 1):
        values = np.asarray(values)[:, 0]
    elif shape != (rows,):
        raise InputError(f"there are {rows:,} rows, but the {role}s have the shape {shape}")
    return _series(values).alias(name if name and isinstance(name, str) else role)
