"""The best fixed decision that meets every constraint, or a proof that there is none."""

import math
from dataclasses import dataclass

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.base.precision import in_float64
from regretless.evaluation.constrained.kinks import BESIDE_ZERO, l1_weights
from regretless.evaluation.constrained.oracle import ConstraintOracle
from regretless.evaluation.constrained.search import NotConvexError, Search
from regretless.evaluation.hindsight import Optimum
from regretless.problem.constrained import ConstrainedProblem
from regretless.problem.domains import Domain, nearest
from regretless.runtime.process_group import ProcessGroup

_LARGEST_DIMENSION = 600


@dataclass(frozen=True, eq=False)
class ConstrainedOptimum(Optimum):
    """No feasible point has a total cost below `value - gap`."""

    violation: float
    """The largest c_it(x), or 0 if none is positive."""
    reach: float
    """The proof covers the points with every |x_j| ≤ reach. It is `inf` on a bounded domain."""


class InfeasibleError(InputError):
    """Every decision with all |x_j| ≤ `reach` breaks a constraint by `least_violation` or more."""

    def __init__(self, least_violation: float, reach: float = math.inf) -> None:
        super().__init__(least_violation, reach)
        self.least_violation, self.reach = least_violation, reach

    def __str__(self) -> str:
        where = "of the domain" if math.isinf(self.reach) else f"with all |x_j| ≤ {self.reach:.0e}"
        return (
            f"no fixed decision is feasible: every point {where} breaks some constraint by at "
            f"least {self.least_violation:.4g}; loosen the constraints, or judge the run by its fit"
        )


@in_float64
def constrained_optimum(
    problem: ConstrainedProblem, *, team: ProcessGroup | None = None
) -> ConstrainedOptimum:
    """Minimise the cost of all agents in all rounds, subject to every c_it(x) ≤ 0.

    The search ends at a relative gap of 1e-9, when rounding stops its progress, or after a fixed
    number of passes. Whichever it is, the gap is a proven bound, provided that the functions are
    convex, and that the cost still is without its ℓ1 term.

    Raises `InfeasibleError` when it proves that no decision meets all constraints.
    """
    if not isinstance(problem, ConstrainedProblem):
        raise InputError(f"expected a ConstrainedProblem, not {type(problem).__name__}")
    if problem.size > _LARGEST_DIMENSION:
        raise InputError(
            f"the constrained optimum is found in up to {_LARGEST_DIMENSION} dimensions, not "
            f"{problem.size}; judge the run by its loss and fit"
        )
    oracle, domain = ConstraintOracle(problem, team or ProcessGroup()), problem.domain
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
