"""How near the network is to a stationary point, for losses that need not be convex."""

from dataclasses import replace

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.evaluation.context import RunContext
from regretless.evaluation.hindsight.oracle import Oracle
from regretless.evaluation.recorder import Measure
from regretless.runtime.observer import Trace


class GradientNorm(Measure):
    """‖∇F(x̄(t))‖, for F the mean loss over all agents and rounds, and x̄ the mean decision.

    With a domain or an l1 term it is the length of a proximal gradient step of size 1, which is 0
    at a stationary point too. Each recorded round costs a pass over the data.
    """

    curves = ("gradient_norm",)
    by_default = False

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        problem = context.problem.on_common_domain()
        self._oracle = context.once("oracle", lambda: Oracle(problem, context.group))

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        sums = np.asarray(trace.decisions)[picked].sum(axis=1, dtype=float)
        means = self.context.group.sum(sums) / self.context.problem.agent_count
        return {"gradient_norm": np.array([self._norm_at(x) for x in means])}

    def _norm_at(self, x: Floats) -> float:
        regulariser, batches = self._oracle.regulariser, max(self._oracle.batches, 1)
        slope = self._oracle(x)[1] + regulariser.l2 * x
        if regulariser.is_whole_space and not regulariser.l1:
            return float(np.linalg.norm(slope)) / batches
        stepped = replace(regulariser, l2=0.0).nearest(batches * x - slope, batches)
        return float(np.linalg.norm(x - stepped))
