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
from regretless.problem.domains import Domain, WholeSpace
from regretless.problem.losses import Loss, has_rows
from regretless.problem.problem import BaseProblem, Problem, output_shape, starting_points
from regretless.problem.stream import Stream

Function: TypeAlias = Callable[[Array, Tree], Any]


@dataclass(frozen=True)
class ConstrainedProblem(BaseProblem):
    """Minimise Σ_t Σ_i f_it(x) over a domain, subject to c_it(x) ≤ 0 for every agent and round.

    `constraints` is a JAX function of (x, one agent's data of one round) that returns any number
    of values, or a list of such functions. The rest is as in `Problem`.
    """

    kind: ClassVar[str] = "constrained"

    loss: Loss | Function
    stream: Stream = field(metadata=HOST_ONLY)
    _: KW_ONLY
    constraints: Function | Sequence[Function]
    domain: Domain = field(default_factory=WholeSpace)
    dimension: int | None = None
    gradient_noise: float | None = None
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

    def constraint_values(self, x: Array, data: Tree) -> Array:
        """Return one agent's c_it(x), end to end. A batch that is all padding gives zeros."""
        assert isinstance(self.constraints, tuple)
        parts = jax.tree.leaves([function(x, data) for function in self.constraints])
        if any(jnp.result_type(part) == jnp.bool_ for part in parts):
            raise TypeError("it returns True or False; for a ≤ b, return a - b")
        values = jnp.concatenate([jnp.zeros(0, x.dtype), *map(jnp.ravel, parts)], dtype=x.dtype)
        return jnp.where(has_rows(data) > 0, values, 0)

    def first_decisions(self, start: Any) -> Tree:
        return starting_points(start, self.domain, self.agent_count, self.size)

    def gradients(self, decisions: Array, data: Tree, agents: Array) -> Array:
        return jax.vmap(self.objective.gradient)(decisions, data)

    def check_chunk(self, data: Tree) -> None:
        self.without_constraints().check_chunk(data)


def _as_functions(constraints: Any) -> tuple[Function, ...]:
    functions = tuple(constraints) if isinstance(constraints, list | tuple) else (constraints,)
    for function in functions:
        if isinstance(function, type) or not callable(function):
            raise InputError(f"a constraint must be a function of (x, data), not {function!r}")
    return functions
