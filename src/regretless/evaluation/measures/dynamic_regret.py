"""Regret against a comparator that may move: each round's own minimiser."""

import jax
import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.evaluation.context import RunContext
from regretless.evaluation.measures.regret import scored_losses
from regretless.evaluation.recorder import Measure
from regretless.evaluation.round_minimisers import round_minimisers
from regretless.problem.domains import WholeSpace
from regretless.problem.losses import Logistic, Softmax
from regretless.runtime.observer import Trace


class DynamicRegret(Measure):
    """Σ_t [F_t(x_j(t)) − F_t(x*_t)] for each scored agent, where x*_t minimises F_t = Σ_i f_it.

    `path_length` is Σ_t ‖x*_t − x*_(t−1)‖. `minimiser_residual` is the sum of the solver's
    residuals: comparators within distance 1 of the x*_t raise the regret by no more than that.
    """

    curves = ("dynamic_regret", "network_dynamic_regret", "path_length", "minimiser_residual")
    by_default = False

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        loss, unbounded = context.problem.objective, isinstance(context.problem.domain, WholeSpace)
        if isinstance(loss, Logistic | Softmax) and unbounded and not any(loss.penalties):
            raise InputError(
                f"one round's classes are often separable, and then the {loss.name} loss has no "
                "minimiser for dynamic regret; give it an l2 term, or a domain such as Ball(10.0)"
            )

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        context, everyone = self.context, np.arange(self.context.network.agents)
        data = jax.tree.map(lambda part: context.rows_of(everyone, part), trace.data)
        points, residuals = round_minimisers(context.problem, data, trace.count)
        moves = np.diff(points, axis=0, prepend=self.kept.get("minimiser", points[0])[None])
        self.kept["minimiser"] = points[-1].copy()
        padded = np.resize(points, (len(trace.decisions), points.shape[1]))
        agents, best = scored_losses(context, trace, padded)
        regret = self.running_total("regret", agents - best[:, None], picked)
        return {
            "dynamic_regret": regret,
            "network_dynamic_regret": regret.mean(axis=1),
            "path_length": self.running_total("path", np.linalg.norm(moves, axis=1), picked),
            "minimiser_residual": self.running_total("residual", residuals, picked),
        }
