"""A job in which rank 1 comes to a bad end that nobody catches."""

import signal
import sys
from dataclasses import dataclass

import jax

import regretless as rl
from regretless.runtime.mpi import barrier
from tests.support import idle


def break_down(t):
    if sys.argv[1] == "interrupt":
        signal.raise_signal(signal.SIGINT)
        return
    if t == 5 and rl.mpi_rank() == 1:
        raise OSError("the sensor is gone")


@dataclass(frozen=True)
class Breaking(rl.Algorithm):
    def update(self, state, now):
        jax.debug.callback(break_down, now.t, ordered=True)
        return rl.State(x=now.network.mix(state.x))


def run(algorithm):
    rl.run(idle(4, 10), rl.graphs.ring(4), algorithm, measures=[])


if __name__ == "__main__":
    barrier.GRACE_SECONDS = 1.0
    if sys.argv[1] == "silent_exit" and rl.mpi_rank() == 1:
        sys.exit(1)
    if sys.argv[1] == "between_runs":
        run(rl.GradientDescent())
    if sys.argv[1] not in ("in_a_round", "interrupt"):
        break_down(5)
    run(Breaking())
