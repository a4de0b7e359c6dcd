"""Many step sizes and trials at once, against one long run."""

from functools import cache

import jax.monitoring
import numpy as np

import regretless as rl
from benchmarks import synthetic


def _compilations():
    """Return a list that will gain the name of each function that XLA compiles."""
    names = []

    def listen(event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            names.append(details["fun_name"])

    jax.monitoring.register_event_duration_secs_listener(listen)
    return names


def sweep(sheet):
    count, trials, agents, rounds = sheet.size((64, 10, 50, 2500), (4, 2, 6, 40))
    sheet.title = f"{count} step sizes × {trials} trials, ring of {agents}, {rounds:,} rounds"
    network, steps = rl.graphs.ring(agents), np.geomspace(0.005, 0.5, count).tolist()

    def least_squares(rounds, seed):
        stream = rl.ArrayStream(*synthetic.regression(rounds, agents, 10, seed=seed))
        return rl.Problem(rl.Squared(), stream)

    @cache
    def trial(seed):
        return least_squares(rounds, seed)

    def single(problem, step):
        method = rl.GradientDescent(step=rl.Step(step, power=0.0))
        return rl.run(problem, network, method, measures=[])

    method, grid = rl.GradientDescent(step=rl.Step(1.0, power=0.0)), {"step.scale": steps}
    experiment = rl.Experiment(trial, network, method, grid=grid, trials=trials, measures=[])
    compiled, updates = _compilations(), count * trials * rounds * agents
    results = sheet.time("regretless", lambda: rl.run_experiment(experiment), updates, repeats=3)
    sheet.figures["all compilations, small helpers included"] = len(compiled)
    sheet.target("compilations of the rounds", sum("play" in name for name in compiled), "=", 1)

    # A longer run spreads its set-up thinner, so it is the harder one to keep up with.
    longer = least_squares(4 * rounds, 0)
    sheet.time("one run", lambda: single(longer, steps[0]), 4 * rounds * agents)
    sheet.notes.append(f"the one run has {4 * rounds:,} rounds")
    sheet.faster_than("one run", 0.7)
    outcomes = [results.one({"step.scale": step}) for step in (steps[0], steps[-1])]
    alone = [single(trial(each.seeds[-1]), each.algorithm.step.scale).models for each in outcomes]
    sheet.agree("one run", alone, [each.models[-1] for each in outcomes])
