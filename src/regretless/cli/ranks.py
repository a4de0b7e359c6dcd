"""A command under an MPI launcher: rank 0 speaks for all."""

import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from regretless.base.memory import as_expected
from regretless.cli.terminal import printable
from regretless.runtime.mpi.launcher import end_job, launch, without_mpi

if TYPE_CHECKING:
    from regretless.runtime.mpi.barrier import CheckedBarrier

_SECONDS_FOR_RANK_0 = 5.0
"""If every rank fails to start, rank 0 ends the job in this time, and the cause shows only once."""


@contextmanager
def as_rank(*, shared: bool) -> Iterator[None]:
    """Enclose a command. One that is not `shared` between ranks is left to rank 0."""
    rank, size = launch()
    if size == 1:
        yield
    elif not shared:
        if rank:
            sys.exit(0)
        with without_mpi():
            yield
    else:
        barrier = _start_mpi(rank)
        with _silent() if rank else nullcontext(), _together(barrier):
            yield


def _start_mpi(rank: int) -> "CheckedBarrier":
    """Until MPI has started, rank 0 cannot hear of a failure, so a rank speaks for itself."""
    try:
        from regretless.runtime.mpi.barrier import barrier

        return barrier()
    except Exception as error:
        expected = as_expected(error)
        cause = str(expected or "".join(traceback.format_exception(error)).rstrip())
        if rank:
            time.sleep(_SECONDS_FOR_RANK_0)
        place = f" in rank {rank}" if rank else ""
        print(f"error{place}: {printable(cause)}", file=sys.stderr)
        end_job(2 if expected else 1)


@contextmanager
def _together(barrier: "CheckedBarrier") -> Iterator[None]:
    with barrier.together():
        try:
            yield
        except SystemExit as leaving:  # Every command ends with one, even if all went well.
            if leaving.code:
                raise


@contextmanager
def _silent() -> Iterator[None]:
    """Print nothing, not even an error: rank 0 has heard of it."""
    with (
        Path(os.devnull).open("w", errors="ignore") as nowhere,
        redirect_stdout(nowhere),
        redirect_stderr(nowhere),
    ):
        try:
            yield
        except Exception as error:
            sys.exit(2 if as_expected(error) else 1)
