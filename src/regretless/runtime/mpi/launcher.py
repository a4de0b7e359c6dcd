"""Telling from the environment whether this process is one rank of an MPI job."""

import atexit
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple, NoReturn

_RANK_AND_SIZE = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),  # Open MPI
    ("PMI_RANK", "PMI_SIZE"),  # MPICH, Intel MPI and srun --mpi=pmi2
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),  # srun --mpi=pmix
)
_SECONDS_TO_PASS_OUTPUT_ON = 0.5
_SECONDS_TO_BE_STOPPED = 10.0
_open_exemptions: list[None] = []


class Launch(NamedTuple):
    rank: int
    size: int


def _from_environment() -> Launch:
    for names in _RANK_AND_SIZE:
        rank, size = (os.environ.get(name, "") for name in names)
        if rank.isdecimal() and size.isdecimal():
            return Launch(int(rank), int(size))
    return Launch(0, 1)


def launch() -> Launch:
    """Return this process's place among those that are to share its work."""
    opted_out = os.environ.get("REGRETLESS_MPI", "").lower() in ("0", "false", "no", "off")
    return Launch(0, 1) if opted_out or _open_exemptions else _from_environment()


def mpi_rank() -> int:
    """Tell which process of an MPI job this is, without starting MPI.

    Returns:
        The rank under an MPI launcher, and otherwise 0.

    Examples:
        >>> if rl.mpi_rank() == 0:
        ...     print("Only one process prints this.")
        Only one process prints this.
    """
    return _from_environment().rank


@contextmanager
def without_mpi() -> Iterator[None]:
    """Keep runs in this process, even under an MPI launcher. It also works as a decorator.

    Yields:
        Nothing. Runs that start inside the block are not shared with other ranks.

    Examples:
        >>> problem, ring = rl.least_squares(agents=4, rounds=20), rl.graphs.ring(4)
        >>> with rl.without_mpi():
        ...     own = rl.run(problem, ring, seed=rl.mpi_rank(), measures=[])
        >>> len(own.models)
        4
    """
    _open_exemptions.append(None)
    try:
        yield
    finally:
        _open_exemptions.pop()


def end_job(status: int) -> NoReturn:
    """Exit, and have the launcher stop all ranks, when this one has failed to start MPI.

    Open MPI and `srun --kill-on-bad-exit` act on the exit status. MPICH's launcher would leave the
    others waiting, unless it is asked to abort, as MPI itself would ask, or a signal ends a rank.
    """
    sys.stderr.flush()
    if "PMI_RANK" in os.environ:
        time.sleep(_SECONDS_TO_PASS_OUTPUT_ON)
        with suppress(KeyError, ValueError, OSError):
            os.write(int(os.environ["PMI_FD"]), f"cmd=abort exitcode={status}\n".encode())
            time.sleep(_SECONDS_TO_BE_STOPPED)
        _end_by_signal()
    sys.exit(status)


def _end_by_signal() -> None:
    sys.stdout.flush()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTERM)


def watch_for_early_failure() -> None:
    """Under a launcher, let an exception that comes before MPI has started end the whole job."""

    def end_if_failed() -> None:
        if hasattr(sys, "last_value") and "mpi4py.MPI" not in sys.modules:
            _end_by_signal()

    if launch().size > 1:
        atexit.register(end_if_failed)
