"""What the agents sent, whether or not it arrived."""

from regretless.algorithms.core.catalogue import PROBLEM_KINDS
from regretless.base.arrays import Floats, Ints
from regretless.evaluation.recorder import Measure
from regretless.runtime.observer import Trace


class Traffic(Measure):
    curves = ("messages", "bytes_sent", "exchanges")
    kinds = tuple(PROBLEM_KINDS)
    needs_decisions = False

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        sent = self.running_total("sent", self.context.group.sum(trace.traffic[:, 1:]), picked)
        exchanges = self.running_total("exchanges", trace.traffic[:, 0], picked)
        return {"messages": sent[:, 0], "bytes_sent": sent[:, 1], "exchanges": exchanges}
