"""The processes that share one run, as seen from outside the compiled loop."""

from typing import Any

from numpy.typing import NDArray

from regretless.base.arrays import Ints


class Team:
    """One process that holds every agent. A team of several processes overrides all of this.

    Every process must make the same calls in the same order, and each gets the same answers.
    Learning never calls these; evaluation and checkpoints do.
    """

    rank: int = 0
    size: int = 1
    agents: Ints | None = None
    """The agents of this process, in increasing order. None means all."""

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        """Add an array over the processes."""
        return values

    def gather(self, value: Any) -> list[Any]:
        """Return every process's value (arrays and plain data, in tuples), in rank order."""
        return [value]
