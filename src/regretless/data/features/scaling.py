"""Choosing a centre and a scale for a column of numbers, by one rule for all data."""

import math
from typing import NamedTuple

import numpy as np

from regretless.base.arrays import Floats

_HEAVY_TAIL = 15
"""How many times the typical distance from the median the root mean square distance must be."""
_FENCE = 3
"""How many widths of the bulk a value may lie outside it before it counts as wild."""


class Scaling(NamedTuple):
    centre: float
    scale: float
    log: float | None = None


def signed_log(values: Floats, unit: Floats | float) -> Floats:
    with np.errstate(over="ignore"):
        result: Floats = np.copysign(np.log1p(np.abs(values) / unit), values)
    return result


def choose_scaling(sample: Floats, low: float, high: float, sparse: bool = False) -> Scaling:
    """Fit a sample without gaps, from a column whose values run from `low` to `high`."""
    if not low < high:
        return Scaling(low, abs(low) or 1.0) if math.isfinite(low) else Scaling(0.0, 1.0)
    values = np.sort(sample if len(sample) else np.array([low, high]))
    zeros = np.count_nonzero(values == 0)
    if sparse and 2 * zeros > len(values):
        sizes = np.abs(values[values != 0])
        return Scaling(0.0, float(np.median(sizes)) if len(sizes) else max(-low, high))
    if (low, high) == (0, 1) and zeros + np.count_nonzero(values == 1) == len(values):
        return Scaling(float(values.mean()), 1.0)
    if values[0] == values[-1]:
        return Scaling(float(values[0]), high - low)
    if not _is_heavy_tailed(values):
        return centre_and_scale(values)
    unit = float(np.quantile(np.abs(values[values != 0]), 0.01, method="lower"))
    return centre_and_scale(signed_log(values, unit))._replace(log=unit)


def centre_and_scale(ordered: Floats) -> Scaling:
    """Take the mean and the standard deviation, with wild values pulled in first."""
    size = float(max(-ordered[0], ordered[-1])) or 1.0
    trimmed = max(1, len(ordered) // 200) if len(ordered) >= 10 else 0
    low, high = float(ordered[trimmed]), float(ordered[-1 - trimmed])
    if low < high:
        ordered = np.clip(ordered, low - _FENCE * (high - low), high + _FENCE * (high - low))
        size = max(-low, high)
    # A power of two divides exactly, and keeps squares from overflowing.
    size = math.ldexp(0.5, math.frexp(size)[1])
    shrunk = ordered / size
    return Scaling(float(shrunk.mean()) * size, float(shrunk.std()) * size or size)


def _is_heavy_tailed(ordered: Floats) -> bool:
    distances = np.abs(ordered - ordered[len(ordered) // 2])
    # Two wild values are mistakes and not yet a tail.
    distances = np.sort(distances[distances > 0])[:-2]
    if len(distances) < 10:
        return False
    relative = np.minimum(distances / distances[len(distances) // 2], 1e100)
    # A second cluster far from the first is no tail: it holds many of the rows.
    return bool(np.mean(relative**2) > max(_HEAVY_TAIL, relative[3 * len(relative) // 4]) ** 2)
