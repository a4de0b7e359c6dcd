"""What regret is measured against: the hindsight optimum, or decisions that the user names."""

import inspect
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.errors import InputError
from regretless.base.precision import in_float64
from regretless.problem.problem import BaseProblem
from regretless.problem.structure import is_array
from regretless.runtime.observer import Trace

GivenComparator: TypeAlias = ArrayLike | Tree | Callable[..., Tree]


def required_arguments(function: Callable[..., object]) -> int:
    """Count the arguments that a user's function cannot do without."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # A built-in, such as `max`.
        return 1
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return max(
        sum(each.kind in positional and each.default is each.empty for each in parameters), 1
    )


class Comparator:
    """Flat decisions for each round: one for all agents, or one for each."""

    def __init__(self, points: Floats | Callable[[int], Floats]) -> None:
        self._points, self.moves = points, callable(points)
        self.per_agent = (points(1) if callable(points) else points).ndim == 2

    def at(self, rounds: Ints) -> Floats:
        """Return [rounds, agents, dimension]. An axis along which nothing changes has length 1."""
        path = self._points
        points = np.stack([path(int(t)) for t in rounds]) if callable(path) else path[None]
        return points if self.per_agent else points[:, None]

    def during(self, trace: Trace, held: Ints | None = None) -> Floats:
        """Like `at`, for the rounds of a padded chunk and the agents that a process holds."""
        points = self.at(trace.start + 1 + np.arange(trace.count))
        if len(points) > 1:
            points = np.resize(points, (len(trace.decisions), *points.shape[1:]))
        chosen = points[:, held] if self.per_agent and held is not None else points
        return chosen.astype(trace.decisions.dtype, copy=False)


def comparator_from(
    given: GivenComparator, problem: BaseProblem, counted: Ints | None
) -> Comparator:
    """Check a user's comparator, and keep the rows of the agents that are `counted`."""
    if problem.kind == "game":
        raise InputError("a game is scored against each round's saddle point, not a comparator")
    shapes = (problem.size,), (problem.agent_count, problem.size)

    def checked(decision: Tree) -> Floats:
        flat = problem.flattened(decision)
        points = np.array(flat, float) if is_array(flat) else None
        if points is None or points.shape not in shapes:
            found = type(flat).__name__ if points is None else f"shape {points.shape}"
            raise InputError(
                f"a comparator is a decision of shape {shapes[0]}, one for each agent as "
                f"{shapes[1]}, or a function of the round t that returns either; not {found}"
            )
        if not np.isfinite(points).all():
            raise InputError("the comparator holds a value that is not finite")
        return points[counted] if points.ndim == 2 and counted is not None else points

    if not callable(given):
        return Comparator(checked(given))
    more = [problem.stream.world] if required_arguments(given) > 1 else []
    return Comparator(in_float64(lambda t: checked(given(t, *more))))
