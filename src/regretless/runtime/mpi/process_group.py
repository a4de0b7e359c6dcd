"""The ranks of an MPI job as a group, and the way in to it."""

import copy
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from regretless.base.errors import InputError
from regretless.base.files import digest
from regretless.network.network import Network
from regretless.network.partition import partition
from regretless.runtime.mpi.barrier import barrier
from regretless.runtime.mpi.halo import halo_of
from regretless.runtime.mpi.launcher import launch, without_mpi
from regretless.runtime.mpi.wire import decoded, encoded
from regretless.runtime.mpi.world import world
from regretless.runtime.process_group import ProcessGroup
from regretless.runtime.transport import Transport

T = TypeVar("T")


@contextmanager
def joined(group: ProcessGroup | None = None, *, everywhere: bool = True) -> Iterator[ProcessGroup]:
    """Yield the given group, or else all ranks of the MPI job, or else this process alone.

    An exception in one rank is raised in all. Runs that start inside, as from a user's callback,
    stay in their process. Unless `everywhere`, only rank 0 collects all agents' rows.
    """
    if group is not None or launch().size == 1:
        yield group or ProcessGroup()
        return
    with barrier().together(), without_mpi():
        yield MpiGroup(everywhere)


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C back, since inside an exchange JAX would turn it into an internal error."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    interrupts: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler or signal.SIG_DFL)
    if interrupts:
        signal.raise_signal(signal.SIGINT)


class MpiGroup(ProcessGroup):
    """Values are encoded before the barrier, since a rank must not fail once it is past that."""

    def __init__(self, everywhere: bool) -> None:
        self._world, self._barrier = world(), barrier()
        self.rank, self.size = self._world.rank, self._world.size
        self._everywhere = everywhere
        self.collects = everywhere or self.rank == 0
        self._transport = Transport()

    def over(self, network: Network) -> ProcessGroup:
        ends = network.senders, network.receivers
        self.require_same({"the network": (network.agents, digest(*ends))})
        if network.agents == 1:
            # So that a script can hold a centralised baseline, which every rank then repeats.
            return ProcessGroup()
        if network.agents < self.size:
            raise InputError(
                f"{self.size} ranks are too many for {network.agents} agents, since each needs at "
                f"least one; use at most {network.agents} ranks, or more agents"
            )
        owners = self.from_first(lambda: partition(network, self.size))
        dealt = copy.copy(self)
        dealt.agents = np.flatnonzero(owners == self.rank)
        dealt._transport = halo_of(network, owners, self.rank)
        return dealt

    def transport(self) -> Transport:
        return self._transport

    @contextmanager
    def playing(self, start: int, count: int) -> Iterator[None]:
        self._barrier.wait("rounds", int(start), int(count))
        with _interrupts_deferred():
            yield

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        values = np.asarray(values)
        self._barrier.wait("sum", values.dtype.name, values.shape)
        return self._world.sum(values)

    def gather(self, value: Any) -> list[Any]:
        return self._gathered(value, everywhere=True)

    def collect(self, value: Any) -> list[Any]:
        return self._gathered(value, everywhere=self._everywhere)

    def _gathered(self, value: Any, *, everywhere: bool) -> list[Any]:
        message = encoded(value)
        self._barrier.wait("gather", everywhere)
        return list(map(decoded, self._world.gather(message, everywhere=everywhere)))

    def scatter(self, values: Sequence[T]) -> T:
        messages = list(map(encoded, values)) if self.rank == 0 else []
        self._barrier.wait("scatter")
        own: T = decoded(self._world.scatter(messages))
        return own

    def from_first(self, work: Callable[[], T]) -> T:
        message = encoded(work() if self.rank == 0 else None)
        self._barrier.wait("broadcast")
        answer: T = decoded(self._world.broadcast(message))
        return answer
