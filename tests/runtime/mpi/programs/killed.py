"""The command line, with a checkpoint after every ten rounds, and rank 1 killed at the third."""

import os
import signal

import regretless as rl
from regretless.cli.app import main
from regretless.runtime import checkpoint, driver


def tick(pacer, ticks=iter(range(1, 100))):  # noqa: B008
    if next(ticks) == 3 and rl.mpi_rank() == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    pacer._save()
    pacer._group.gather("saved")


if __name__ == "__main__":
    driver._LONGEST_CHUNK = 10
    checkpoint.Pacer.tick = tick
    main()
