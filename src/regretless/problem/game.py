"""Min-max games: x minimises and y maximises the sum of the agents' losses."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import ClassVar, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from regretless.base.arrays import Ints, Tree
from regretless.base.errors import InputError, require_count
from regretless.base.settings import HOST_ONLY, Settings
from regretless.problem.checks import check_domain, check_parts, output_shape, require_number
from regretless.problem.domains import Domain, WholeSpace
from regretless.problem.problem import BaseProblem, starting_points
from regretless.problem.stream import Stream

GameLoss: TypeAlias = Callable[[Array, Array, Tree], Array]


@dataclass(frozen=True)
class Game(BaseProblem):
    """In each round, min over x and max over y of F_t = Σ_i f_it, where agent i sees only f_it.

    Decisions, and a run's `start`, are pairs (x, y).

    Args:
        loss: a JAX function of (x, y, one agent's data of one round) that returns a number. It
            must be convex in x and concave in y.
        stream: each agent's data of each round.
        dimension: the length of x.
        dimension_y: the length of y; by default that of x.
        domain: the set that x must lie in.
        domain_y: the set that y must lie in.
        gradient_noise: the standard deviation of Gaussian noise added to both gradients.

    Raises:
        InputError: if the parts do not fit each other, or JAX cannot compile the loss.

    Examples:
        >>> tables = rl.ArrayStream(np.ones((10, 4, 2, 3)))  # rounds, agents, a 2 × 3 table
        >>> game = rl.Game(lambda x, y, table: x @ table @ y, tables, dimension=2, dimension_y=3)
        >>> game.agent_count
        4
    """

    kind: ClassVar[str] = "game"

    loss: GameLoss
    stream: Stream = field(metadata=HOST_ONLY)
    _: KW_ONLY
    dimension: int
    dimension_y: int | None = None
    domain: Domain = field(default_factory=WholeSpace)
    domain_y: Domain = field(default_factory=WholeSpace)
    gradient_noise: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.loss, type) or not callable(self.loss):
            raise InputError(f"the loss must be a function of (x, y, data), not {self.loss!r}")
        if self.dimension_y is None:
            object.__setattr__(self, "dimension_y", self.dimension)
        for name, domain in (("dimension", self.domain), ("dimension_y", self.domain_y)):
            check_parts(self.stream, domain, self.gradient_noise)
            require_count(name, getattr(self, name))
            object.__setattr__(self, name, int(getattr(self, name)))
            check_domain(domain, getattr(self, name), None)
        require_number(output_shape("the loss", self.loss, self.stream, self.size, self.size_y))

    @property
    def size(self) -> int:
        return self.dimension

    @property
    def size_y(self) -> int:
        assert self.dimension_y is not None
        return self.dimension_y

    def first_decisions(self, start: Tree) -> Tree:
        pair = (None, None) if start is None else start
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError("a game starts from a pair: start=(x, y), where either may be None")
        return (
            starting_points(pair[0], self.domain, self.agent_count, self.size),
            starting_points(pair[1], self.domain_y, self.agent_count, self.size_y),
        )

    def gradients(self, decisions: Tree, data: Tree, agents: Array) -> Tree:
        return jax.vmap(jax.grad(self.loss, argnums=(0, 1)))(*decisions, data)


@dataclass(frozen=True)
class TotalLoss(Settings):
    """F: the sum of a loss over the first axis of the data."""

    loss: GameLoss

    def __call__(self, x: Array, y: Array, data: Tree) -> Array:
        return jnp.sum(jax.vmap(self.loss, in_axes=(None, None, 0))(x, y, data))


class _Pooled(Stream):
    """One agent that receives all agents' data."""

    agents = 1

    def __init__(self, whole: Stream) -> None:
        self._whole = whole
        self.rounds, self.replayable = whole.rounds, whole.replayable

    def chunk(self, start: int, count: int, agents: Ints | None = None) -> Tree:
        return jax.tree.map(lambda leaf: leaf[:, None], self._whole.chunk(start, count))

    def sample(self) -> Tree:
        return jax.tree.map(lambda leaf: leaf[:, None], self._whole.sample())

    def for_trial(self, seed: int) -> Stream:
        return _Pooled(self._whole.for_trial(seed))


def centralised(game: Game) -> Game:
    """Return the game of one agent that sees F_t. Run it on `Network.isolated(1)`.

    Its gradient is the sum of the N agents' gradients, so its noise is √N times theirs.

    Args:
        game: a game of N agents.

    Returns:
        A game with the same saddle points and one agent.

    Raises:
        InputError: if `game` is not a `Game`.

    Examples:
        >>> rl.centralised(rl.tracking_game(agents=3, rounds=10)).agent_count
        1
    """
    if not isinstance(game, Game):
        raise InputError(f"expected a Game, not {type(game).__name__}")
    noise = game.gradient_noise and game.gradient_noise * math.sqrt(game.agent_count)
    return replace(
        game, loss=TotalLoss(game.loss), stream=_Pooled(game.stream), gradient_noise=noise
    )
