"""How far decisions are from the optimum and from each other."""

import jax
import numpy as np
from scipy.spatial.distance import pdist

from regretless.algorithms.core.catalogue import PROBLEM_KINDS
from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.evaluation.context import RunContext
from regretless.evaluation.recorder import Measure
from regretless.runtime.observer import Trace

_MOST_EDGES = 10_000


class RelativeToOptimum(Measure):
    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._best = context.optimum().x
        self._size = float(np.linalg.norm(self._best))
        if self._size == 0:
            raise InputError("the hindsight optimum is 0, so nothing can be relative to it")


class RelativeError(RelativeToOptimum):
    """‖x_j(t) − x*‖ / ‖x*‖ for each scored agent."""

    curves = ("relative_error",)

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        decisions = self.context.rows_of(self.context.scored, np.asarray(trace.decisions)[picked])
        return {"relative_error": np.linalg.norm(decisions - self._best, axis=-1) / self._size}


class RelativeVariation(RelativeToOptimum):
    """The mean over scored k of ‖x̄_j(t) − x̄_k(t)‖ / ‖x*‖, where x̄ is the running mean."""

    curves = ("relative_variation",)

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        count = len(self.context.scored)
        decisions = self.context.rows_of(self.context.scored, trace.decisions)
        first, second = np.triu_indices(count, 1)
        spreads = [
            np.bincount(first, apart, count) + np.bincount(second, apart, count)
            for apart in map(pdist, self.running_total("decisions", decisions, picked))
        ]
        rounds = trace.start + 1 + picked[:, None]
        return {"relative_variation": np.array(spreads) / (count * rounds * self._size)}


class Disagreement(Measure):
    """‖x_i(t) − x_j(t)‖ over the links, or over an even sample of 10,000: mean and largest."""

    curves = ("disagreement", "largest_disagreement")
    kinds = tuple(PROBLEM_KINDS)

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        network = context.network
        links = np.column_stack([network.senders, network.receivers])
        if not network.directed:
            links = links[links[:, 0] < links[:, 1]]
        links = links[:: len(links) // (_MOST_EDGES + 1) + 1]
        self._agents, rows = np.unique(links, return_inverse=True)
        self._ends = rows.reshape(-1, 2).T

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        if not self._agents.size:
            return {name: np.zeros(len(picked)) for name in self.curves}
        x = np.asarray(jax.tree.leaves(trace.decisions)[0])[picked]
        first, second = self._ends
        apart = np.array(
            [
                np.linalg.norm(rows[first] - rows[second], axis=-1)
                for rows in self.context.rows_of(self._agents, x)
            ]
        )
        return {"disagreement": apart.mean(axis=1), "largest_disagreement": apart.max(axis=1)}
