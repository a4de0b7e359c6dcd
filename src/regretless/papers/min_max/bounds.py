"""Theorems 1 and 2 beside the measured regret, with the step that is tuned to the path."""

from functools import partial

from regretless.algorithms.core.schedules import Schedule
from regretless.evaluation.theorems.min_max import min_max_theorem
from regretless.experiments.problems.tracking_network import tracking_network
from regretless.experiments.sweep import Experiment, run_experiment
from regretless.papers.claims import Statement
from regretless.papers.min_max.runs import AGENTS, Size, falling_gossip
from regretless.papers.parts import Part, beside_bound, theorem_part
from regretless.problem.tracking import tracking_game

_says = partial(
    Statement,
    "min-max",
    rule="every agent's mean regret over the noise is below the bound in every recorded round",
    kind="theorem",
)
ONE_EXCHANGE = _says("DOSMD-CCO's regret is within its bound (theorem 1)", "inequality 13")
SEVERAL = _says("Multi-DOSMD-CCO's regret is within its bound (theorem 2)", "inequality 31")
_ABOUT = (
    "The tracking game with D = 1, Euclidean steps and remark 1's step for the measured path "
    "variation. There is no prediction, since the target's turn does not map the box into itself, "
    "as assumption 4 demands. All trials have the same data, and differ in the gradient noise."
)


def bounds_part(size: Size) -> Part:
    game, network = tracking_game(rounds=size.rounds, seed=0), tracking_network(AGENTS)
    exchanges: dict[str, int | Schedule] = {"K = 1": 1, "K = 6 + ⌈4 / t^0.2⌉": falling_gossip}
    theorems = [min_max_theorem(game, network, gossip_steps=k) for k in exchanges.values()]
    methods = dict(zip(exchanges, (theorem.algorithm for theorem in theorems), strict=True))
    found = run_experiment(
        Experiment(game, network, methods, trials=size.trials, measures=["regret"])
    )
    compared = [
        beside_bound(
            statement,
            each.rounds,
            each.band("upper_regret").mean,
            theorem.bounds["regret"],
            y_label="Worst agent's regret",
            title=each.labels["algorithm"],
        )
        for statement, theorem, each in zip((ONE_EXCHANGE, SEVERAL), theorems, found, strict=True)
    ]
    return theorem_part([_ABOUT], theorems, compared)
