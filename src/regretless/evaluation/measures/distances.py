"""How far decisions are from the optimum and from each other."""

import jax
import numpy as np
from scipy.spatial.distance import cdist, pdist, squareform

from regretless.algorithms.core.catalogue import PROBLEM_KINDS
from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.evaluation.context import RunContext
from regretless.evaluation.recorder import Measure
from regretless.runtime.observer import Trace

_MOST_EDGES = 10_000
_WIDE = 16_384


class RelativeToComparator(Measure):
    uses_optimum = True

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._comparator = context.comparator()
        if not self._comparator.at(np.array([1])).any():
            name = "hindsight optimum" if context.given is None else "comparator"
            raise InputError(f"the {name} is 0, so nothing can be relative to it")

    def comparators(self, trace: Trace, picked: Ints) -> tuple[Floats, Floats]:
        """Return the scored agents' comparators, and the root mean square of all agents' norms."""
        points = self._comparator.at(trace.start + 1 + picked)
        sizes = np.sqrt(np.mean(np.sum(points**2, axis=-1), axis=1, keepdims=True))
        return points[:, self.context.scored] if self._comparator.per_agent else points, sizes


class RelativeError(RelativeToComparator):
    """‖x_j(t) − x*‖ / ‖x*‖ for each scored agent."""

    curves = ("relative_error",)
    kinds = ("minimise", "coupled")

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        decisions = self.context.rows_of(self.context.scored, np.asarray(trace.decisions)[picked])
        best, sizes = self.comparators(trace, picked)
        return {"relative_error": np.linalg.norm(decisions - best, axis=-1) / sizes}


class RelativeVariation(RelativeToComparator):
    """The mean over scored k of ‖x̄_j(t) − x̄_k(t)‖ / ‖x*‖, where x̄ is the running mean."""

    curves = ("relative_variation",)

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        count = len(self.context.scored)
        decisions = self.context.rows_of(self.context.scored, trace.decisions)
        totals = self.running_total("decisions", decisions, picked)
        spreads = [squareform(pdist(each)).sum(axis=1) for each in totals]
        rounds, sizes = trace.start + 1 + picked[:, None], self.comparators(trace, picked)[1]
        return {"relative_variation": np.array(spreads) / (count * rounds * sizes)}


class Disagreement(Measure):
    """‖x_i(t) − x_j(t)‖ over the links, or over an even sample of 10,000: mean and largest."""

    curves = ("disagreement", "largest_disagreement")
    kinds = tuple(kind for kind in PROBLEM_KINDS if kind != "coupled")

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        links = context.links()
        links = links[:: len(links) // (_MOST_EDGES + 1) + 1]
        self._agents, rows = np.unique(links, return_inverse=True)
        self._ends = rows.reshape(-1, 2).T

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        if not self._agents.size:
            return {name: np.zeros(len(picked)) for name in self.curves}
        x, rows_of = np.asarray(jax.tree.leaves(trace.decisions)[0]), self.context.rows_of
        first, second = self._ends
        if x.shape[-1] >= _WIDE:  # Copying such rows would cost more than measuring them.
            rounds = (rows_of(self._agents, x[t, None])[0, :, None] for t in picked)
            apart = np.array(
                [[cdist(rows[i], rows[j]).item() for i, j in self._ends.T] for rows in rounds]
            )
        else:
            held = rows_of(self._agents, x[picked])
            apart = np.array([np.linalg.norm(r[first] - r[second], axis=-1) for r in held])
        return {"disagreement": apart.mean(axis=1), "largest_disagreement": apart.max(axis=1)}
