"""Batches of labelled rows: the data that the built-in losses read."""

import math
from typing import Any, NamedTuple

import numpy as np


class SparseFeatures(NamedTuple):
    """The non-zero features of each row, padded with zero values to one width."""

    indices: Any
    """int32, [..., batch, width]."""
    values: Any
    """[..., batch, width]."""


class Rows(NamedTuple):
    """Labelled rows, which the built-in losses read. A stream has [rounds, agents] in front.

    Attributes:
        features: [..., batch, features], or `SparseFeatures`.
        targets: [..., batch]: a number, ±1 for two classes, or the class's index for several.
        mask: [..., batch]: 1 for a real row and 0 for padding. None when every row is real.

    Examples:
        >>> rows = rl.Rows(np.ones((10, 4, 3)), np.zeros((10, 4)))
        >>> rl.ArrayStream(rows).features
        3
    """

    features: Any
    targets: Any
    mask: Any = None


class Entries(NamedTuple):
    """A whole batch's non-zero features in one list, so that no row is padded to the widest."""

    rows: Any
    """int32, [..., entries]: each one's row in the batch."""
    indices: Any
    values: Any
    batch: Any
    """[..., batch, 0]: it gives only the size of the batch."""


def listed(features: SparseFeatures) -> Entries:
    """Turn NumPy's [rounds, agents, batch, width] into entries, padded to a power of two."""
    *front, batch, width = features.values.shape
    cells = np.flatnonzero(features.values)
    owners, rows = np.divmod(cells // width, batch)
    counts = np.bincount(owners, minlength=math.prod(front))
    room = 2 ** int(max(counts.max(), 64)).bit_length()
    places = np.arange(len(cells)) - np.repeat(np.cumsum(counts) - counts, counts)

    def packed(values: Any) -> Any:
        whole = np.zeros((len(counts), room), values.dtype)
        whole[owners, places] = values
        return whole.reshape(*front, room)

    parts = rows.astype(np.int32), *(part.ravel()[cells] for part in features)
    return Entries._make([*map(packed, parts), np.zeros((*front, batch, 0))])
