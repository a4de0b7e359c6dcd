"""One loss for the whole network, whose decision is split among the agents."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Ints, Tree
from regretless.base.errors import InputError, require_count
from regretless.problem.problem import Problem


@dataclass(frozen=True)
class SharedProblem(Problem):
    """Minimise Σ_t f_t(x), where every agent sees f_t and decides one block of x.

    An agent's decision is its estimate of the whole of x, and the network plays each block from
    its owner's estimate.

    Args:
        loss: as in `Problem`.
        stream: data with one column, which all agents read.
        domain: the set that the whole of x must lie in.
        dimension: the length of x, unless the stream holds `Rows`.
        gradient_noise: the standard deviation of Gaussian noise added to every gradient.
        like: an example of a decision that is a pytree, in place of `dimension`.
        agents: the number of agents, who then get even blocks.
        blocks: the sizes of the agents' consecutive blocks, in place of `agents`.

    Raises:
        InputError: if the stream has several columns, or the blocks do not add up to x.

    Examples:
        >>> stream = rl.ArrayStream(np.ones((10, 1, 5)), np.ones((10, 1)))
        >>> rl.SharedProblem(rl.Squared(), stream, agents=2).blocks
        (3, 2)
    """

    kind: ClassVar[str] = "shared"

    _: KW_ONLY
    agents: int | None = None
    blocks: Sequence[int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stream.agents != 1:
            raise InputError(
                f"a shared loss needs a stream with one column, which all agents read, but this "
                f"one has {self.stream.agents}; deal the rows with agents=1"
            )
        blocks = self._even_blocks() if self.blocks is None else self._checked(self.blocks)
        object.__setattr__(self, "blocks", blocks)
        object.__setattr__(self, "agents", len(blocks))

    def _even_blocks(self) -> tuple[int, ...]:
        if self.agents is None:
            raise InputError("a shared problem needs agents=N, or the sizes of their blocks")
        require_count("agents", self.agents)
        if self.agents > self.size:
            raise InputError(
                f"{self.agents} agents cannot share {self.size} coordinates, since each must "
                f"decide at least one; use at most {self.size} agents"
            )
        size, larger = divmod(self.size, int(self.agents))
        return (size + 1,) * larger + (size,) * (self.agents - larger)

    def _checked(self, blocks: Sequence[int]) -> tuple[int, ...]:
        if not isinstance(blocks, Sequence | np.ndarray):
            raise InputError(f"blocks must list a size for each agent, not {blocks!r}")
        for size in blocks:
            require_count("a block's size", size)
        if sum(blocks) != self.size:
            raise InputError(f"the blocks add up to {sum(blocks)}, but x has length {self.size}")
        if self.agents not in (None, len(blocks)):
            raise InputError(f"{len(blocks)} blocks do not fit {self.agents} agents")
        return tuple(map(int, blocks))

    @property
    def agent_count(self) -> int:
        assert self.agents is not None
        return self.agents

    def readers(self, agents: Ints | None) -> None:
        return None

    def gradients(self, decisions: Array, data: Tree, agents: Array) -> Array:
        batch = jax.tree.map(lambda part: part[0], data)
        whole = jax.vmap(self.objective.gradient, in_axes=(0, None))(decisions, batch)
        return jnp.where(self.gradient_mask(agents), whole, 0)

    def gradient_mask(self, agents: Array) -> Array:
        return agents[:, None] == self._owners

    def assemble(self, decisions: Tree) -> Tree:
        """Take each block of [..., agents, dimension] from its owner."""
        return decisions[..., self._owners, np.arange(self.size)]

    @property
    def _owners(self) -> Ints:
        return np.repeat(np.arange(self.agent_count), np.asarray(self.blocks))
