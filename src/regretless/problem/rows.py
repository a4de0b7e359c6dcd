"""Batches of labelled rows: the data that the built-in losses read."""

from typing import Any, NamedTuple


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
