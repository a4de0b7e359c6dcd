"""The processes that share one run, as seen from outside the compiled loop."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

from numpy.typing import NDArray

from regretless.base.arrays import Ints
from regretless.base.errors import InputError
from regretless.network.network import Network
from regretless.runtime.transport import Transport

T = TypeVar("T")


class ProcessGroup:
    """One process that holds every agent. A group of several processes overrides this.

    Every process must make the same calls in the same order. Values that travel are arrays and
    plain data, in tuples, lists and dicts. Learning never calls these; evaluation and checkpoints
    do.
    """

    rank: int = 0
    size: int = 1
    agents: Ints | None = None
    """The agents of this process, in increasing order. None means all."""
    collects: bool = True
    """Whether this process gets what `collect` gathers. Rank 0 always does."""

    def over(self, network: Network) -> "ProcessGroup":
        """Return this group with a network's agents dealt to its processes."""
        return self

    def transport(self) -> Transport:
        """Return what carries messages between the agents that `over` dealt."""
        return Transport()

    def playing(self, start: int, count: int) -> AbstractContextManager[None]:
        """Enclose a chunk's compiled call, which waits until all are about to play these rounds."""
        return nullcontext()

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        """Add an array over the processes."""
        return values

    def gather(self, value: Any) -> list[Any]:
        """Return every process's value, in rank order."""
        return [value]

    def collect(self, value: Any) -> list[Any]:
        """Gather for the processes that collect. The others get an empty list."""
        return self.gather(value)

    def scatter(self, values: Sequence[T]) -> T:
        """Return this process's entry of rank 0's list."""
        return values[0]

    def from_first(self, work: Callable[[], T]) -> T:
        """Do work in rank 0 alone, and give every process its answer."""
        answer: T = self.gather(work() if self.rank == 0 else None)[0]
        return answer

    def require_same(self, facts: dict[str, Any]) -> None:
        """Refuse to go on if the processes were given different things."""
        first = self.from_first(lambda: facts)
        for name in facts:
            if facts[name] != first[name]:
                raise InputError(
                    f"ranks 0 and {self.rank} differ in {name}; give every rank the same input, "
                    "with a seed for whatever is random, or set REGRETLESS_MPI=0 to let each rank "
                    "work on its own"
                )
