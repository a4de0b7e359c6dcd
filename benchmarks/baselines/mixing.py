"""The ways that NumPy and SciPy can multiply by a graph's weights."""

import timeit
from functools import partial

import numpy as np

_LARGEST_DENSE = 4_000_000
_MOST_SHIFTS = 3


def products(matrix):
    """Return functions x ↦ Wx, by name, for a SciPy sparse W."""
    found = {"sparse product": matrix.__matmul__}
    rows, columns = matrix.shape
    if rows * columns <= _LARGEST_DENSE:
        dense = matrix.toarray()
        found["dense product"] = dense.dot
        shifts = [(shift, dense[shift, 0]) for shift in np.flatnonzero(dense[:, 0])]
        rolled = partial(_rolled, shifts)
        if 0 < len(shifts) <= _MOST_SHIFTS and np.array_equal(rolled(np.eye(columns)), dense):
            found["np.roll"] = rolled
    return found


def _rolled(shifts, x):
    (shift, weight), *others = shifts
    total = weight * np.roll(x, shift, axis=0)
    for shift, weight in others:
        total += weight * np.roll(x, shift, axis=0)
    return total


def fastest(matrix, width):
    """Return the name and the function of the product that is fastest here on rows this wide."""
    x = np.ones((matrix.shape[1], width))
    return min(
        products(matrix).items(),
        key=lambda entry: min(timeit.repeat(partial(entry[1], x), number=5, repeat=10)),
    )
