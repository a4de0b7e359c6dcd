"""Theorems 3 and 5 beside the measured regret, with one coordinate for each agent."""

from regretless.evaluation.theorems.private import private_theorem
from regretless.experiments.sweep import Experiment, run_experiment
from regretless.papers.parts import Part, beside_bound, theorem_part
from regretless.papers.private.regression import regression_problem
from regretless.papers.private.schemes import AGENTS, changing_network, says

_RULE = "at ε = 1, the mean regret over the noise is below the bound in every recorded round"
CIRCULATION = says(
    "DPSDA-C's expected regret is within its bound (theorem 3)", "M₁ √T", _RULE, kind="theorem"
)
PUSH_SUM = says(
    "DPSDA-PS's expected regret is within its bound (theorem 5)", "M₂ √T", _RULE, kind="theorem"
)
_ABOUT = (
    "The paper's regression with 7 features, so that each agent has one coordinate, as the "
    "theorems assume. The step is 1 / √t and the noise is Theorem 2's at ε = 1. All trials have "
    "the same rows. That noise drowns the gradients, so over these 500 rounds the "
    "regret grows like T. The bounds hold only because their constants are vast."
)


def bounds_part(quick: bool) -> Part:
    problem, theorems, compared = regression_problem(AGENTS, seed=0), [], []
    for statement, name in ((CIRCULATION, "DPSDA-C"), (PUSH_SUM, "DPSDA-PS")):
        network = changing_network(directed=statement is PUSH_SUM)
        theorems.append(theorem := private_theorem(problem, network, epsilon=1.0))
        experiment = Experiment(
            problem,
            network,
            theorem.algorithm,
            privacy=theorem.privacy,
            trials=3 if quick else 16,
            measures=["regret"],
        )
        found = run_experiment(experiment).one()
        curves = found.rounds, found.band("regret").mean, theorem.bounds["regret"]
        compared.append(beside_bound(statement, *curves, y_label="Regret", title=name))
    return theorem_part([_ABOUT], theorems, compared)
