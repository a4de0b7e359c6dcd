"""Regret against a comparator that may move: each round's own minimiser."""

import jax
import numpy as np

from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.errors import InputError
from regretless.evaluation.context import RunContext
from regretless.evaluation.measures.regret import scored_losses
from regretless.evaluation.recorder import Measure
from regretless.evaluation.round_minimisers import round_minimisers
from regretless.problem.domains import WholeSpace, nearest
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
        self._problem = context.problem.on_common_domain()
        loss, unbounded = context.problem.objective, isinstance(context.problem.domain, WholeSpace)
        if isinstance(loss, Logistic | Softmax) and unbounded and not any(loss.penalties):
            raise InputError(
                f"one round's classes are often separable, and then the {loss.name} loss has no "
                "minimiser for dynamic regret; give it an l2 term, or a domain such as Ball(10.0)"
            )

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        context = self.context
        data = jax.tree.map(lambda part: context.rows_of(context.everyone, part), trace.data)
        points, residuals = round_minimisers(self._problem, data, trace.count)
        moves = np.diff(points, axis=0, prepend=self.kept.get("minimiser", points[0])[None])
        self.kept["minimiser"] = points[-1].copy()
        padded = np.resize(points, (len(trace.decisions), points.shape[1]))
        agents, best = scored_losses(context, trace, padded)
        self._note_if_beaten(trace, points, residuals, agents, best)
        regret = self.running_total("regret", agents - best[:, None], picked)
        return {
            "dynamic_regret": regret,
            "network_dynamic_regret": regret.mean(axis=1),
            "path_length": self.running_total("path", np.linalg.norm(moves, axis=1), picked),
            "minimiser_residual": self.running_total("residual", residuals, picked),
        }

    def _note_if_beaten(
        self, trace: Trace, points: Floats, residuals: Floats, agents: Floats, best: Floats
    ) -> None:
        context, count = self.context, trace.count
        played = context.rows_of(context.scored, trace.decisions)[:count]
        gains = best[:count, None] - agents[:count]
        reach = 1 + np.linalg.norm(played - points[:, None], axis=-1)
        noise = np.finfo(played.dtype).eps ** 0.4 * (1 + np.abs(best[:count, None]))
        suspects = played[gains > residuals[:, None] * reach + noise]
        # A method may play outside the domain, where it can do better fairly.
        if (
            suspects.size
            and np.isclose(nearest(self._problem.domain, suspects), suspects).all(1).any()
        ):
            self.kept["beaten"] = np.array(True)

    def review(self, curves: dict[str, Floats], models: Tree) -> list[str]:
        if "beaten" in self.kept:
            raise InputError(
                "an agent's decision beat the minimiser that the solver found for its round; the "
                "loss may not be convex"
            )
        residual, regret = curves["minimiser_residual"][-1], curves["network_dynamic_regret"][-1]
        if residual <= 1e-3 * max(abs(regret), 1):
            return []
        return [
            f"some rounds were not solved exactly: dynamic regret may be {residual:.3g} too low"
        ]
