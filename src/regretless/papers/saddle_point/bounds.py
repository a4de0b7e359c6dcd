"""Theorems 1 and 2 beside the measured regret: on the paper's problem, and on a counterexample."""

import dataclasses
from functools import partial

import numpy as np

from regretless.base.arrays import Floats
from regretless.evaluation.theorems.saddle_point import saddle_point_theorem
from regretless.evaluation.theorems.theorem import Theorem
from regretless.network import graphs
from regretless.network.network import Network
from regretless.papers.claims import CONTRADICTION, Claim, Statement
from regretless.papers.parts import Part, beside_bound, theorem_part
from regretless.papers.saddle_point.runs import paper_problem
from regretless.problem.domains import Ball
from regretless.problem.losses import Huber
from regretless.problem.problem import Problem
from regretless.problem.streams import ArrayStream
from regretless.report.document import Lines
from regretless.runs.single_run import run

_says = partial(
    Statement,
    "saddle-point",
    reported="(√T / 2) (‖x(1) − x*‖² + M C_λ² + L_x² + L_λ²)",
    rule="with the theorem's settings, the regret is below the bound in every recorded round",
    kind="theorem",
    cause=CONTRADICTION,
    explanation="the proof puts multipliers that change with t (equation 50) into Lemma 1, which "
    "holds only for fixed ones",
)
NETWORK = _says("Network regret is within its bound on the paper's problem (theorem 1)")
EACH_AGENT = _says("Every agent's regret is within its bound on the paper's problem (theorem 2)")
NETWORK_ON_PATH = _says("Network regret is within its bound on a path of three (theorem 1)")
EACH_AGENT_ON_PATH = _says(
    "Every agent's regret is within its bound on a path of three (theorem 2)"
)

_SLOPE, _RADIUS = 10.0, 50.0
_ABOUT = (
    "Both problems meet assumptions 1 to 5, and run with the theorems' step, order and dual "
    "radius. The first is the paper's least squares, with 50 agents on the random graph.",
    f"We built the second to test the proof. Three agents on a path choose a number in "
    f"[−{_RADIUS:g}, {_RADIUS:g}]. The middle one has Huber's loss of {_SLOPE:g} x in every round, "
    "and the other two have no loss. They start at opposite ends and swing about the middle one "
    "for ever, since nothing damps them. Their regret therefore grows like T, and passes any "
    "bound that grows like √T.",
)


def swinging_path(rounds: int) -> tuple[Problem, Network, Floats]:
    """Return the counterexample, and its start."""
    features = np.tile([0.0, _SLOPE, 0.0], (rounds, 1))[..., None, None]
    stream = ArrayStream(features, np.zeros((rounds, 3, 1)))
    start = np.array([[_RADIUS], [0.0], [-_RADIUS]])
    return Problem(Huber(), stream, domain=Ball(_RADIUS)), graphs.path(3), start


def bounds_part(quick: bool) -> Part:
    random = graphs.erdos_renyi(50, probability=0.2)
    problem = paper_problem(agents=50, seed=0, rounds=200 if quick else 1000)
    usual, compared = _compared(NETWORK, EACH_AGENT, "least squares", problem, random, None)
    # The counterexample needs a long run, even in the shortened form.
    path = swinging_path(1_000_000)
    swinging, more = _compared(NETWORK_ON_PATH, EACH_AGENT_ON_PATH, "path of three", *path)
    return theorem_part(_ABOUT, [usual, swinging], [*compared, *more])


def _compared(
    of_network: Statement,
    of_agents: Statement,
    name: str,
    problem: Problem,
    network: Network,
    start: Floats | None,
) -> tuple[Theorem, list[tuple[Claim, Lines]]]:
    theorem = saddle_point_theorem(problem, network, start=start)
    curves = run(problem, network, theorem.algorithm, start=start, measures=["regret"]).curves
    cases = (
        (of_network, curves["network_regret"], "Network regret", f"Theorem 1, {name}"),
        (of_agents, curves["regret"].max(axis=1), "Worst agent's regret", f"Theorem 2, {name}"),
    )
    bound = theorem.bounds["regret"]
    return dataclasses.replace(theorem, source=f"{theorem.source} ({name})"), [
        beside_bound(statement, curves["round"], measured, bound, y_label=label, title=title)
        for statement, measured, label, title in cases
    ]
