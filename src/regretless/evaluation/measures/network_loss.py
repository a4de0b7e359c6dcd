"""What an agent's decisions cost on everyone's data, with no comparator."""

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.evaluation.measures.regret import losses_on_everyone
from regretless.evaluation.recorder import Measure
from regretless.runtime.observer import Trace


class NetworkLoss(Measure):
    """The mean over scored j of Σ_t Σ_i f_it(x_j(t)): network regret without the optimum's loss."""

    curves = ("network_loss",)
    kinds = ("minimise", "constrained")
    by_default = False

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        context = self.context
        decisions = context.rows_of(context.scored, trace.decisions)
        losses = losses_on_everyone(context.problem.objective, decisions, trace.data)
        means = context.group.sum(np.asarray(losses)).mean(axis=1)
        return {"network_loss": self.running_total("loss", means, picked)}
