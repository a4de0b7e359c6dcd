"""Build a graph, learn on generated rows, and print the times. Arguments: AGENTS ROUNDS RUNS."""

import json
import sys
import time

import jax
import numpy as np

import regretless as rl

DIMENSION = 10


def noisy_row(draw):
    numbers = jax.random.uniform(draw.key, (DIMENSION + 1,), minval=-1, maxval=1)
    return rl.Rows(numbers[1:], numbers[1:].sum() + numbers[0])


def main(agents, rounds, runs):
    started = time.perf_counter()
    network = rl.graphs.random_regular(agents, degree=6)
    times = {"graph": time.perf_counter() - started, "runs": []}
    problem = rl.Problem(rl.Squared(), rl.GeneratedStream(noisy_row, agents=agents, rounds=rounds))
    algorithm = rl.GradientDescent(step=rl.Step(0.1, power=0.0))
    for _ in range(runs):
        started = time.perf_counter()
        result = rl.run(problem, network, algorithm, measures=[])
        times["runs"].append(time.perf_counter() - started)
    print(json.dumps(times | {"error": float(np.sqrt(np.mean((result.model - 1) ** 2)))}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
