"""Minimisation under constraints that differ between agents and change from round to round."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from regretless.base.arrays import Tree
from regretless.base.errors import InputError
from regretless.base.settings import HOST_ONLY
from regretless.problem.checks import output_shape
from regretless.problem.domains import Domain, WholeSpace
from regretless.problem.losses import CustomLoss, Loss, has_rows
from regretless.problem.problem import BaseProblem, Problem, check_targets, starting_points
from regretless.problem.stream import Stream
from regretless.problem.structure import Structure

Function: TypeAlias = Callable[[Tree, Tree], Any]


@dataclass(frozen=True)
class ProblemWithConstraints(BaseProblem):
    """Each agent has a cost and some constraint values. Subclasses say what those must meet."""

    loss: Loss | Function
    stream: Stream = field(metadata=HOST_ONLY)
    _: KW_ONLY
    constraints: Function | Sequence[Function]
    domain: Domain = field(default_factory=WholeSpace)
    dimension: int | None = None
    gradient_noise: float | None = None
    like: Tree = field(default=None, repr=False, compare=False, metadata=HOST_ONLY)
    constraint_count: int = field(init=False, default=0)
    """The number of constraints that one agent has in one round."""

    def __post_init__(self) -> None:
        plain = self.without_constraints()
        object.__setattr__(self, "loss", plain.objective)
        object.__setattr__(self, "dimension", plain.size)
        object.__setattr__(self, "constraints", _as_functions(self.constraints))
        shape = output_shape("a constraint", self.constraint_values, self.stream, self.size)
        if not math.prod(shape):
            raise InputError("the constraints return no value; without any, use Problem")
        object.__setattr__(self, "constraint_count", shape[0])

    def without_constraints(self) -> Problem:
        return Problem(
            self.loss,
            self.stream,
            domain=self.domain,
            dimension=self.dimension,
            gradient_noise=self.gradient_noise,
            like=self.like,
        )

    @property
    def objective(self) -> Loss:
        """The cost, as a `Loss` whatever form it was given in."""
        assert isinstance(self.loss, Loss)
        return self.loss

    @property
    def size(self) -> int:
        assert self.dimension is not None
        return self.dimension

    @property
    def structure(self) -> Structure | None:
        return self.loss.structure if isinstance(self.loss, CustomLoss) else None

    def constraint_values(self, x: Array, data: Tree) -> Array:
        """Return one agent's c_it(x), end to end. A batch that is all padding gives zeros."""
        assert isinstance(self.constraints, tuple)
        decision = self.unflattened(x)
        parts = jax.tree.leaves([function(decision, data) for function in self.constraints])
        if any(jnp.result_type(part) == jnp.bool_ for part in parts):
            raise TypeError("it returns True or False; for a ≤ b, return a - b")
        values = jnp.concatenate([jnp.zeros(0, x.dtype), *map(jnp.ravel, parts)], dtype=x.dtype)
        return jnp.where(has_rows(data) > 0, values, 0)

    def first_decisions(self, start: Tree) -> Tree:
        return starting_points(self.flattened(start), self.domain, self.agent_count, self.size)

    def gradients(self, decisions: Array, data: Tree, agents: Array) -> Array:
        return jax.vmap(self.objective.gradient)(decisions, data)

    def check_chunk(self, data: Tree) -> None:
        check_targets(self.objective, data)


@dataclass(frozen=True)
class ConstrainedProblem(ProblemWithConstraints):
    """Minimise Σ_t Σ_i f_it(x) over a domain, subject to c_it(x) ≤ 0 for every agent and round.

    Args:
        loss: the cost, as in `Problem`.
        stream: each agent's data of each round.
        constraints: a JAX function of (x, one agent's data of one round) that returns any number
            of values, or a list of such functions.
        domain: the set that decisions must lie in.
        dimension: the length of x, unless the stream holds `Rows`.
        gradient_noise: the standard deviation of Gaussian noise added to the cost's gradients.
        like: an example of a decision that is a pytree, in place of `dimension`.

    Raises:
        InputError: if the parts do not fit each other, or JAX cannot compile a function.

    Examples:
        >>> limits = rl.ArrayStream(np.full((50, 3, 1), 0.5))  # rounds, agents, data
        >>> problem = rl.ConstrainedProblem(
        ...     lambda x, limit: jnp.sum((x - 1) ** 2),
        ...     limits,
        ...     constraints=lambda x, limit: x - limit,
        ...     dimension=1,
        ... )
        >>> problem.constraint_count
        1
    """

    kind: ClassVar[str] = "constrained"


def _as_functions(constraints: Any) -> tuple[Function, ...]:
    functions = tuple(constraints) if isinstance(constraints, list | tuple) else (constraints,)
    for function in functions:
        if isinstance(function, type) or not callable(function):
            raise InputError(f"a constraint must be a function of (x, data), not {function!r}")
    return functions
