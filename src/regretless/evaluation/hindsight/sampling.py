"""Choosing the rows that matter most, without a random draw."""

from typing import Any

import numpy as np

from regretless.base.arrays import Floats


def sampled(importance: Floats, count: float) -> tuple[Any, Floats]:
    """Choose up to about `count` rows, and the factors on their weights that undo the choice."""
    chances = np.zeros_like(importance)
    for _ in range(4):
        # Rows that are certain to be chosen pass their surplus on to the others.
        certain = chances >= 1
        rest = importance.sum(where=~certain)
        if rest <= 0:
            break
        left = max(count - np.count_nonzero(certain), 1)
        chances = np.where(certain, 1, np.minimum(importance, rest / left) / (rest / left))
    rows = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
    return rows, 1 / chances[rows]
