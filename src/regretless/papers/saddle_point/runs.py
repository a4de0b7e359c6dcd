"""The least-squares runs behind figures 1 to 5. A setting that two figures share is run once."""

import dataclasses
import math
from collections.abc import Mapping
from functools import partial

import networkx as nx
import numpy as np

from regretless.algorithms.core.schedules import Step
from regretless.algorithms.saddle_point import SaddlePoint
from regretless.experiments.problems.least_squares import least_squares
from regretless.experiments.sweep import Experiment, Method, Outcome, Results, run_experiment
from regretless.network import graphs
from regretless.network.network import Network
from regretless.problem.problem import Problem
from regretless.problem.streams import ArrayStream

SIMULTANEOUS = "simultaneous"
OPEN = (
    "The paper gives no domain and no set for the multipliers. Here x stays in a ball of radius "
    "10, and the multipliers are not projected.",
    "The paper's regret is a sum over agents, but at that scale the first round alone would put "
    "regret / t far above the values it reports. Regret is divided by the number of agents here.",
    "Each figure of the paper shows one agent in one run. Here curves are means over trials and "
    "over up to 50 agents. Each trial draws new data on the same graph. A level is reached in the "
    "first round after a curve's peak that is at or below it. "
    "The error oscillates, and may rise again.",
    "With probability 0.01, 50 agents expect 12 links and need 49 to be connected. That graph "
    "here is a random spanning tree plus such links. Other random graphs are drawn until they "
    "are connected.",
    "The small world starts from 4 neighbours each and rewires a link with probability 0.2. The "
    "grid has 7 columns. The cycle is undirected, as the multipliers require.",
    "The paper gives no steps for DOGD and DAOL, so each has its best, found on other trials than "
    "those shown. They use Metropolis weights, and are our readings of Tsianos and Rabbat and of "
    "Yan, Sundaram, Vishwanathan and Qi.",
)
_AGENTS, _ROUNDS = 50, 1000
_PAPER = SaddlePoint(step=Step(1 / math.sqrt(_ROUNDS), power=0.0))


@dataclasses.dataclass(frozen=True)
class Runs:
    orders: dict[str, Outcome]
    sizes: dict[str, Outcome]
    densities: dict[str, Outcome]
    topologies: dict[str, Outcome]
    methods: dict[str, dict[str, Outcome]]
    """By graph, and then by method."""


def paper_problem(*, agents: int, seed: int, rounds: int = _ROUNDS) -> Problem:
    """Return least squares with the paper's loss, (h·x − y)², which has no factor ½."""
    problem = least_squares(agents=agents, rounds=rounds)
    rows = problem.stream.for_trial(seed).chunk(0, rounds)
    scaled = (math.sqrt(2) * np.asarray(part) for part in (rows.features, rows.targets))
    return dataclasses.replace(problem, stream=ArrayStream(*scaled))


def run_all(quick: bool) -> Runs:
    sizes = {f"N = {n}": _random(n, 0.2) for n in ((5, _AGENTS) if quick else (5, _AGENTS, 200))}
    densities = {"ρ = 0.01": _tree_with_links(0.01)} | {
        f"ρ = {chance}": _random(_AGENTS, chance) for chance in (() if quick else (0.5, 0.75))
    }
    structured = {"grid": graphs.grid(_AGENTS, columns=7), "cycle": graphs.ring(_AGENTS)}
    shapes = {"small world": graphs.small_world(_AGENTS, rewiring=0.2)} | structured
    results = _run(sizes | densities | shapes, {"DSPA": _PAPER}, quick)
    paper = {outcome.labels["network"]: outcome for outcome in results}
    largest, random = [*sizes][-1], paper[f"N = {_AGENTS}"]
    at_once = dataclasses.replace(_PAPER, order=SIMULTANEOUS)
    simultaneous = _run({largest: sizes[largest]}, {SIMULTANEOUS: at_once}, quick).one()
    rivals = _run(structured, _tuned_methods(quick), quick)
    by_density = {label: paper[label] for label in densities} | {"ρ = 0.2": random}
    return Runs(
        orders={"sequential": paper[largest], SIMULTANEOUS: simultaneous},
        sizes={label: paper[label] for label in sizes},
        densities=dict(sorted(by_density.items())),
        topologies={"random": random} | {label: paper[label] for label in shapes},
        methods={
            graph: {"DSPA": paper[graph]}
            | {each.labels["algorithm"]: each for each in rivals.where(network=graph)}
            for graph in structured
        },
    )


def _random(agents: int, probability: float) -> Network:
    return graphs.erdos_renyi(agents, probability=probability)


def _tree_with_links(probability: float) -> Network:
    tree = nx.random_labeled_tree(_AGENTS, seed=0)
    return Network.from_graph(nx.compose(tree, nx.gnp_random_graph(_AGENTS, probability, seed=0)))


def _tuned_methods(quick: bool) -> dict[str, Method]:
    scales = {"step.scale": np.geomspace(0.02, 0.64, 4 if quick else 6).tolist()}
    decays = scales | {"step.power": [0.25] if quick else [0.0, 0.25, 0.5, 0.75]}
    methods = {
        "DSPA, tuned": Method(_PAPER, tune=decays),
        "DOGD": Method("dogd", tune=scales | {"first_epoch": [64] if quick else [4, 64]}),
        "DAOL": Method("daol", tune=decays),
    }
    augmented = Method(dataclasses.replace(_PAPER, augmentation=0.5), tune=decays)
    return methods if quick else methods | {"augmented": augmented}


def _run(
    networks: Mapping[str, Network], methods: Mapping[str, Method | SaddlePoint], quick: bool
) -> Results:
    experiment = Experiment(
        partial(paper_problem, rounds=200 if quick else _ROUNDS),
        networks,
        methods,
        trials=2 if quick else 5,
        tuning_trials=2,
        measures=["regret", "relative_error", "relative_variation"],
        scored=_AGENTS,
    )
    return run_experiment(experiment)
