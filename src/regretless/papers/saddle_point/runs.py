"""The least-squares runs behind figures 1 to 5. A setting that two figures share is run once."""

import dataclasses
import math
from collections.abc import Mapping
from functools import partial

import networkx as nx
import numpy as np
from scipy.linalg import orth

from regretless.algorithms.baselines.dogd import DOGD
from regretless.algorithms.core.algorithm import Algorithm
from regretless.algorithms.core.schedules import Step
from regretless.algorithms.gradient_descent import GradientDescent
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
    "Each figure of the paper shows one agent in one run. The rules follow each of up to 50 agents "
    "in each trial, and take the median. The drawn curves are means, which hide each agent's "
    "oscillation and so reach a level later, or never. Each trial draws new data on the same "
    "graph. A level is reached in the first recorded round after a curve's peak that is at or "
    "below it, and the error may rise again afterwards.",
    "Five agents cannot determine ten unknowns, so that problem has many minimisers. Its relative "
    "error is to the one of least norm, which is the only one that decisions can approach.",
    "With probability 0.01, 50 agents expect 12 links and need 49 to be connected. That graph "
    "here is a random spanning tree plus such links. Other random graphs are drawn until they "
    "are connected.",
    "The paper's small world links a fifth of all pairs, like its random graph. Ours starts from "
    "10 neighbours each and rewires a link with probability 0.2. The grid has 7 columns. The "
    "cycle is undirected, as the multipliers require.",
    "The paper gives no steps for DOGD and DAOL, so figure 5 is run twice. In one reading all "
    "methods take the paper's step, 1 / √T. In the other each has the best of 24 settings, found "
    "on other trials than those shown. The baselines use Metropolis weights, and are our readings "
    "of Tsianos and Rabbat and of Yan, Sundaram, Vishwanathan and Qi.",
)
SAME_STEP, TUNED = "with the paper's step for every method", "with every method tuned"
_AGENTS, _ROUNDS = 50, 1000
_PAPER = SaddlePoint(step=Step(1 / math.sqrt(_ROUNDS), power=0.0))


@dataclasses.dataclass(frozen=True)
class Runs:
    orders: dict[str, Outcome]
    sizes: dict[str, Outcome]
    densities: dict[str, Outcome]
    topologies: dict[str, Outcome]
    methods: dict[str, dict[str, dict[str, Outcome]]]
    """By reading of the steps, then by graph, and then by method."""


def paper_problem(*, agents: int, seed: int, rounds: int = _ROUNDS) -> Problem:
    """Return least squares with the paper's loss, (h·x − y)², which has no factor ½.

    Fewer agents than dimensions leave many minimisers. Decisions never leave the span of the
    agents' rows, so the problem is stated in that span, which holds only the one of least norm.
    """
    problem = least_squares(agents=agents, rounds=rounds)
    rows = problem.stream.for_trial(seed).chunk(0, rounds)
    features, targets = (math.sqrt(2) * np.asarray(part) for part in (rows.features, rows.targets))
    if agents < problem.size:
        features = features @ orth(features[0, :, 0].T)
    return Problem(problem.loss, ArrayStream(features, targets), domain=problem.domain)


def run_all(quick: bool) -> Runs:
    sizes = {f"N = {n}": _random(n, 0.2) for n in ((5, _AGENTS) if quick else (5, _AGENTS, 200))}
    densities = {"ρ = 0.01": _tree_with_links(0.01)} | {
        f"ρ = {chance}": _random(_AGENTS, chance) for chance in (() if quick else (0.5, 0.75))
    }
    structured = {"grid": graphs.grid(_AGENTS, columns=7), "cycle": graphs.ring(_AGENTS)}
    shapes = {"small world": graphs.small_world(_AGENTS, degree=10, rewiring=0.2)} | structured
    results = _run(sizes | densities | shapes, {"DSPA": _PAPER}, quick)
    paper = {outcome.labels["network"]: outcome for outcome in results}
    largest, random = [*sizes][-1], paper[f"N = {_AGENTS}"]
    at_once = dataclasses.replace(_PAPER, order=SIMULTANEOUS)
    simultaneous = _run({largest: sizes[largest]}, {SIMULTANEOUS: at_once}, quick).one()
    same_step = {"DOGD": DOGD(step=_PAPER.step), "DAOL": GradientDescent(step=_PAPER.step)}
    rivals = _run(structured, same_step, quick)
    tuned = _run(structured, _tuned_methods(quick), quick)
    by_density = {label: paper[label] for label in densities} | {"ρ = 0.2": random}
    return Runs(
        orders={"sequential": paper[largest], SIMULTANEOUS: simultaneous},
        sizes={label: paper[label] for label in sizes},
        densities=dict(sorted(by_density.items())),
        topologies={"random": random} | {label: paper[label] for label in shapes},
        methods={
            SAME_STEP: {graph: {"DSPA": paper[graph]} | _on(rivals, graph) for graph in structured},
            TUNED: {graph: _on(tuned, graph) for graph in structured},
        },
    )


def _on(results: Results, graph: str) -> dict[str, Outcome]:
    return {each.labels["algorithm"]: each for each in results.where(network=graph)}


def _random(agents: int, probability: float) -> Network:
    return graphs.erdos_renyi(agents, probability=probability)


def _tree_with_links(probability: float) -> Network:
    tree = nx.random_labeled_tree(_AGENTS, seed=0)
    return Network.from_graph(nx.compose(tree, nx.gnp_random_graph(_AGENTS, probability, seed=0)))


def _tuned_methods(quick: bool) -> dict[str, Method]:
    scales = {"step.scale": np.geomspace(0.02, 0.64, 4 if quick else 6).tolist()}
    decays = scales | {"step.power": [0.25] if quick else [0.0, 0.25, 0.5, 0.75]}
    methods = {
        "DSPA": Method(_PAPER, tune=decays),
        "DOGD": Method("dogd", tune=scales | {"first_epoch": [64] if quick else [4, 16, 64, 256]}),
        "DAOL": Method("daol", tune=decays),
    }
    augmented = Method(dataclasses.replace(_PAPER, augmentation=0.5), tune=decays)
    return methods if quick else methods | {"augmented": augmented}


def _run(
    networks: Mapping[str, Network], methods: Mapping[str, Method | Algorithm], quick: bool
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
