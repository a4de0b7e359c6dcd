"""Two MPI ranks against one process, a core each, and a cost model for many ranks.

    python benchmarks/mpi_scaling.py [--agents N] [--rounds T] [--repeats R]

The last line of output is JSON. Run it on an idle Linux machine with two cores or more.
"""

import argparse
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

import regretless as rl

DIMENSION = 10
WIDE = 2**17
"""Numbers in a row of the run that measures bandwidth."""
ROW_BYTES = 8 * (DIMENSION + 1)
CHUNK_BYTES, LONGEST_CHUNK = 8 * 2**20, 4096
MODELLED_RANKS = 1000
TARGET = 1.6


def noisy_row(draw):
    import jax

    numbers = jax.random.uniform(draw.key, (DIMENSION + 1,), minval=-1.0)
    return rl.Rows(numbers[1:], numbers[1:].sum() + 0.1 * numbers[0])


def timed(problem, network, algorithm, **options):
    """Return the seconds that a round takes once all is compiled, those of the call, and bytes."""
    marks, began = [], time.perf_counter()
    result = rl.run(
        problem,
        network,
        algorithm,
        measures=[],
        gather="first",
        progress=lambda played: marks.append((played, time.perf_counter())),
        **options,
    )
    call = time.perf_counter() - began
    if rl.mpi_rank() > 0:
        return None
    (first, since), (last, until) = marks[0], marks[-1]
    return {
        "round": (until - since) / (last - first),
        "call": call,
        "message_bytes": result.bytes_sent / result.messages,
        "model": result.model[:DIMENSION].tolist(),
    }


def gossip(ranks, dimension, rounds, chunk):
    """Time two agents a rank with nothing to learn: what ranks add is then communication."""
    import numpy as np

    agents = 2 * ranks
    stream = rl.ArrayStream(np.zeros((rounds, agents)))
    problem = rl.Problem(lambda x, data: data * x[0], stream, dimension=dimension)
    return timed(problem, rl.graphs.ring(agents), rl.GradientDescent(0.1), chunk=chunk)


