"""Theorem 1 beside the measured regret, with its constants read from the run and known before."""

import numpy as np

from regretless.base.arrays import Floats
from regretless.evaluation.theorems.newton_step import newton_step_theorem
from regretless.experiments.problems.sensors import sensors
from regretless.network import graphs
from regretless.papers import rules
from regretless.papers.claims import CONTRADICTION, Statement
from regretless.papers.newton_step.comparisons import AGENTS
from regretless.papers.parts import Part, beside_bound, figure_of, theorem_part
from regretless.problem.rows import Rows
from regretless.runs.single_run import run

WITHIN = Statement(
    "newton-step",
    "Each agent's regret on its own losses is within the bound (theorem 1)",
    "inequality 9",
    "with the theorem's β, and M, m and L̂ read from the run, the worst agent's regret is below "
    "the bound in every recorded round",
    kind="theorem",
)
LOGARITHMIC = Statement(
    "newton-step",
    "The bound is sublinear, when evaluated from the paper's assumptions alone (theorem 1)",
    "logarithmic in T",
    "with M, m and L̂ at the worst values that the assumptions allow, the bound less than doubles "
    "from T / 2 to T",
    kind="theorem",
    cause=CONTRADICTION,
    explanation="the bound cannot be evaluated as printed: the theorem calls M, m and L̂ "
    "constants, but they are defined by the eigenvalues and gradients of a run, round by round",
)
_ABOUT = (
    "The isotropic sensors on a complete graph, which meet assumptions (i) to (iii), in one run. "
    "The bound needs three numbers that only a run can give. The first panel reads them from this "
    "run, and the second takes the worst that the assumptions allow."
)


def run_constants(rows: Rows, decisions: Floats, epsilon: float) -> tuple[float, float]:
    """Return the largest M / m and the least L̂ of any agent and round, under a squared loss."""
    features, targets = np.asarray(rows.features), np.asarray(rows.targets)
    errors = np.einsum("tarp,tap->tar", features, decisions) - targets
    gradients = np.einsum("tarp,tar->tap", features, errors) / errors.shape[-1]
    sums = np.cumsum(gradients[..., None] * gradients[..., None, :], axis=0)
    eigenvalues = epsilon + np.linalg.eigvalsh(sums)
    mean_squares = np.einsum("tapp->ta", sums) / np.arange(1, len(sums) + 1)[:, None]
    ratios = eigenvalues[..., -1] / eigenvalues[..., 0]
    return float(ratios.max()), float(np.sqrt(mean_squares.min()))


def bounds_part(quick: bool) -> Part:
    rounds = 200 if quick else 4000
    problem, network = sensors(rounds=rounds), graphs.complete(AGENTS)
    before = newton_step_theorem(problem, network)
    result = run(
        problem, network, before.algorithm, measures=["pairwise_regret"], keep_decisions=True
    )
    condition, least = run_constants(
        problem.stream.chunk(0, rounds), result.decisions[:-1], before.constants["ε"]
    )
    after = newton_step_theorem(problem, network, condition=condition, least_gradient=least)
    t = result.curves["round"]
    worst = np.einsum("tii->ti", result.curves["pairwise_regret"]).max(axis=1)
    label = "Worst agent's own regret"
    within = beside_bound(
        WITHIN, t, worst, after.bounds["own_regret"], y_label=label, title="Constants from the run"
    )
    bound = before.bounds["own_regret"]
    _, panel = beside_bound(WITHIN, t, worst, bound, y_label=label, title="Worst-case constants")
    factor = rules.growth(t, bound[t - 1], since=0.5)
    measured = f"it grows {figure_of(factor)}-fold from T / 2 to T, to {figure_of(bound[-1])}"
    return theorem_part(
        [_ABOUT], [after], [within, (LOGARITHMIC.judged(factor < 2, measured), panel)]
    )
