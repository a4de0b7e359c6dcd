"""Checks on a finished run's numbers, so that none that cannot be trusted goes out in silence."""

import inspect
import warnings
from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Floats, Tree
from regretless.base.errors import RegretlessWarning
from regretless.base.precision import cast_floats
from regretless.evaluation.hindsight import NotConvexError, Optimum, chunks
from regretless.evaluation.hindsight.row_losses import row_loss_for
from regretless.problem.constrained import ConstrainedProblem
from regretless.problem.domains import nearest
from regretless.problem.problem import Problem
from regretless.runtime.process_group import ProcessGroup

_SHARE_THAT_MATTERS = 1e-3
_ROUNDING = 1e-7


def warn(message: str) -> None:
    """Warn from the user's own line, so that Python's filter does not hide another run's."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("regretless.", "contextlib")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RegretlessWarning, stacklevel=level)


@jax.jit
def _totals(problem: Problem | ConstrainedProblem, points: Array, chunk: Tree) -> Tree:
    """Return each point's total loss in a chunk, and its largest constraint value."""

    def one_point(x: Array) -> Tree:
        def on_all(function: Callable[[Array, Tree], Array]) -> Array:
            return jax.vmap(jax.vmap(lambda data: function(x, data)))(chunk)

        worst = jnp.zeros(())
        if isinstance(problem, ConstrainedProblem):
            worst = on_all(problem.constraint_values).max(initial=0)
        return on_all(problem.objective).sum(), worst

    return jax.lax.map(one_point, points)


def require_unbeaten(
    problem: Problem | ConstrainedProblem, group: ProcessGroup, optimum: Optimum, points: Floats
) -> None:
    """Refuse an optimum whose proof is contradicted by one of some fixed decisions.

    Decisions that move can beat the best fixed one fairly, so the regret's sign says nothing.
    """
    if isinstance(problem, Problem) and row_loss_for(problem.objective):
        return  # These proofs assume nothing.
    problem = problem.on_common_domain()
    points = nearest(problem.domain, np.nan_to_num(points))
    totals, violations = np.zeros((2, len(points)))
    for chunk in chunks(problem.stream, group):
        losses, worst = _totals(problem, points, cast_floats(chunk, np.float64))
        totals, violations = totals + np.asarray(losses), violations + np.asarray(worst)
    totals, violations = group.sum(np.stack([totals, violations]))
    least = np.min(totals, where=(violations == 0) & ~np.isnan(totals), initial=np.inf)
    proven = optimum.value - (optimum.gap if np.isfinite(optimum.gap) else 0)
    if least < proven - _ROUNDING * max(abs(optimum.value), 1):
        raise NotConvexError(
            f"a decision of the run, held fixed, has a total loss of {least:.6g}, below the "
            f"{optimum.value:.6g} of the best that the solver found; the problem may not be convex"
        )


def gap_warnings(gap: float, value: float, regret: float | None) -> list[str]:
    """Warn of a gap that is over a thousandth of the regret, or of the optimum's total loss."""
    size = max(abs(value), 1.0)
    stake = size if regret is None else np.fmin(size, abs(regret))
    if gap <= max(_SHARE_THAT_MATTERS * stake, _ROUNDING * size):
        return []
    if np.isinf(gap):
        return [
            "the hindsight optimum has no proof (its gap is inf), so regret may be too low; give "
            "the problem a bounded domain such as Ball(10.0), or give the run a comparator"
        ]
    return [
        f"the hindsight optimum has a gap of {gap:.3g} on a total loss of {value:.6g}, so regret "
        "may be too low by as much; scaling the data or a smaller domain may close it"
    ]


def overflow_warnings(curves: Mapping[str, Floats]) -> list[str]:
    """Name the curves that hold `inf` or NaN, though the agents' states stayed finite."""
    broken = {
        name: int(curves["round"][np.argwhere(~np.isfinite(curve))[0, 0]])
        for name, curve in curves.items()
        if not np.isfinite(curve).all()
    }
    if not broken:
        return []
    return [
        f"{', '.join(broken)} {'is' if len(broken) == 1 else 'are'} not finite by round "
        f"{min(broken.values())}; the run may be diverging, which a smaller step or a bounded "
        "domain would stop, or the loss may be undefined at some decisions"
    ]