def work(options):
    # Before JAX starts its threads, so that they are all held to this core.
    os.sched_setaffinity(0, {options.cores[rl.mpi_rank()]})
    stream = rl.GeneratedStream(noisy_row, agents=options.agents, rounds=options.rounds)
    problem, ring = rl.Problem(rl.Squared(), stream), rl.graphs.ring(options.agents)
    chunk = min(chunk_of(options.agents, options.ranks), options.rounds // 2)
    times = {
        "learning": timed(problem, ring, rl.GradientDescent(0.05), chunk=chunk),
        "default": timed(problem, ring, None, chunk=chunk),
        "small": gossip(options.ranks, DIMENSION, 20 * options.rounds, 10 * options.rounds),
        "wide": gossip(options.ranks, WIDE, options.rounds, options.rounds // 2),
        "chunked": gossip(options.ranks, DIMENSION, 4 * options.rounds, 1),
    }
    if rl.mpi_rank() == 0:
        print(json.dumps(times))


def launched(ranks, options):
    command = [sys.executable, __file__, f"--ranks={ranks}", f"--agents={options.agents}"]
    command += [f"--rounds={options.rounds}", "--cores", *map(str, options.cores)]
    if ranks > 1:
        places = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        command = [shutil.which("mpiexec", path=places) or "mpiexec", "-n", str(ranks), *command]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stdin=subprocess.DEVNULL) as job:
        try:
            output = job.communicate(timeout=1800)[0]
        finally:
            job.terminate()
    if job.returncode:
        sys.exit(f"the run on {ranks} ranks failed")
    return json.loads(output.splitlines()[-1])


def figures_of(one, two, options):
    def median(runs, case, figure="round"):
        return statistics.median(run[case][figure] for run in runs)

    def added(case):
        return max(median(two, case) - median(one, case), 1e-9)

    models = zip(one[0]["learning"]["model"], two[0]["learning"]["model"], strict=True)
    return {
        "agents": options.agents,
        "rounds": options.rounds,
        "seconds_per_round": {"1": median(one, "learning"), "2": median(two, "learning")},
        "speedup": median(one, "learning") / median(two, "learning"),
        "speedup_with_setup": median(one, "learning", "call") / median(two, "learning", "call"),
        "speedup_of_default_method": median(one, "default") / median(two, "default"),
        "target": TARGET,
        "model_difference": max(abs(a - b) for a, b in models),
        "seconds_per_agent_update": 2 * median(two, "learning") / options.agents,
        "seconds_per_exchange": added("small"),
        "seconds_per_chunk": max(median(two, "chunked") - median(two, "small"), 0.0),
        "bytes_per_second": 2 * 8 * WIDE / max(added("wide") - added("small"), 1e-9),
        "message_bytes": one[0]["learning"]["message_bytes"],
    }


def chunk_of(agents, ranks):
    return min(max(round(CHUNK_BYTES * ranks / (ROW_BYTES * agents)), 1), LONGEST_CHUNK)


def predicted(figures, graph, agents, ranks=MODELLED_RANKS):
    """Apply the model that docs/mpi.md explains."""
    own = agents / ranks
    neighbours, boundary = (2, 2) if graph == "ring" else (4, 4 * math.sqrt(own))
    seconds = (
        own * figures["seconds_per_agent_update"]
        + neighbours * figures["seconds_per_exchange"]
        + boundary * figures["message_bytes"] / figures["bytes_per_second"]
        + math.log2(ranks) * figures["seconds_per_chunk"] / chunk_of(agents, ranks)
    )
    speedup = agents * figures["seconds_per_round"]["1"] / figures["agents"] / seconds
    return {"graph": graph, "agents": agents, "seconds_per_round": seconds, "speedup": speedup}


def report(figures):
    one, two = (1e3 * seconds for seconds in figures["seconds_per_round"].values())
    print(
        f"{figures['agents']:,} agents: {one:.2f} ms a round in one process, {two:.2f} ms on 2 "
        f"ranks: {figures['speedup']:.2f}× (target {TARGET}×), or "
        f"{figures['speedup_with_setup']:.2f}× with setting up and compiling\n"
        f"With the default method instead: {figures['speedup_of_default_method']:.2f}×\n"
        f"u = {1e9 * figures['seconds_per_agent_update']:.0f} ns an agent update\n"
        f"λ = {1e6 * figures['seconds_per_exchange']:.0f} µs an exchange\n"
        f"β = {figures['bytes_per_second'] / 1e9:.2f} GB/s\n"
        f"c = {1e6 * figures['seconds_per_chunk']:.0f} µs a chunk\n\n"
        f"Predicted, not measured, for {MODELLED_RANKS:,} ranks:\n"
        "| Graph | Agents | A round | Against one process |\n|---|---|---|---|"
    )
    for row in figures["predicted"]:
        graph, agents, seconds, speedup = row.values()
        print(f"| {graph} | {agents:,} | {1e3 * seconds:.2f} ms | {speedup:.0f}× |")
    print(json.dumps(figures))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--agents", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=300)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cores", type=int, nargs=2, default=sorted(os.sched_getaffinity(0))[:2])
    parser.add_argument("--ranks", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if len(options.cores) < 2 or min(options.agents, options.rounds) < 4 or options.repeats < 1:
        parser.error("this needs at least 2 cores, 4 agents, 4 rounds and 1 repeat")
    if options.ranks:
        work(options)
        return
    pairs = [(launched(1, options), launched(2, options)) for _ in range(options.repeats)]
    figures = figures_of(*zip(*pairs, strict=True), options)
    figures["predicted"] = [
        predicted(figures, graph, agents)
        for graph in ("ring", "grid")
        for agents in (10**5, 10**6, 10**7)
    ]
    report(figures)


if __name__ == "__main__":
    main()
