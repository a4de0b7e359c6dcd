"""Prediction maps: where a method expects a drifting solution to move between two rounds."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.algorithms.core.schedules import PerRound
from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.base.precision import in_float64
from regretless.base.user_code import Versioned
from regretless.problem.geometries import Geometry

_MOST_CHECKED_ROUNDS = 4096
_MOST_CHECKED_ENTRIES = 2**22


def as_prediction(name: str, prediction: Any) -> Callable[[Array], Array] | None:
    """Return a function of the round, from one or from a matrix or a list of matrices."""
    if prediction is None or callable(prediction):
        return prediction  # type: ignore[no-any-return]
    try:
        matrices = np.array(prediction, float)
    except (TypeError, ValueError):
        matrices = np.zeros(0)
    if matrices.ndim not in (2, 3):
        raise InputError(f"{name} must be a matrix, PerRound matrices or a function of the round")
    return PerRound(matrices if matrices.ndim == 3 else matrices[None])


@jax.jit
def _evaluated(prediction: Callable[[Array], Array], rounds: Ints) -> Array:
    return jax.vmap(lambda t: jnp.asarray(prediction(t), float))(rounds)


@in_float64
def matrices_at(prediction: Callable[[Array], Array], rounds: Ints) -> Floats:
    """Return [rounds, dimension, dimension]."""
    if isinstance(prediction, PerRound):
        return np.asarray(prediction.values[(rounds - 1) % len(prediction.values)], float)
    is_function = jax.tree_util.all_leaves([prediction])
    traceable = jax.tree_util.Partial(Versioned(prediction)) if is_function else prediction
    return np.asarray(_evaluated(traceable, rounds))


def check_prediction(
    name: str, prediction: Any, geometry: Geometry, dimension: int, rounds: int | None
) -> None:
    """Refuse matrices of the wrong shape, and expansive ones."""
    checked = _rounds_to_check(prediction, dimension, rounds)
    try:
        matrices = matrices_at(prediction, checked)
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"{name} must be a JAX function of the round: {str(error).splitlines()[0]}"
        ) from error
    if matrices.shape[1:] != (dimension, dimension):
        raise InputError(
            f"{name} has shape {matrices.shape[1:]}; expected ({dimension}, {dimension})"
        )
    for bad in np.flatnonzero(~np.isfinite(matrices).all(axis=(1, 2)))[:1]:
        raise InputError(f"{name} in round {checked[bad]} holds a value that is not finite")
    if defect := geometry.prediction_defect(matrices):
        raise InputError(f"{name} in round {checked[defect[0]]} {defect[1]}")


def _rounds_to_check(prediction: Any, dimension: int, rounds: int | None) -> Ints:
    """Return all rounds, or for a function on a long run, the first ones and an even sample."""
    if isinstance(prediction, PerRound):
        return 1 + np.arange(len(prediction.values))
    half = int(np.clip(_MOST_CHECKED_ENTRIES // dimension**2, 2, _MOST_CHECKED_ROUNDS)) // 2
    last = rounds or 2 * half
    first = np.arange(1, min(half, last) + 1)
    return np.union1d(first, np.linspace(first[-1], last, half + 1).round().astype(int))
