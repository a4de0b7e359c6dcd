"""Packing encoded rows into the padded arrays that the engine reads."""

import math
from typing import Any

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.problem.rows import Rows, SparseFeatures


def pack_rows(
    features: Any,
    targets: Floats,
    shape: tuple[int, ...],
    *,
    slots: Ints | None = None,
    widest: int | None = None,
) -> Rows:
    """Lay dense or CSR rows out as `shape`, such as (batch,), with zeros for padding.

    `slots` gives the rows' flat positions in increasing order; by default they come first. Sparse
    rows are padded to a power of four, or to `widest` if no row can be wider than that.
    """
    size = math.prod(shape)
    places = np.arange(len(targets)) if slots is None else slots

    def padded(values: Any) -> Any:
        if len(values) < size:
            whole = np.zeros((size, *values.shape[1:]), values.dtype)
            whole[places] = values
            values = whole
        return values.reshape(*shape, *values.shape[1:])

    mask = padded(np.ones(len(targets)))
    if isinstance(features, np.ndarray):
        return Rows(padded(features), padded(targets.copy()), mask)
    counts = np.diff(features.indptr)
    width = 16
    while width < counts.max(initial=0):
        width *= 4
    width = min(width, widest or features.shape[1])
    cells = np.arange(features.nnz) + np.repeat(places * width - features.indptr[:-1], counts)
    indices, values = np.zeros((*shape, width), np.int32), np.zeros((*shape, width))
    indices.reshape(-1)[cells], values.reshape(-1)[cells] = features.indices, features.data
    return Rows(SparseFeatures(indices, values), padded(targets.copy()), mask)
