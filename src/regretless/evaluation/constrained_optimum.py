"""The best fixed decision that meets every constraint, or a proof that there is none."""

import math
from dataclasses import dataclass, replace

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.base.precision import in_float64
from regretless.base.user_code import reading_code_once
from regretless.evaluation.constrained.kinks import BESIDE_ZERO, l1_weights
from regretless.evaluation.constrained.oracle import ConstraintOracle
from regretless.evaluation.constrained.search import Search
from regretless.evaluation.hindsight import NotConvexError, Optimum
from regretless.problem.constrained import ConstrainedProblem
from regretless.problem.domains import Domain, nearest
from regretless.runtime.process_group import ProcessGroup

_LARGEST_DIMENSION = 600


@dataclass(frozen=True, eq=False)
class ConstrainedOptimum(Optimum):
    """The best fixed decision that meets the constraints, with a proof of how good it is.

    Attributes:
        x: the decision.
        value: its cost, summed over all agents and rounds.
        gap: no feasible point has a total cost below `value - gap`.
        violation: the largest constraint value at x, or 0 if none is positive.
        reach: the proof covers the points with every |x_j| ≤ reach; `inf` on a bounded domain.

    Examples:
        >>> problem = rl.ConstrainedProblem(
        ...     lambda x, d: x @ x, rl.ArrayStream(np.ones((5, 2))), constraints=lambda x, d: d - x,
        ...     domain=rl.Box(0, 2), dimension=1,
        ... )
        >>> optimum = rl.constrained_optimum(problem)
        >>> round(optimum.value, 6), optimum.violation < 1e-8, optimum.reach
        (10.0, True, inf)
    """

    violation: float
    reach: float


class InfeasibleError(InputError):
    """It is proved that no fixed decision meets all constraints.

    Attributes:
        least_violation: every decision breaks some constraint by at least this much.
        reach: the proof covers the points with every |x_j| ≤ reach; `inf` on a bounded domain.

    Examples:
        >>> problem = rl.ConstrainedProblem(
        ...     lambda x, d: x @ x, rl.ArrayStream(np.ones((5, 2))), constraints=lambda x, d: d - x,
        ...     domain=rl.Box(0, 0.5), dimension=1,
        ... )
        >>> try:
        ...     rl.constrained_optimum(problem)
        ... except rl.InfeasibleError as error:
        ...     print(round(error.least_violation, 2))
        0.5
    """

    def __init__(self, least_violation: float, reach: float = math.inf) -> None:
        super().__init__(least_violation, reach)
        self.least_violation, self.reach = least_violation, reach

    def __str__(self) -> str:
        where = "of the domain" if math.isinf(self.reach) else f"with all |x_j| ≤ {self.reach:.0e}"
        return (
            f"no fixed decision is feasible: every point {where} breaks some constraint by at "
            f"least {self.least_violation:.4g}; loosen the constraints, or judge the run by its fit"
        )


@reading_code_once()
@in_float64
def constrained_optimum(
    problem: ConstrainedProblem, *, team: ProcessGroup | None = None
) -> ConstrainedOptimum:
    """Minimise the cost of all agents in all rounds, subject to every c_it(x) ≤ 0.

    The search ends at a relative gap of 1e-9, when rounding stops its progress, or after a fixed
    number of passes. Whichever it is, the gap is a proven bound, provided that the functions are
    convex, and that the cost still is without its ℓ1 term.

    Args:
        problem: the problem, in up to 600 dimensions.
        team: the processes that share the agents' data. Leave it out in your own programs.

    Returns:
        The decision, its total cost and the gap.

    Raises:
        InfeasibleError: if it proves that no decision meets all constraints.
        InputError: if a function is seen not to be convex, or no decision is best.

    Examples:
        >>> problem = rl.ConstrainedProblem(
        ...     lambda x, d: x @ x, rl.ArrayStream(np.ones((5, 2))), constraints=lambda x, d: d - x,
        ...     domain=rl.Box(0, 2), dimension=1,
        ... )
        >>> rl.constrained_optimum(problem).x.round(6).tolist()
        [1.0]
    """
    if not isinstance(problem, ConstrainedProblem):
        raise InputError(f"expected a ConstrainedProblem, not {type(problem).__name__}")
    found = flat_constrained_optimum(problem, team or ProcessGroup())
    return replace(found, x=problem.unflattened(found.x))


def require_solvable(size: int) -> None:
    if size > _LARGEST_DIMENSION:
        raise InputError(
            f"the constrained optimum is found in up to {_LARGEST_DIMENSION} dimensions, not "
            f"{size}; judge the run by its loss and fit"
        )


@in_float64
def flat_constrained_optimum(
    problem: ConstrainedProblem, group: ProcessGroup
) -> ConstrainedOptimum:
    require_solvable(problem.size)
    problem = problem.on_common_domain()
    oracle, domain = ConstraintOracle(problem, group), problem.domain
    with np.errstate(all="ignore"):
        start = _feasible_near(oracle, domain, _typical_point(domain, problem.size))
        search = _cheapest(oracle, domain, start)
        x = search.centre.x
        x = x if search.centre.feasible else _feasible_near(oracle, domain, x)
    value, violation = oracle.cost(x)[0], oracle.tangents(x, oracle.worst(x))[0].max(initial=0)
    x, gap = np.where(x == BESIDE_ZERO, 0, x), max(value - search.lower, 0.0)
    return ConstrainedOptimum(x, value, gap, float(violation), search.reach)


def _typical_point(domain: Domain, size: int) -> Floats:
    """Return a point near 0 that avoids 0 and the domain's edge, where slopes can be infinite."""
    points = np.random.default_rng(0).normal(size=(32, size)) / math.sqrt(size)
    mean: Floats = np.mean([nearest(domain, point) for point in points], axis=0)
    return mean


def _feasible_near(oracle: ConstraintOracle, domain: Domain, start: Floats) -> Floats:
    search = Search(oracle, domain, start, None).run()
    if search.centre.feasible:
        return search.centre.x
    if search.lower > 0:
        raise InfeasibleError(search.lower, search.reach)
    raise InputError(
        "no feasible decision was found, nor a proof that there is none: the least violation "
        f"reached is {search.centre.violation:.4g}; loosen the constraints or bound the domain"
    )


def _cheapest(oracle: ConstraintOracle, domain: Domain, start: Floats) -> Search:
    l1 = l1_weights(lambda x: oracle.cost(x)[1], len(start))
    try:
        return Search(oracle, domain, start, l1).run()
    except NotConvexError:
        if not l1.any():
            raise
    # What looked like an ℓ1 term was not one.
    return Search(oracle, domain, start, 0 * l1).run()
