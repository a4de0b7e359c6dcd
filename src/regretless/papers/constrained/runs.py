"""The robots' experiments: the paper's setting, one with a feasible δ, and our best."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from regretless.algorithms.constrained_saddle_point import ConstrainedSaddlePoint
from regretless.algorithms.core.schedules import Step
from regretless.base.arrays import Floats
from regretless.base.errors import DivergedError
from regretless.experiments.sweep import Experiment, Outcome, Results, Task, run_experiment
from regretless.papers.constrained import feasibility
from regretless.papers.constrained.robots import ROBOTS, Walk, robot_network, sparse_classifier
from regretless.papers.constrained.textures import ATOMS, Patches, Textures, accuracy
from regretless.runs.single_run import run

DELTA = 0.001
PAPER = ConstrainedSaddlePoint(step=Step(0.02, 0.0), proximity=10.0)
COUPLED = replace(PAPER, proximity=0.001, capped=True)
SCATTERED, AT_ZERO = "from a scattered start", "from a start at 0"
_CHOOSING_SEED = 1


@dataclass(frozen=True, kw_only=True)
class Size:
    rounds: int
    trials: int
    columns: int
    """Of each photograph."""
    passes: int
    """Of dictionary learning."""
    steps: Sequence[float]
    deltas: Sequence[float]


FULL = Size(
    rounds=1000, trials=5, columns=512, passes=2, steps=(0.006, 0.02, 0.06, 0.2), deltas=(0.1, 0.4)
)
QUICK = Size(rounds=200, trials=1, columns=256, passes=1, steps=(0.06,), deltas=(0.1, 0.4))


class Chosen(NamedTuple):
    """The reported trials of the setting whose worst robot did best on the validation band."""

    outcome: Outcome
    delta: float
    step: float


class Agreement(NamedTuple):
    """Both are [trials, rounds + 1, robots]."""

    distances: Floats
    """The mean distance to a robot's neighbours."""
    norms: Floats


class Runs(NamedTuple):
    paper: Outcome
    ends_on_pavement: Floats
    """[trials, robots]: 1 for a robot that stands on pavement in the last round, else 0."""
    agreement: dict[str, Agreement]
    """By reading of the start."""
    normal_start_diverges: int | None
    least_violation: float
    """On every walk, every classifier's loss on some batch exceeds δ by this much."""
    feasible: Outcome
    feasible_delta: float
    paper_features: Chosen
    best: Chosen


def run_all(textures: Textures, size: Size) -> Runs:
    start = np.random.default_rng(0).uniform(-1, 1, (ROBOTS, ATOMS))
    paper = _reported(textures.signed, size, DELTA, PAPER, start=start, measures=["fit"])
    walks = [Walk(textures.signed.training, size.rounds, seed) for seed in paper.seeds]
    ours = [Walk(textures.sizes.training, size.rounds, seed) for seed in paper.seeds]
    delta = math.ceil(100 * max(feasibility.reachable(walk)[0] for walk in ours)) / 100
    return Runs(
        paper=paper,
        ends_on_pavement=np.array([walk.on_pavement[-1] for walk in walks], float),
        agreement={SCATTERED: _agreement(walks, start), AT_ZERO: _agreement(walks, None)},
        normal_start_diverges=_divergence_from_normal_start(walks[0]),
        least_violation=min(map(feasibility.unreachable_below, walks)) - DELTA,
        feasible=_reported(textures.sizes, size, delta, COUPLED, measures=["fit"]),
        feasible_delta=delta,
        paper_features=_best(textures.signed, size),
        best=_best(textures.sizes, size),
    )


def _experiment(
    training: Floats,
    scored_on: Floats,
    size: Size,
    method: ConstrainedSaddlePoint,
    start: Floats | None = None,
    **options: Any,
) -> Results:
    walk = Walk(training, size.rounds)

    def task(delta: float) -> Task:
        return Task(
            sparse_classifier(walk, delta),
            start=start,
            score=lambda models: {"accuracy": accuracy(models, scored_on)},
        )

    return run_experiment(Experiment(task, robot_network(), method, **options))


def _reported(
    patches: Patches, size: Size, delta: float, method: ConstrainedSaddlePoint, **options: Any
) -> Outcome:
    options |= {"grid": {"problem.delta": [delta]}, "trials": size.trials}
    return _experiment(patches.training, patches.test, size, method, **options).outcomes[0]


def choose(training: Floats, validation: Floats, size: Size) -> tuple[float, float]:
    """Return the δ and step that serve the worst robot best, on a walk that is not reported."""
    grid = {"problem.delta": size.deltas, "step.scale": size.steps}
    results = _experiment(
        training, validation, size, COUPLED, grid=grid, seed=_CHOOSING_SEED, measures=[]
    )
    best = max(results, key=lambda each: 0 if each.first_divergence else accuracies(each).min())
    return best.labels["problem.delta"], best.labels["step.scale"]


def _best(patches: Patches, size: Size) -> Chosen:
    delta, step = choose(patches.training, patches.validation, size)
    method = replace(COUPLED, step=Step(step, 0.0))
    return Chosen(_reported(patches, size, delta, method, measures=[]), delta, step)


def accuracies(outcome: Outcome) -> Floats:
    """Return [trials, robots], on equally many patches of both terrains."""
    shares: Floats = outcome.scores["accuracy"].mean(axis=-1)
    return shares


def own_terrain_accuracies(runs: Runs) -> Floats:
    """Return [trials, robots] in the paper's setting, on the terrain that each robot ends on."""
    grass, pavement = np.moveaxis(runs.paper.scores["accuracy"], -1, 0)
    shares: Floats = np.where(runs.ends_on_pavement, pavement, grass)
    return shares


def _agreement(walks: Sequence[Walk], start: Floats | None) -> Agreement:
    network, trials = robot_network(), []
    neighbours = [network.senders[network.receivers == robot] for robot in range(ROBOTS)]
    for walk in walks:
        problem = sparse_classifier(walk, DELTA)
        x = run(problem, network, PAPER, start=start, measures=[], keep_decisions=True).decisions
        apart = [np.linalg.norm(x[:, js] - x[:, [i]], axis=-1) for i, js in enumerate(neighbours)]
        distances = np.column_stack([each.mean(axis=1) for each in apart])
        trials.append((distances, np.linalg.norm(x, axis=-1)))
    return Agreement(*np.swapaxes(trials, 0, 1))


def _divergence_from_normal_start(walk: Walk) -> int | None:
    try:
        _agreement([walk], np.random.default_rng(0).normal(size=(ROBOTS, ATOMS)))
    except DivergedError as error:
        return error.round
    return None
