"""A problem: what the agents minimise, on which data, over which set."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.errors import InputError, require_count, require_non_negative
from regretless.base.precision import in_float64
from regretless.base.settings import HOST_ONLY, Settings
from regretless.problem.domains import Domain, WholeSpace, nearest
from regretless.problem.losses import CustomLoss, LinearLoss, Loss
from regretless.problem.rows import Rows
from regretless.problem.stream import Stream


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

    @abstractmethod
    def first_decisions(self, start: Any) -> Tree:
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

    def check_chunk(self, data: Tree) -> None:
        """Refuse data that the loss cannot read."""


@dataclass(frozen=True)
class Problem(BaseProblem):
    """Minimise Σ_t Σ_i f_it(x) over a domain, where agent i sees only f_it.

    `loss` is a built-in loss, or a JAX function of (x, one agent's data of one round) that returns
    a number. A function needs the `dimension` of x, unless the stream holds `Rows`.
    `gradient_noise` is the standard deviation of Gaussian noise added to every gradient.
    """

    kind: ClassVar[str] = "minimise"

    loss: Loss | Callable[[Array, Tree], Array]
    stream: Stream = field(metadata=HOST_ONLY)
    _: KW_ONLY
    domain: Domain = field(default_factory=WholeSpace)
    dimension: int | None = None
    gradient_noise: float | None = None

    def __post_init__(self) -> None:
        check_parts(self.stream, self.domain, self.gradient_noise)
        if isinstance(self.loss, type) or not callable(self.loss):
            raise InputError(f"the loss must be a function or like Squared(), not {self.loss!r}")
        if not isinstance(self.loss, Loss):
            object.__setattr__(self, "loss", CustomLoss(self.loss))
        object.__setattr__(self, "dimension", self._settled_dimension())
        self.domain.check_dimension(self.size)
        if not isinstance(self.loss, LinearLoss):
            require_number(output_shape("the loss", self.objective.fit, self.stream, self.size))

    @property
    def objective(self) -> Loss:
        """The loss, as a `Loss` whatever form it was given in."""
        assert isinstance(self.loss, Loss)
        return self.loss

    @property
    def size(self) -> int:
        assert self.dimension is not None
        return self.dimension

    def _settled_dimension(self) -> int:
        features, given = self.stream.features, self.dimension
        if given is not None:
            require_count("dimension", given)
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
        if dimension is None:
            raise InputError("give the problem a dimension: the data does not tell it")
        return int(dimension)

    def first_decisions(self, start: Any) -> Tree:
        return starting_points(start, self.domain, self.agent_count, self.size)

    def gradients(self, decisions: Array, data: Tree, agents: Array) -> Array:
        return jax.vmap(self.objective.gradient)(decisions, data)

    def check_chunk(self, data: Tree) -> None:
        if isinstance(self.loss, LinearLoss):
            targets = np.asarray(data.targets)
            real = slice(None) if data.mask is None else np.asarray(data.mask) > 0
            self.loss.check_targets(targets[real].ravel())


def check_parts(stream: Stream, domain: Domain, gradient_noise: float | None) -> None:
    if not isinstance(stream, Stream):
        raise InputError(
            f"expected a stream such as ArrayStream(features, targets), not {type(stream).__name__}"
        )
    if not isinstance(domain, Domain):
        raise InputError(f"expected a domain such as Ball(1.0), not {domain!r}")
    if gradient_noise is not None:
        require_non_negative("gradient_noise", gradient_noise)


@in_float64
def output_shape(name: str, function: Callable[..., Any], stream: Stream, *sizes: int) -> Any:
    """Trace a user's function on decisions of the given sizes, so that it fails before the run."""
    data = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape[2:], leaf.dtype), stream.sample()
    )
    decisions = [jax.ShapeDtypeStruct((size,), jnp.float64) for size in sizes]
    try:
        return jax.eval_shape(
            lambda *inputs: jnp.asarray(function(*inputs)), *decisions, data
        ).shape
    except (TypeError, ValueError, IndexError, KeyError) as error:
        raise InputError(
            f"{name} fails on a decision of length {' and '.join(map(str, sizes))} with data of "
            f"shape {jax.tree.map(lambda leaf: leaf.shape, data)}: {str(error).splitlines()[0]}"
        ) from error


def require_number(shape: tuple[int, ...]) -> None:
    if shape != ():
        raise InputError(f"the loss must return one number, not an array of shape {shape}")


@in_float64
def starting_points(start: Any, domain: Domain, agents: int, dimension: int) -> Floats:
    """Return [agents, dimension] from one point or one per agent, projected. The default is 0."""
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
