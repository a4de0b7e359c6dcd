"""Proofs that a tolerance δ can be met on every batch of a walk, or that it cannot."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logsumexp, softmax

from regretless.base.arrays import Floats
from regretless.evaluation.hindsight import NoMinimiserError, hindsight_optimum
from regretless.papers.constrained.robots import Walk
from regretless.papers.constrained.textures import LABELS
from regretless.problem.losses import Logistic
from regretless.problem.problem import Problem
from regretless.problem.streams import FirstRounds

_FIRST_ROUNDS = 30
_SHARPNESS = 50.0
_STEPS = 40


def unreachable_below(walk: Walk) -> float:
    """Return a loss that every classifier reaches or exceeds on some batch.

    The worst batch is no better than the mean of the first few, whose minimum is certified.
    """
    rounds = min(walk.rounds, _FIRST_ROUNDS)
    try:
        best = hindsight_optimum(Problem(Logistic(), FirstRounds(walk, rounds)))
    except NoMinimiserError:
        return 0.0
    return max(best.value - best.gap, 0.0) / (rounds * walk.agents)


def reachable(walk: Walk) -> tuple[float, Floats]:
    """Return a classifier's loss on its worst batch, which is a feasible δ, and that classifier."""
    rows = (LABELS[:, None, None] * walk.patches).reshape(-1, walk.patches.shape[-1])
    means = walk.batch_means()

    def soft_worst(x: Floats) -> tuple[float, Floats]:
        margins = rows @ x
        sharpened = _SHARPNESS * (means @ np.logaddexp(0, -margins))
        slopes = -(softmax(sharpened) @ means) * expit(-margins)
        return logsumexp(sharpened) / _SHARPNESS, slopes @ rows

    start = np.zeros(rows.shape[1])
    x = minimize(soft_worst, start, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}).x
    return float(np.max(means @ np.logaddexp(0, -rows @ x))), x
