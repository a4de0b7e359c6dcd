"""Every MPI call that we make. None blocks, so that a waiting rank can give up its core."""

import faulthandler
import os
import time
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from regretless.base.errors import InputError
from regretless.runtime.mpi.launcher import launch
from regretless.runtime.mpi.wire import Bytes

Counts = tuple[tuple[int, int], ...]
"""Pairs of a rank and a number of rows."""

PIECE_BYTES = 2**30
"""The most that one call moves. Before MPI 4, counts and offsets must stay below 2 GiB."""
_START_SECONDS = 600
_STANDARD_ERROR = 2
_SPIN_SECONDS = 50e-6
_YIELD_SECONDS = 2e-3
_BYTES_PER_LOOK = 2**14
_NAP_SHARE = 1 / 32
_LONGEST_NAP = 5e-3
_yield_core = getattr(os, "sched_yield", lambda: time.sleep(0))


class Deadline(NamedTuple):
    seconds: float
    give_up: Callable[[], None]


def _pieces(array: NDArray[Any]) -> list[NDArray[Any]]:
    """Cut a contiguous array into views that are small enough for one call each."""
    if array.nbytes <= PIECE_BYTES:
        return [array]
    flat, step = array.reshape(-1), PIECE_BYTES // array.itemsize
    return [flat[first : first + step] for first in range(0, flat.size, step)]


