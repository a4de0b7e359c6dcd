"""Proposition 1 and theorem 1 beside the measurements, on a problem that has a feasible point."""

from functools import partial

import numpy as np
from jax import Array

from regretless.base.arrays import Floats
from regretless.evaluation.theorems.constrained import constrained_theorem
from regretless.network import graphs
from regretless.papers.claims import CONTRADICTION, Statement
from regretless.papers.parts import Part, beside_bound, theorem_part
from regretless.problem.constrained import ConstrainedProblem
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
    f"it. This one meets assumptions 1 to 4. {_AGENTS} agents on a complete graph choose a point "
    "in the unit disc. Each is drawn to its own noisy corner of a square about (0.5, 0), and must "
    f"stay to the left of that corner. The gain is 1 and γ is {_PROXIMITY}. A smaller γ "
    "lets the agents keep a smaller distance, which then takes longer to add up."
)


def _left_of_target(x: Array, rows: Rows) -> Array:
    excess: Array = x[0] - rows.targets[0]
    return excess


def corners(rounds: int) -> ConstrainedProblem:
    centres = np.array([0.5, 0.0]) + 0.4 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    targets = centres + np.random.default_rng(0).uniform(-0.1, 0.1, (rounds, _AGENTS, 2))
    stream = ArrayStream(np.tile(np.eye(2), (rounds, _AGENTS, 1, 1)), targets)
    return ConstrainedProblem(Squared(), stream, constraints=_left_of_target, domain=Ball(1.0))


def bounds_part(quick: bool) -> Part:
    problem, network = corners(500 if quick else 20_000), graphs.complete(_AGENTS)
    theorem = constrained_theorem(
        problem, network, constraint_lipschitz=1.0, proximity=_PROXIMITY, substeps=20
    )
    measures = ["pairwise_disagreement", "fit", "pairwise_regret"]
    curves = run(problem, network, theorem.algorithm, measures=measures).curves
    cases: dict[str, tuple[Statement, Floats, str]] = {
        "pairwise_disagreement": (DISAGREEMENT, curves["pairwise_disagreement"], "Disagreement"),
        "fit": (FIT, curves["fit"], "Fit"),
        "regret": (REGRET, curves["pairwise_regret"].sum(axis=2), "Regret"),
    }
    compared = [
        beside_bound(
            statement,
            curves["round"],
            values.reshape(len(values), -1).max(axis=1),
            theorem.bounds[measure],
            y_label=f"Largest {name.lower()}",
            title=name,
        )
        for measure, (statement, values, name) in cases.items()
    ]
    return theorem_part([_ABOUT], [theorem], compared)
