"""Regret when one loss is shared: of the assembled decision, and of its running mean."""

from typing import Any

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.evaluation.context import RunContext
from regretless.evaluation.measures.regret import losses_on_everyone
from regretless.evaluation.recorder import Measure
from regretless.runtime.observer import Trace


def assembled(context: RunContext, trace: Trace) -> Floats:
    """Return what the network played in each round of a chunk, [rounds, dimension]."""
    here = context.group.agents
    agents = np.arange(context.network.agents) if here is None else here
    owned = np.where(context.problem.gradient_mask(agents), np.asarray(trace.decisions), 0)
    return context.group.sum(owned.sum(axis=1))


def shared_losses(context: RunContext, trace: Trace, *decisions: Any) -> Floats:
    """Return f_t at each of some [rounds, dimension]. Every process holds all of f_t: no sum."""
    together = np.stack(np.broadcast_arrays(*decisions), axis=1, dtype=decisions[0].dtype)
    return np.asarray(losses_on_everyone(context.problem.objective, together, trace.data))


class SharedLoss(Measure):
    """Σ_t f_t(x(t)), where x takes each block from its owner."""

    curves = ("loss",)
    kinds = ("shared",)

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        losses = shared_losses(self.context, trace, assembled(self.context, trace))
        return {"loss": self.running_total("loss", losses[:, 0], picked)}


class SharedRegret(Measure):
    """Σ_t f_t(x(t)) − Σ_t f_t(x*), and the same with x(t) replaced by the mean of x(1) … x(t)."""

    curves = ("regret", "mean_regret")
    kinds = ("shared",)
    uses_optimum = True

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._comparator = context.comparator(one_for_all=True)

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        played, rounds = assembled(self.context, trace), np.arange(trace.count)
        means = played.copy()
        sums = self.running_total("decisions", played, rounds)
        means[: trace.count] = sums / (trace.start + 1 + rounds[:, None])
        best = self._comparator.during(trace)[:, 0]
        losses = shared_losses(self.context, trace, played, means, best)
        regrets = self.running_total("regrets", losses[:, :2] - losses[:, 2:], picked)
        return {"regret": regrets[:, 0], "mean_regret": regrets[:, 1]}
