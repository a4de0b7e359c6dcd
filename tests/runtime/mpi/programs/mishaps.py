"""Runs on three ranks that go wrong, or are watched. Each rank notes what it saw."""

import json
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import jax.numpy as jnp
import numpy as np

import regretless as rl
from regretless.runtime.mpi.world import world
from tests.support import least_squares

RANK = rl.mpi_rank()
PROBLEM, RING, DESCENT = least_squares(), rl.graphs.ring(6), rl.GradientDescent(0.05)


def run(problem=PROBLEM, network=RING, algorithm=DESCENT, **options):
    return rl.run(problem, network, algorithm, **{"measures": [], "chunk": 10} | options)


class Troubled(rl.ArrayStream):
    """Fails once the last agent's round 21 is read, which only one rank does."""

    def __init__(self, error):
        super().__init__(PROBLEM.stream.chunk(0, 40))
        self.error = error

    def chunk(self, start, count, agents=None):
        if start >= 20 and (agents is None or 5 in agents):
            raise self.error
        return super().chunk(start, count, agents)


def troubled(error):
    return rl.Problem(rl.Squared(), Troubled(error))


@dataclass(frozen=True)
class Exploding(rl.Algorithm):
    def update(self, state, now):
        blown = (now.network.agents == 4) & (now.t == 17)
        return rl.State(x=jnp.where(blown[:, None], jnp.inf, now.network.mix(state.x)))


class Spy:
    """Stands in for the communicator, and notes each call."""

    def __init__(self, comm):
        self.comm, self.calls = comm, Counter()

    def __getattr__(self, name):
        def noted(*arguments):
            between_two = name in ("Isend", "Irecv")
            self.calls[f"{name} {arguments[1]} {arguments[0].nbytes}" if between_two else name] += 1
            return getattr(self.comm, name)(*arguments)

        return noted


def calls_made(rounds):
    spy = world().comm = Spy(world().comm)
    run(least_squares(30, rounds), rl.graphs.path(30), chunk=40, gather="first")
    world().comm = spy.comm
    return spy.calls


def holdings():
    asked = set()

    class Watched(rl.ArrayStream):
        def chunk(self, start, count, agents=None):
            if count > 1:  # One round is read whole, for its shapes.
                asked.update(range(6) if agents is None else agents.tolist())
            return super().chunk(start, count, agents)

    result = run(rl.Problem(rl.Squared(), Watched(PROBLEM.stream.chunk(0, 40))), gather="first")
    return {
        "read": sorted(asked),
        "held": result.held.tolist(),
        "state": len(result.state.x),
        "models": None if result.models is None else len(result.models),
        "model": result.model.tolist(),
    }


def on_its_own():
    with rl.without_mpi():
        return run(rounds=10 * (1 + RANK)).rounds


def in_one_rank():
    return rl.check_algorithm(DESCENT, checks=["one_agent"]) if RANK == 1 else None


def failing_score(models):
    raise KeyError("no such score")


MISHAPS = {
    "bad_input": lambda: run(troubled(rl.InputError("row 7 is bad"))),
    "exception": lambda: run(troubled(ZeroDivisionError("my stream broke"))),
    "divergence": lambda: run(algorithm=Exploding()),
    "other_network": lambda: run(network=rl.graphs.path(6) if RANK == 2 else RING),
    "other_seed": lambda: run(seed=RANK),
    "other_length": lambda: run(rounds=15 if RANK else 40),
    "few_agents": lambda: run(least_squares(2), rl.graphs.path(2)),
    "repeated_secret": lambda: run(least_squares(1), rl.graphs.path(1), privacy=rl.RowPrivacy(1.0)),
    "pipe": lambda: rl.learn("-"),
    "experiment": lambda: rl.run_experiment(
        rl.Experiment(rl.Task(PROBLEM, score=failing_score), RING, DESCENT, measures=["loss"])
    ),
    "holdings": holdings,
    "short_run": lambda: calls_made(10),
    "long_run": lambda: calls_made(40),
    "on_its_own": on_its_own,
    "battery": in_one_rank,
    "afterwards": lambda: np.asarray(run().models).tolist(),
}

if __name__ == "__main__":
    seen = {}
    for name, mishap in MISHAPS.items():
        try:
            seen[name] = mishap()
        except Exception as error:
            seen[name] = f"{type(error).__name__}: {error}"
    if RANK:
        try:
            run()
        except rl.RankError as error:
            seen["left_behind"] = str(error)
    (Path(sys.argv[1]) / f"{RANK}.json").write_text(json.dumps(seen))
