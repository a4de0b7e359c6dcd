"""A command under an MPI launcher: rank 0 speaks for all."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

from regretless.base.memory import as_expected
from regretless.runtime.mpi.launcher import launch, without_mpi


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
    elif rank == 0:
        with _together():
            yield
    else:
        with _silent(), _together():
            yield


@contextmanager
def _together() -> Iterator[None]:
    from regretless.runtime.mpi.barrier import barrier

    with barrier().together():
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
