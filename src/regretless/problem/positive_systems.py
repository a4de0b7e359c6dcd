"""Linear systems with a positive definite matrix, made to run under `vmap`."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import cho_solve

_LARGEST_UNROLLED = 6


def solve_positive(matrix: Array, right: Array) -> Array:
    """Return matrix⁻¹ right, for one right side or a column for each of several."""
    size = len(matrix)
    # Raising the diagonal by its rounding error keeps a nearly singular matrix positive.
    matrix = matrix * (1 + size * np.finfo(matrix.dtype).eps * jnp.eye(size, dtype=matrix.dtype))
    if size <= _LARGEST_UNROLLED:
        return _eliminate(matrix, right.reshape(size, -1)).reshape(right.shape)
    return cho_solve((jnp.linalg.cholesky(matrix, symmetrize_input=False), True), right)


def _eliminate(matrix: Array, right: Array) -> Array:
    """Gauss–Jordan elimination, which fuses over a batch where LAPACK takes a call a matrix."""
    rows = jnp.concatenate([matrix, right], axis=1)
    numbers = jnp.arange(len(matrix))[:, None]
    for pivot in range(len(matrix)):
        scaled = rows[pivot, 1:] / rows[pivot, 0]
        rows = jnp.where(numbers == pivot, scaled, rows[:, 1:] - rows[:, :1] * scaled)
    return rows
