"""Measures of each pair of scored agents, from Paternain, Lee, Zavlanos and Ribeiro."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.compiling import Compiled
from regretless.base.errors import InputError
from regretless.evaluation.context import RunContext
from regretless.evaluation.recorder import Measure
from regretless.problem.losses import Loss
from regretless.runtime.observer import Trace

_MOST_AGENTS = 256
_BLOCK_ENTRIES = 2**21


@Compiled
def _excess(loss: Loss, decisions: Array, comparators: Array, data: Tree) -> Array:
    """Return [rounds, decisions, agents]: each decision's loss on each agent's data, less x*'s."""
    on_everyone = jax.vmap(loss, in_axes=(None, 0))

    def one_round(each: Tree) -> Array:
        played, best, revealed = each
        return jax.vmap(on_everyone, (0, None))(played, revealed) - on_everyone(best, revealed)

    excess: Array = jax.lax.map(one_round, (decisions, comparators, data))
    return excess


class PairwiseMeasure(Measure):
    kinds = ("minimise", "constrained")
    by_default = False

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        if len(context.scored) > _MOST_AGENTS:
            raise InputError(
                f"{self.curves[0]} of {len(context.scored)} agents is too large to keep as a "
                f"curve; use scored={_MOST_AGENTS} or fewer"
            )

    def totals(
        self, terms: Callable[..., ArrayLike], inputs: Tree, picked: Ints
    ) -> dict[str, Floats]:
        """Add up `terms(*inputs)` some rounds at a time, since a round has agents² of them."""
        name, count = self.curves[0], picked[-1] + 1
        length = max(_BLOCK_ENTRIES // len(self.context.scored) ** 2, 1)
        pieces = []
        for start in range(0, count, length):
            block = jax.tree.map(itemgetter(slice(start, start + length)), inputs)
            last = min(length, count - start) - 1
            inside = picked[(picked >= start) & (picked <= start + last)] - start
            totals = self.running_total(name, terms(*block), np.union1d(inside, [last]))
            pieces.append(totals[: len(inside)])
        return {name: np.concatenate(pieces)}


class PairwiseRegret(PairwiseMeasure):
    """[i, j] is Σ_t f_jt(x_i(t)) − f_jt(x*). With all agents scored, row i sums to i's regret."""

    curves = ("pairwise_regret",)
    uses_optimum = True

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._comparator = context.comparator(one_for_all=True)

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        context = self.context
        decisions, data = jax.tree.map(
            partial(context.rows_of, context.scored), (trace.decisions, trace.data)
        )
        best = np.broadcast_to(self._comparator.during(trace)[:, 0], decisions[:, 0].shape)
        excess = partial(_excess, context.problem.objective)
        return self.totals(excess, (decisions, best, data), picked)


class PairwiseDisagreement(PairwiseMeasure):
    """[i, j] is Σ_t ‖x_i(t) − x_j(t)‖, whether or not i and j are neighbours."""

    curves = ("pairwise_disagreement",)

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        def distances(x: Floats) -> Floats:
            return np.stack([np.linalg.norm(x - x[:, [i]], axis=-1) for i in range(x.shape[1])], 1)

        decisions = self.context.rows_of(self.context.scored, trace.decisions)
        return self.totals(distances, (decisions,), picked)
