"""Batches of labelled rows: the data that the built-in losses read."""

from typing import Any, NamedTuple


class SparseFeatures(NamedTuple):
    """The non-zero features of each row, padded with zero values to one width."""

    indices: Any
    """int32, [..., batch, width]."""
    values: Any
    """[..., batch, width]."""


class Rows(NamedTuple):
    """Rows with any leading axes. A stream's chunk has [rounds, agents] in front."""

    features: Any
    """[..., batch, features], or `SparseFeatures`."""
    targets: Any
    """[..., batch]: a number, ±1 for two classes, or the class's index for several."""
    mask: Any = None
    """[..., batch]: 1 for a real row and 0 for padding. None when every row is real."""
