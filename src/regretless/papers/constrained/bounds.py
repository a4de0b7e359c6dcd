"""Proposition 1 and theorem 1 beside the measurements, on problems that have a feasible point."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from jax import Array

from regretless.evaluation.theorems.constrained import constrained_theorem
from regretless.evaluation.theorems.theorem import Theorem
from regretless.network import graphs
from regretless.papers.claims import CONTRADICTION, Statement
from regretless.papers.parts import Part, beside_bound, theorem_part
from regretless.problem.constrained import ConstrainedProblem, Function
from regretless.problem.domains import Ball
from regretless.problem.losses import Squared
from regretless.problem.rows import Rows
from regretless.problem.streams import ArrayStream
from regretless.runs.single_run import run

_says = partial(
    Statement,
    "constrained",
    rule="its largest entry is below the bound in every recorded round",
    kind="theorem",
    cause=CONTRADICTION,
    explanation="its constraint 11 lets neighbours stay √γ apart for ever, so sums over the rounds "
    "grow like T",
)
_NO_CONSTANT = "O(√T), which cannot be evaluated as printed; the constants are derived by us"
DISAGREEMENT = _says(
    "Summed disagreement is within its bound (proposition 1)",
    "D √((K + γ) T + (1 + ‖x* − x(0)‖²) / 2ε)",
)
FIT = _says("The fit on every agent's constraint is O(√T) (theorem 1)", _NO_CONSTANT)
REGRET = _says("The sum of an agent's pairwise regrets is O(√T) (theorem 1)", _NO_CONSTANT)

_AGENTS, _PROXIMITY = 4, 0.25
_ABOUT = (
    "The robots' problem has no feasible point and no bounded domain, so the theorems do not cover "
    f"it. These two meet assumptions 1 to 4. {_AGENTS} agents on a complete graph choose a point "
    "in the unit disc, and each is drawn to its own noisy corner of a square about (0.5, 0). The "
    f"gain is 1 and γ is {_PROXIMITY}. A smaller γ lets the agents keep a smaller distance, which "
    "then takes longer to add up.",
    "For the disagreement and the fit, each agent must stay to the left of its own corner. For the "
    "regret, all must keep the first coordinate at most 0.25. Neither problem tests the other's "
    "bound: agents that break each other's constraints can have negative regret, and agents with "
    "one constraint have no other's to break.",
)


def _left_of_target(x: Array, rows: Rows) -> Array:
    excess: Array = x[0] - rows.targets[0]
    return excess


def _left_of_a_quarter(x: Array, rows: Rows) -> Array:
    return x[0] - 0.25


def _played(
    constraint: Function, rounds: int, measures: Sequence[str]
) -> tuple[Theorem, Mapping[str, Any]]:
    centres = np.array([0.5, 0.0]) + 0.4 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    targets = centres + np.random.default_rng(0).uniform(-0.1, 0.1, (rounds, _AGENTS, 2))
    stream = ArrayStream(np.tile(np.eye(2), (rounds, _AGENTS, 1, 1)), targets)
    problem = ConstrainedProblem(Squared(), stream, constraints=constraint, domain=Ball(1.0))
    network = graphs.complete(_AGENTS)
    theorem = constrained_theorem(
        problem, network, constraint_lipschitz=1.0, proximity=_PROXIMITY, substeps=20
    )
    return theorem, run(problem, network, theorem.algorithm, measures=measures).curves


def bounds_part(quick: bool) -> Part:
    rounds, apart = 5000 if quick else 20_000, "pairwise_disagreement"
    own, curves = _played(_left_of_target, rounds, [apart, "fit"])
    common, regrets = _played(_left_of_a_quarter, rounds, ["pairwise_regret"])
    cases = (
        (DISAGREEMENT, "Disagreement", curves[apart], own.bounds[apart]),
        (FIT, "Fit", curves["fit"], own.bounds["fit"]),
        (REGRET, "Regret", regrets["pairwise_regret"].sum(axis=2), common.bounds["regret"]),
    )
    compared = [
        beside_bound(
            statement,
            curves["round"],
            values.reshape(len(values), -1).max(axis=1),
            bound,
            y_label=f"Largest {name.lower()}",
            title=name,
        )
        for statement, name, values, bound in cases
    ]
    return theorem_part(_ABOUT, [own, common], compared)
