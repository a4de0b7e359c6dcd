"""Every collective call on arrays of NUMBERS numbers a rank, with at most BYTES bytes a call.

`mpiexec -n 2 python -m tests.runtime.mpi.programs.large 140000000 1073741824` passes 2 GiB.
"""

import sys

import numpy as np

from regretless.runtime.mpi import world
from regretless.runtime.mpi.process_group import joined


class Limited:
    """A communicator that refuses a large buffer, as an MPI with 32-bit counts does."""

    def __init__(self, comm):
        self._comm = comm

    def __getattr__(self, name):
        def call(*arguments):
            for argument in arguments:
                buffer = argument[0] if isinstance(argument, list) else argument
                assert getattr(buffer, "nbytes", 0) <= world.PIECE_BYTES, name
            return getattr(self._comm, name)(*arguments)

        return call


def part(rank):
    return np.arange(rank, int(sys.argv[1]) + 2 * rank)


def are_the_parts(arrays, ranks):
    return all(np.array_equal(a, part(rank)) for a, rank in zip(arrays, ranks, strict=True))


if __name__ == "__main__":
    world.PIECE_BYTES = int(sys.argv[2])
    world.world().comm = Limited(world.world().comm)
    with joined(everywhere=False) as group:
        rank, ranks = group.rank, range(group.size)
        assert are_the_parts(group.gather(part(rank)), ranks)
        assert are_the_parts(group.collect(part(rank)), [] if rank else ranks)
        assert are_the_parts([group.scatter([] if rank else list(map(part, ranks)))], [rank])
        assert are_the_parts([group.from_first(lambda: part(7))], [7])
        assert np.array_equal(group.sum(part(0)), group.size * part(0))
    print("whole")
