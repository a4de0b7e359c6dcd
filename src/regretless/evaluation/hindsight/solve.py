"""The entry point, which picks a solver for the problem."""

from typing import Any

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError, require_positive
from regretless.base.precision import in_float64
from regretless.evaluation.hindsight.newton import minimise_table
from regretless.evaluation.hindsight.optimum import Optimum
from regretless.evaluation.hindsight.oracle import Oracle
from regretless.evaluation.hindsight.regulariser import Regulariser, is_built_in
from regretless.evaluation.hindsight.row_losses import row_loss_for
from regretless.evaluation.hindsight.table import read_least_squares, read_table
from regretless.problem.losses import Squared
from regretless.problem.problem import Problem
from regretless.runtime.process_group import ProcessGroup

_WIDEST_TRIANGLE = 500


@in_float64
def hindsight_optimum(
    problem: Problem,
    *,
    team: ProcessGroup | None = None,
    tolerance: float = 1e-12,
    start: Any = None,
) -> Optimum:
    """Minimise the loss of all agents in all rounds over the problem's domain.

    The search begins at `start`, or at 0, projected on the domain. It ends when the gap is at most
    `tolerance` · max(|value|, 1), when rounding stops its progress, or after a fixed amount of
    work. Whichever it is, the gap is a proven bound on value − minimum, up to rounding, provided
    that a loss of your own is convex. It is `inf` when nothing can be proved, as for your own loss
    on the whole space with no l2.

    Raises `NoMinimiserError` for separable classes with no penalty on the whole space.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}")
    require_positive("tolerance", tolerance)
    group = team or ProcessGroup()
    x = Regulariser(problem.domain).project(_checked_start(start, problem.size))
    loss, row_loss = problem.objective, row_loss_for(problem.objective)
    if row_loss is None or not is_built_in(problem.domain):
        # Importing SciPy's optimisers takes longer than most solves of a built-in loss.
        from regretless.evaluation.hindsight.bundle import minimise_function

        return minimise_function(Oracle(problem, group), x, tolerance)
    columns, extra = divmod(problem.size, row_loss.outputs)
    if extra:
        raise InputError(f"dimension {problem.size} is no multiple of {row_loss.outputs} classes")
    compresses = isinstance(loss, Squared) and columns <= _WIDEST_TRIANGLE
    table = (read_least_squares if compresses else read_table)(problem, columns, group)
    regulariser = Regulariser(problem.domain, table.batches * loss.l1, table.batches * loss.l2)
    return minimise_table(table, row_loss, regulariser, x, tolerance)


def _checked_start(start: Any, size: int) -> Floats:
    try:
        x = np.zeros(size) if start is None else np.array(start, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"start must be {size} numbers") from None
    if x.shape != (size,):
        raise InputError(f"start has shape {x.shape}; expected ({size},)")
    if not np.isfinite(x).all():
        raise InputError("start holds a value that is not finite")
    return x
