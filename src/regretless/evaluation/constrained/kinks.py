"""Recognising an ℓ1 term in a cost, which tangent planes would need 2^p pieces to describe."""

from collections.abc import Callable

import numpy as np

from regretless.base.arrays import Floats

BESIDE_ZERO = 1e-150
"""A number that changes no sum, but has a sign and a square."""


def l1_weights(gradient: Callable[[Floats], Floats], size: int) -> Floats:
    """Return the w of a term Σ w_j |x_j|: half the jump that slope j makes wherever x_j crosses 0.

    A jump that differs from place to place belongs to some other kink, and gives 0.
    """
    random = np.random.default_rng(0)

    def jump(point: Floats, crossing: Floats) -> Floats:
        above, below = (gradient(np.where(crossing, s * BESIDE_ZERO, point)) for s in (1, -1))
        return (above - below) / 2

    at_origin = jump(np.zeros(size), np.ones(size))
    if not np.any(at_origin > 0):
        return np.zeros(size)
    jumps = []
    for spread in (0.01, 1.0, 100.0):
        point, half = spread * random.normal(size=size), random.permutation(size) % 2.0
        jumps.append(np.where(half, jump(point, half), jump(point, 1 - half)))
    weights = np.min([*jumps, at_origin], axis=0)
    return np.where(np.max(jumps, axis=0) < weights * (1 + 1e-6), weights, 0)
