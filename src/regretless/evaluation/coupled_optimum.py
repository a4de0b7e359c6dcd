"""The best fixed decisions under coupled constraints, found as one constrained problem."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Tree
from regretless.base.errors import InputError
from regretless.base.precision import in_float64
from regretless.base.settings import Settings
from regretless.base.user_code import reading_code_once
from regretless.evaluation.constrained_optimum import (
    ConstrainedOptimum,
    flat_constrained_optimum,
    require_solvable,
)
from regretless.evaluation.hindsight import chunks
from regretless.problem.constrained import ConstrainedProblem
from regretless.problem.coupled import CoupledProblem
from regretless.problem.domains import Box, Domain, WholeSpace
from regretless.problem.losses import Loss
from regretless.problem.streams import ArrayStream
from regretless.runtime.process_group import ProcessGroup

_MOST_BYTES = 128 << 20


@reading_code_once()
@in_float64
def coupled_optimum(problem: CoupledProblem, *, every_round: bool = False) -> ConstrainedOptimum:
    """Find each agent's best fixed decision, subject to Σ_t Σ_i h_it(x_i) ≤ 0.

    Args:
        problem: the problem, with up to 600 coordinates over all agents and 128 MB of data.
        every_round: require Σ_i h_it(x_i) ≤ 0 in each round instead, which costs more.

    Returns:
        The decisions, as [agents, dimension], with their total cost and a proven gap.

    Raises:
        InfeasibleError: if it proves that no decisions meet the constraints.
        InputError: if the problem is too large, or a function is seen not to be convex.

    Examples:
        >>> demand = rl.ArrayStream(np.array([[1.0, 1.0], [3.0, 3.0]]))  # rounds, agents
        >>> problem = rl.CoupledProblem(
        ...     lambda x, d: x @ x, demand, constraints=lambda x, d: d - x, dimension=1
        ... )
        >>> rl.coupled_optimum(problem).x.round(4).tolist()
        [[2.0], [2.0]]
    """
    if not isinstance(problem, CoupledProblem):
        raise InputError(f"expected a CoupledProblem, not {type(problem).__name__}")
    found = flat_constrained_optimum(stacked(problem, every_round=every_round), ProcessGroup())
    return replace(found, x=problem.unflattened(found.x.reshape(problem.agent_count, -1)))


def stacked(problem: CoupledProblem, *, every_round: bool = False) -> ConstrainedProblem:
    """Return the problem of one agent who makes all decisions, and sees whole rounds as data."""
    agents, size = problem.agent_count, problem.agent_count * problem.size
    require_solvable(size)
    parts, held = [], 0
    for chunk in chunks(problem.stream):
        problem.check_chunk(chunk)
        parts.append(chunk)
        held += sum(leaf.nbytes for leaf in jax.tree.leaves(chunk))
        if held > _MOST_BYTES:
            raise InputError(
                f"the coupled optimum is found for up to {_MOST_BYTES >> 20} MB of data; give "
                "run a comparator, or judge the run by its loss and fit"
            )
    axes = (1, 2) if every_round else (0, 1)
    data = jax.tree.map(lambda *each: np.expand_dims(np.concatenate(each), axes), *parts)
    return ConstrainedProblem(
        _TotalCost(problem),
        ArrayStream({"rounds": data}),  # Bare `Rows` would be taken for one batch.
        constraints=_MeanUsage(problem),
        domain=_product(problem.domain, agents, problem.size),
        dimension=size,
    )


@dataclass(frozen=True)
class _TotalCost(Loss):
    problem: CoupledProblem

    def fit(self, x: Array, data: Tree) -> Array:
        return jnp.sum(_on_everyone(self.problem.objective, x, self.problem.size, data))


@dataclass(frozen=True)
class _MeanUsage(Settings):
    problem: CoupledProblem

    def __call__(self, x: Array, data: Tree) -> Array:
        values = _on_everyone(self.problem.constraint_values, x, self.problem.size, data)
        return values.sum(axis=1).mean(axis=0)


def _on_everyone(
    function: Callable[[Array, Tree], Array], x: Array, size: int, data: Tree
) -> Array:
    return jax.vmap(jax.vmap(function), (None, 0))(x.reshape(-1, size), data["rounds"])


@dataclass(frozen=True)
class _Product(Domain):
    """Each run of `size` coordinates lies in one domain."""

    each: Domain
    size: int

    def _split(self, x: Array) -> Array:
        return x.reshape((*x.shape[:-1], -1, self.size))

    def project(self, x: Array) -> Array:
        return self.each.project(self._split(x)).reshape(x.shape)

    def support(self, direction: Array) -> Array:
        return jnp.sum(self.each.support(self._split(direction)), axis=-1)


def _product(domain: Domain, agents: int, size: int) -> Domain:
    if isinstance(domain, Box):
        return Box(
            *(np.broadcast_to(end, (agents, size)).ravel() for end in (domain.low, domain.high))
        )
    return domain if isinstance(domain, WholeSpace) else _Product(domain, size)
