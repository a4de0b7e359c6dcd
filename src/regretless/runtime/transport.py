"""How rows reach the agents that hear them. This is all that differs between runtimes."""

from dataclasses import dataclass
from typing import ClassVar

from jax import Array

from regretless.base.arrays import Tree
from regretless.base.settings import Settings


@dataclass(frozen=True)
class Transport(Settings):
    """All agents in one process, where every row is at hand already.

    Both methods are traced once and run in each exchange, which `t` and `exchange` identify. They
    also return which incoming edges delivered, or None if the transport loses nothing.
    """

    loses_messages: ClassVar[bool] = False

    def share(self, values: Tree, t: Array, exchange: Array | int) -> tuple[Tree, Array | None]:
        """Extend the agents' rows with those of the others in `LocalGraph.heard`."""
        return values, None

    def swap(self, values: Tree, t: Array, exchange: Array | int) -> tuple[Tree, Array | None]:
        """Extend the edges' rows with the opposite of each edge that comes from elsewhere."""
        return values, None
