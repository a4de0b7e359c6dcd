"""A problem: what the agents minimise, on which data, over which set."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import ClassVar, Self

import jax
import numpy as np
from jax import Array

from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.errors import InputError, require_count
from regretless.base.precision import in_float64
from regretless.base.settings import HOST_ONLY, Settings
from regretless.problem.checks import (
    MisfitError,
    check_domain,
    check_parts,
    output_shape,
    require_number,
)
from regretless.problem.domains import Domain, WholeSpace, nearest
from regretless.problem.losses import CustomLoss, LinearLoss, Loss
from regretless.problem.rows import Rows
from regretless.problem.stream import Stream
from regretless.problem.streams import SomeAgents
from regretless.problem.structure import Structure, is_array


class BaseProblem(Settings, ABC):
    """What the engine needs of every kind of problem.

    A decision is an array, or a tuple of arrays, whose first axis is the agent. `agents` always
    holds the numbers of the agents in this process.
    """

    kind: ClassVar[str]
    """What an algorithm's `Needs.problem` must say."""
    stream: Stream
    domain: Domain
    gradient_noise: float | None

    @property
    @abstractmethod
    def size(self) -> int:
        """The length of one agent's x."""

    @property
    def agent_count(self) -> int:
        return self.stream.agents

    def readers(self, agents: Ints | None) -> Ints | None:
        """Return the stream's columns that these agents read. None means all."""
        return agents

    def for_start(self, start: Tree) -> Self:
        """Return this problem with the shape of its decisions read from a start, if need be."""
        return self

    @property
    def structure(self) -> Structure | None:
        """How to unflatten a decision that is a pytree. None for a plain vector."""
        return None

    def flattened(self, decisions: Tree) -> Tree:
        """Return a user's decisions as methods see them."""
        if self.structure is None or decisions is None:
            return decisions
        return self.structure.flatten(decisions)

    def unflattened(self, decisions: Tree) -> Tree:
        """Return a method's decisions as the user's functions see them."""
        if self.structure is None or decisions is None:
            return decisions
        return self.structure(decisions)

    @abstractmethod
    def first_decisions(self, start: Tree) -> Tree:
        """Return x(1) of all agents from the user's `start`, which may be None."""

    @abstractmethod
    def gradients(self, decisions: Tree, data: Tree, agents: Array) -> Tree:
        """Return each agent's gradient of its own loss."""

    def gradient_mask(self, agents: Array) -> Array | float:
        """Return 1 on the coordinates where each agent has a gradient, and 0 elsewhere."""
        return 1.0

    def assemble(self, decisions: Tree) -> Tree:
        """Return the network's one decision from all agents', by default their mean."""
        return jax.tree.map(lambda part: part.mean(axis=0), decisions)

    def of_agents(self, agents: Ints) -> Self:
        """Return the problem of some of the agents, who are numbered from 0 in it."""
        part = copy.copy(self)
        stream, domain = SomeAgents(self.stream, agents), self.domain.of_agents(agents)
        vars(part).update(stream=stream, domain=domain)
        return part

    def on_common_domain(self) -> Self:
        """Return the problem with the points that suit all agents as everyone's domain."""
        if not self.domain.per_agent:
            return self
        common = copy.copy(self)
        vars(common).update(domain=self.domain.common())
        return common

    def check_chunk(self, data: Tree) -> None:
        """Refuse data that the loss cannot read."""


