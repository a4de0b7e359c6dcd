"""The entry point, which picks a solver for the problem."""

import warnings
from dataclasses import replace

import numpy as np

from regretless.base.arrays import Floats, Tree
from regretless.base.errors import InputError, RegretlessWarning, require_positive
from regretless.base.precision import in_float64
from regretless.base.user_code import reading_code_once
from regretless.evaluation.hindsight.newton import minimise_table
from regretless.evaluation.hindsight.optimum import NotConvexError, Optimum
from regretless.evaluation.hindsight.oracle import Oracle
from regretless.evaluation.hindsight.regulariser import Regulariser, is_built_in
from regretless.evaluation.hindsight.row_losses import row_loss_for
from regretless.evaluation.hindsight.table import read_least_squares, read_table
from regretless.problem.losses import Squared
from regretless.problem.problem import Problem
from regretless.runtime.process_group import ProcessGroup

_WIDEST_TRIANGLE = 500


@reading_code_once()
@in_float64
def hindsight_optimum(
    problem: Problem,
    *,
    team: ProcessGroup | None = None,
    tolerance: float = 1e-12,
    start: Tree = None,
) -> Optimum:
    """Minimise the loss of all agents in all rounds over the problem's domain.

    The search ends when the gap is at most `tolerance` · max(|value|, 1), when rounding stops its
    progress, or after a fixed amount of work. Whichever it is, the gap is a proven bound on
    value − minimum, up to rounding, provided that a loss of your own is convex. A loss that is seen
    not to be gives a warning and a local minimum, with a gap of `inf`. The gap is also `inf` for a
    loss of your own on an unbounded domain with no l2.

    Args:
        problem: the problem. With a box for each agent, x must lie in all of them.
        team: the processes that share the agents' data. Leave it out in your own programs.
        tolerance: the relative gap to stop at.
        start: where the search begins; by default 0. It is projected on the domain.

    Returns:
        The decision, its total loss and the gap.

    Raises:
        InputError: if the stream cannot be read twice, or no decision is best, as for separable
            classes with no penalty on the whole space.

    Examples:
        >>> rows = rl.ArrayStream(np.ones((10, 2, 1)), np.full((10, 2), 3.0))
        >>> rl.hindsight_optimum(rl.Problem(rl.Squared(), rows)).x.round(6).tolist()
        [3.0]
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}")
    require_positive("tolerance", tolerance)
    problem, group = problem.for_start(start).on_common_domain(), team or ProcessGroup()
    starts = [_checked_start(problem.flattened(start), problem.size)]
    try:
        found = proven_optimum(problem, group, starts, tolerance)
    except NotConvexError as error:
        warnings.warn(f"{error}; this is a local minimum", RegretlessWarning, stacklevel=4)
        found = _by_tangents(problem, group, starts, tolerance, convex=False)
    return replace(found, x=problem.unflattened(found.x))


def _by_tangents(
    problem: Problem, group: ProcessGroup, starts: list[Floats], tolerance: float, *, convex: bool
) -> Optimum:
    # Importing SciPy's optimisers takes longer than most solves of a built-in loss.
    from regretless.evaluation.hindsight.bundle import minimise_function

    # Slopes that are not finite tend to lie at 0 or on the domain's edge, which a mean avoids.
    spread = np.random.default_rng(0).normal(size=(8, problem.size))
    project = Regulariser(problem.domain).project
    inside = np.mean([project(point) for point in spread], axis=0)
    points = [*map(project, starts), inside]
    return minimise_function(Oracle(problem, group), points, tolerance, convex=convex)


@in_float64
def proven_optimum(
    problem: Problem, group: ProcessGroup, starts: list[Floats], tolerance: float = 1e-12
) -> Optimum:
    """Return the flat optimum, or raise `NotConvexError`. Later starts are for when one fails."""
    problem = problem.on_common_domain()
    loss, row_loss = problem.objective, row_loss_for(problem.objective)
    if row_loss is None or not is_built_in(problem.domain):
        return _by_tangents(problem, group, starts, tolerance, convex=True)
    x = Regulariser(problem.domain).project(starts[0])
    columns, extra = divmod(problem.size, row_loss.outputs)
    if extra:
        raise InputError(f"dimension {problem.size} is no multiple of {row_loss.outputs} classes")
    compresses = isinstance(loss, Squared) and columns <= _WIDEST_TRIANGLE
    table = (read_least_squares if compresses else read_table)(problem, columns, group)
    regulariser = Regulariser(problem.domain, table.batches * loss.l1, table.batches * loss.l2)
    return minimise_table(table, row_loss, regulariser, x, tolerance)


def _checked_start(start: Tree, size: int) -> Floats:
    try:
        x = np.zeros(size) if start is None else np.array(start, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"start must be {size} numbers") from None
    if x.shape != (size,):
        raise InputError(f"start has shape {x.shape}; expected ({size},)")
    if not np.isfinite(x).all():
        raise InputError("start holds a value that is not finite")
    return x
