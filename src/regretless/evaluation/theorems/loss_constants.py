"""Constants of the built-in losses, over all of a problem's data and its whole domain."""

import math
from typing import NamedTuple

import jax
import numpy as np
from scipy.special import expit

from regretless.base.arrays import Floats
from regretless.base.errors import InputError, require_positive
from regretless.evaluation.theorems.assumptions import chunks_of, extent
from regretless.problem.losses import Hinge, Huber, Logistic, Loss, Softmax, Squared, row_weights
from regretless.problem.problem import Problem
from regretless.problem.rows import Rows, SparseFeatures

_BUILT_IN = (Squared, Huber, Logistic, Hinge, Softmax)


class _Constants(NamedTuple):
    """Valid for every batch's loss. The last two are infinite where the property is lacking."""

    lipschitz: float
    smoothness: float
    inverse_exp_concavity: float


def loss_constants(problem: Problem, **given: float | None) -> list[float]:
    """Return `lipschitz`, `smoothness` or `exp_concavity` as given, or computed where None."""
    found: dict[str, float] = {}
    if None in given.values() and type(problem.objective) in _BUILT_IN:
        lipschitz, smoothness, inverse = _computed(problem)
        found = {"lipschitz": lipschitz, "smoothness": smoothness}
        found["exp_concavity"] = 1 / inverse if inverse else 0.0
    for name, value in given.items():
        if value is not None:
            require_positive(name, value)
            found[name] = float(value)
        elif not found.keys() >= {name}:
            raise InputError(f"give {name}: it can be computed only for a built-in loss")
        elif not 0 < found[name] < math.inf:
            raise InputError(
                f"the theorem needs a positive and finite {name} constant, which this "
                f"{type(problem.objective).__name__} loss does not have on this data and domain"
            )
    return [found[name] for name in given]


def _computed(problem: Problem) -> _Constants:
    loss, (radius, _) = problem.objective, extent(problem.domain, problem.size)
    lipschitz, smoothness, inverse = np.max(
        [_of_chunk(loss, rows, radius) for rows in chunks_of(problem)], axis=0
    )
    kink = math.inf if loss.l1 else 0.0
    # Reciprocals of exp-concavity add up, and that of (l2 / 2)‖x‖² is l2 ‖x‖².
    return _Constants(
        float(lipschitz + loss.l1 * math.sqrt(problem.size) + loss.l2 * radius),
        float(smoothness + loss.l2 + kink),
        float(inverse + loss.l2 * radius**2 + kink),
    )


def _of_chunk(loss: Loss, rows: Rows, radius: float) -> _Constants:
    norms, weights = _row_norms(rows), np.asarray(jax.jit(row_weights)(rows))
    scores = radius * norms
    errors = scores + np.abs(rows.targets)

    def worst_batch(of_rows: Floats) -> float:
        return float(np.max(np.sum(weights * of_rows, axis=-1)))

    slopes: Floats | float
    if isinstance(loss, Squared):
        slopes, curvature, inverse = errors, 1.0, worst_batch(errors**2)
    elif isinstance(loss, Huber):
        quadratic = np.all(errors[weights > 0] <= loss.delta)
        slopes, curvature = np.minimum(errors, loss.delta), 1.0
        inverse = worst_batch(errors**2) if quadratic else math.inf
    elif isinstance(loss, Logistic):
        with np.errstate(over="ignore"):
            slopes, curvature, inverse = (
                expit(scores),
                0.25,
                np.exp(scores[weights > 0].max(initial=0)),
            )
    elif isinstance(loss, Softmax):
        # Two classes' scores differ by at most √2 · radius · norm.
        with np.errstate(over="ignore"):
            odds = (loss.classes - 1) * np.exp(math.sqrt(2) * scores[weights > 0].max(initial=0))
        slopes, curvature, inverse = math.sqrt(2), 0.5, odds
    else:
        return _Constants(worst_batch(norms), math.inf, math.inf)
    return _Constants(worst_batch(slopes * norms), curvature * worst_batch(norms**2), inverse)


def _row_norms(rows: Rows) -> Floats:
    if not isinstance(rows.features, SparseFeatures):
        norms: Floats = np.linalg.norm(rows.features, axis=-1)
        return norms
    # A row may name a feature twice, and such values add up. Padding is zero.
    indices, values = rows.features
    width, features = values.shape[-1], int(indices.max()) + 1
    places = np.arange(values.size) // width * features + indices.ravel()
    distinct, which = np.unique(places, return_inverse=True)
    squares = np.bincount(which, values.ravel()) ** 2
    totals = np.bincount(distinct // features, squares, values.size // width)
    return np.sqrt(totals).reshape(values.shape[:-1])