@dataclass(frozen=True)
class Problem(BaseProblem):
    """Minimise Σ_t Σ_i f_it(x) over a domain, where agent i sees only f_it.

    Args:
        loss: a built-in loss, or a JAX function of (x, one agent's data of one round) that returns
            a number.
        stream: each agent's data of each round.
        domain: the set that decisions must lie in.
        dimension: the length of x. A built-in loss reads it from the rows, and a function can take
            it from the run's `start`.
        gradient_noise: the standard deviation of Gaussian noise added to every gradient.
        like: an example of a decision that is a pytree, such as a dict of arrays. A run whose
            `start` is such a tree does not need it.

    Raises:
        InputError: if the parts do not fit each other, or JAX cannot compile the loss.

    Examples:
        >>> stream = rl.ArrayStream(np.ones((100, 3, 2)))  # rounds, agents, data
        >>> problem = rl.Problem(lambda x, d: jnp.sum((x - d) ** 2), stream, dimension=2)
        >>> rl.run(problem, rl.graphs.ring(3), measures=[]).model.round(2).tolist()
        [1.0, 1.0]
    """

    kind: ClassVar[str] = "minimise"

    loss: Loss | Callable[[Tree, Tree], Array]
    stream: Stream = field(metadata=HOST_ONLY)
    _: KW_ONLY
    domain: Domain = field(default_factory=WholeSpace)
    dimension: int | None = None
    gradient_noise: float | None = None
    like: Tree = field(default=None, repr=False, compare=False, metadata=HOST_ONLY)

    def __post_init__(self) -> None:
        check_parts(self.stream, self.domain, self.gradient_noise)
        if isinstance(self.loss, type) or not callable(self.loss):
            raise InputError(f"the loss must be a function or like Squared(), not {self.loss!r}")
        if not isinstance(self.loss, Loss):
            object.__setattr__(self, "loss", CustomLoss(self.loss))
        if self.like is not None:
            if not isinstance(self.loss, CustomLoss):
                raise InputError("only a loss of your own can take a decision that is a pytree")
            object.__setattr__(self, "loss", replace(self.loss, structure=Structure.of(self.like)))
        guessed = self.dimension is None and self.structure is None
        object.__setattr__(self, "dimension", self._settled_dimension())
        if self.dimension is None:
            return  # `for_start` completes it.
        check_domain(self.domain, self.size, self.stream.agents if self.kind != "shared" else None)
        if isinstance(self.loss, LinearLoss):
            return
        try:
            require_number(output_shape("the loss", self.objective.fit, self.stream, self.size))
        except MisfitError:
            if not guessed:
                raise
            # The rows' width was only a guess, and x may turn out to be a pytree.
            object.__setattr__(self, "dimension", None)

    def for_start(self, start: Tree) -> Self:
        if start is None or self.structure is not None or not isinstance(self.loss, CustomLoss):
            return self
        if not is_array(start):
            return replace(self, like=start, dimension=None)
        if self.dimension is not None:
            return self
        if isinstance(start, tuple | list) and any(np.ndim(part) for part in start):
            return replace(self, like=start)
        if np.ndim(start) != 1:
            raise InputError(
                f"a start of shape {np.shape(start)} does not tell the shape of one decision; give "
                "the problem a dimension, or an example of a decision as like="
            )
        return replace(self, dimension=len(start))

    @property
    def structure(self) -> Structure | None:
        return self.loss.structure if isinstance(self.loss, CustomLoss) else None

    @property
    def objective(self) -> Loss:
        """The loss, as a `Loss` whatever form it was given in."""
        assert isinstance(self.loss, Loss)
        return self.loss

    @property
    def size(self) -> int:
        if self.dimension is not None:
            return self.dimension
        if self.stream.features:
            require_number(
                output_shape("the loss", self.objective.fit, self.stream, self.stream.features)
            )
        raise InputError("give the problem a dimension: the data does not tell it")

    def _settled_dimension(self) -> int | None:
        features, given = self.stream.features, self.dimension
        if given is not None:
            require_count("dimension", given)
        if self.structure is not None:
            if given not in (None, self.structure.size):
                raise InputError(f"dimension is {given}, but x has {self.structure.size} numbers")
            return self.structure.size
        if isinstance(self.loss, LinearLoss):
            if not isinstance(self.stream.sample(), Rows):
                raise InputError(
                    f"the {self.loss.name} loss reads rows: give the stream features and targets, "
                    "as in ArrayStream(features, targets) or Rows(features, targets)"
                )
            features = features and features * self.loss.outputs
            if features and given and features != given:
                raise InputError(f"dimension is {given}, but these rows need {features}")
        dimension = given or features
        if dimension is None and isinstance(self.loss, LinearLoss):
            raise InputError("give the problem a dimension: the data does not tell it")
        return dimension and int(dimension)

    def first_decisions(self, start: Tree) -> Tree:
        return starting_points(self.flattened(start), self.domain, self.agent_count, self.size)

    def gradients(self, decisions: Array, data: Tree, agents: Array) -> Array:
        return jax.vmap(self.objective.gradient)(decisions, data)

    def check_chunk(self, data: Tree) -> None:
        check_targets(self.objective, data)


def check_targets(loss: Loss, data: Tree) -> None:
    if isinstance(loss, LinearLoss):
        real = slice(None) if data.mask is None else np.asarray(data.mask) > 0
        loss.check_targets(np.asarray(data.targets)[real].ravel())


@in_float64
def starting_points(start: Tree, domain: Domain, agents: int, dimension: int) -> Floats:
    """Return [agents, dimension] from one point or one per agent, projected. The default is 0."""
    if start is not None and not is_array(start):
        raise InputError(f"start must be {dimension} numbers, or the problem needs like=start")
    points = np.zeros(dimension) if start is None else np.array(start, dtype=float)
    if points.shape not in ((dimension,), (agents, dimension)):
        raise InputError(
            f"start has shape {points.shape}; expected ({dimension},) or ({agents}, {dimension})"
        )
    if not np.isfinite(points).all():
        raise InputError("start holds a value that is not finite")
    if not isinstance(domain, WholeSpace):
        points = nearest(domain, points)
    return np.broadcast_to(points, (agents, dimension))