class World:
    """All ranks of the job, on a communicator of our own that no user's message can disturb."""

    def __init__(self, mpi: Any) -> None:
        self._mpi = mpi
        self.comm, duplicating = mpi.COMM_WORLD.Idup()
        self._wait(duplicating)
        self.rank: int = self.comm.Get_rank()
        self.size: int = self.comm.Get_size()

    def _wait(self, *requests: Any, deadline: Deadline | None = None, size: int = 0) -> None:
        """Spin, then yield, then nap for a small share of the time waited so far.

        MPI moves only a little at each look, so a transfer of `size` bytes gets more looks
        between naps. With one look, gigabytes would take hours.
        """
        looks = range(1 + size // _BYTES_PER_LOOK)
        began = time.perf_counter()
        while not any(self._mpi.Request.Testall(requests) for _ in looks):
            waited = time.perf_counter() - began
            if deadline is not None and waited > deadline.seconds:
                deadline.give_up()
            if waited > _YIELD_SECONDS:
                time.sleep(min(waited * _NAP_SHARE, _LONGEST_NAP))
            elif waited > _SPIN_SECONDS:
                _yield_core()

    def exchange(self, rows: NDArray[Any], sending: Counts, receiving: Counts) -> NDArray[Any]:
        """Send consecutive rows to some ranks, and return the rows of others: a message each."""
        received = np.empty((sum(count for _, count in receiving), *rows.shape[1:]), rows.dtype)
        requests = []
        for post, buffer, counts in (
            (self.comm.Irecv, received, receiving),
            (self.comm.Isend, rows, sending),
        ):
            first = 0
            for rank, count in counts:
                requests += [post(piece, rank) for piece in _pieces(buffer[first : first + count])]
                first += count
        self._wait(*requests, size=rows.nbytes + received.nbytes)
        return received

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        return self._reduced(values, self._mpi.SUM, None)

    def largest(self, values: NDArray[Any], deadline: Deadline | None) -> NDArray[Any]:
        return self._reduced(values, self._mpi.MAX, deadline)

    def _reduced(self, values: NDArray[Any], how: Any, deadline: Deadline | None) -> NDArray[Any]:
        total = np.array(values, order="C")
        for piece in _pieces(total.reshape(-1)):
            reducing = self.comm.Iallreduce(self._mpi.IN_PLACE, piece, how)
            self._wait(reducing, deadline=deadline, size=piece.nbytes)
        return total

    def gather(self, message: Bytes, *, everywhere: bool) -> list[Bytes]:
        """Return all ranks' messages, everywhere or else in rank 0 alone."""
        sizes = np.zeros(self.size, np.int64)
        sizes[self.rank] = len(message)
        sizes = self.sum(sizes)
        receives = everywhere or self.rank == 0
        joined = np.empty(sizes.sum() if receives else 0, np.uint8)
        if sizes.sum() <= PIECE_BYTES:
            start = self.comm.Iallgatherv if everywhere else self.comm.Igatherv
            self._wait(start(message, [joined, sizes] if receives else None), size=sizes.sum())
        else:
            senders = tuple(enumerate(sizes.tolist())) if self.rank == 0 else ()
            at_first = self.exchange(message, ((0, len(message)),), senders)
            joined = at_first if self.rank == 0 else joined
            if everywhere:
                self._spread(joined)
        return np.split(joined, np.cumsum(sizes)[:-1]) if receives else []

    def scatter(self, messages: Sequence[Bytes]) -> Bytes:
        """Return this rank's entry of rank 0's messages."""
        sizes = np.zeros(self.size, np.int64)
        sizes[: len(messages)] = [len(message) for message in messages]
        sizes = self.sum(sizes)
        joined = np.concatenate(messages) if self.rank == 0 else np.empty(0, np.uint8)
        receivers = tuple(enumerate(sizes.tolist())) if self.rank == 0 else ()
        return self.exchange(joined, receivers, ((0, int(sizes[self.rank])),))

    def broadcast(self, message: Bytes) -> Bytes:
        """Return rank 0's message."""
        (size,) = self.sum(np.array([len(message) if self.rank == 0 else 0]))
        shared = message.copy() if self.rank == 0 else np.empty(size, np.uint8)
        self._spread(shared)
        return shared

    def _spread(self, buffer: Bytes) -> None:
        """Fill every rank's buffer from rank 0's."""
        for piece in _pieces(buffer):
            self._wait(self.comm.Ibcast(piece), size=piece.nbytes)

    @property
    def closed(self) -> bool:
        return bool(self._mpi.Is_finalized())

    def abort(self, status: int) -> None:
        self._mpi.COMM_WORLD.Abort(status)


def _wait_for_every_rank_to_start() -> Any:
    """Import MPI, which waits for all ranks. One may have exited unnoticed, so there is a limit."""
    seconds = os.environ.get("REGRETLESS_MPI_START_SECONDS", str(_START_SECONDS))
    if not seconds.isdecimal() or not 0 < int(seconds) < 10**9:
        raise InputError(f"REGRETLESS_MPI_START_SECONDS must be like 600, not {seconds!r}")
    # No Python thread can run meanwhile. This one shows the stack, and so this function's name.
    faulthandler.dump_traceback_later(int(seconds), exit=True, file=_STANDARD_ERROR)
    try:
        from mpi4py import MPI
    finally:
        faulthandler.cancel_dump_traceback_later()
    return MPI


@cache
def world() -> World:
    """Start MPI, unless the program has done so itself."""
    size = launch().size
    try:
        mpi = _wait_for_every_rank_to_start()
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"this is one of {size} MPI ranks, but mpi4py cannot be loaded "
            f"({str(error).splitlines()[0]}); in a clone, pip install '.[mpi]' to use the system's "
            "MPI or '.[mpich]' to bring one, or set REGRETLESS_MPI=0 to let each rank "
            "work on its own"
        ) from None
    if mpi.COMM_WORLD.Get_size() != size:
        raise InputError(
            f"the launcher started {size} ranks, but mpi4py sees {mpi.COMM_WORLD.Get_size()}; use "
            f"the launcher of the MPI that mpi4py loads, which is {mpi.get_vendor()[0]}"
        )
    if mpi.Query_thread() < mpi.THREAD_MULTIPLE:
        raise InputError(
            "MPI was started without MPI_THREAD_MULTIPLE, which the compiled loop needs; leave "
            "mpi4py.rc.thread_level at its default, and use an MPI that supports threads"
        )
    return World(mpi)
