"""Measures against the best fixed decision that meets every constraint."""

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.evaluation.constrained_optimum import constrained_optimum
from regretless.evaluation.context import RunContext
from regretless.evaluation.measures.fit import FitMeasure
from regretless.evaluation.measures.regret import Regret, UncoordinatedRegret
from regretless.evaluation.recorder import Measure
from regretless.runtime.observer import Trace


class NeedsConstrainedOptimum(Measure):
    """Makes the constrained optimum the context's optimum."""

    kinds = ("constrained",)

    def __init__(self, context: RunContext) -> None:
        context.once("optimum", lambda: constrained_optimum(context.problem, team=context.group))
        super().__init__(context)


class ConstrainedRegret(NeedsConstrainedOptimum, Regret):
    """Regret, which decisions that break constraints can make negative."""

    curves = Regret.curves


class ConstrainedUncoordinatedRegret(NeedsConstrainedOptimum, UncoordinatedRegret):
    curves = UncoordinatedRegret.curves


class NetFit(NeedsConstrainedOptimum, FitMeasure):
    """Σ_t c_jt(x_i(t)) − c_jt(x*)."""

    curves = ("net_fit",)

    def terms(self, values: Floats) -> dict[str, Floats]:
        return {"net_fit": values[:, :-1] - values[:, -1:]}

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        decisions = self.context.rows_of(self.context.scored, trace.decisions)
        best = np.broadcast_to(self.context.optimum().x, decisions[:, :1].shape)
        together = np.concatenate([decisions, best], axis=1, dtype=decisions.dtype)
        return self.totals(together, trace, picked)
