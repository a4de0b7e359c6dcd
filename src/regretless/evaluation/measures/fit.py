"""Fit: how far each agent's decisions broke each agent's constraints, summed over the rounds.

Entry [i, j] is agent j's constraint along agent i's decisions, for scored agents i and j. With
several constraints an agent, there is a third axis for them.
"""

from abc import abstractmethod
from operator import itemgetter

import jax
import numpy as np
from jax import Array

from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.errors import InputError
from regretless.evaluation.context import RunContext
from regretless.evaluation.recorder import Measure
from regretless.problem.constrained import ConstrainedProblem
from regretless.problem.coupled import CoupledProblem
from regretless.runtime.observer import Trace

_MOST_ENTRIES = 2**16
_BLOCK_ENTRIES = 2**21


@jax.jit
def _values(problem: ConstrainedProblem, decisions: Array, data: Tree) -> Array:
    """Return [rounds, decisions, agents, constraints]."""
    on_everyone = jax.vmap(problem.constraint_values, in_axes=(None, 0))
    one_round = jax.vmap(on_everyone, in_axes=(0, None))
    values: Array = jax.lax.map(lambda each: one_round(*each), (decisions, data))
    return values


class FitMeasure(Measure):
    kinds = ("constrained",)

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        agents, count = len(context.scored), context.problem.constraint_count
        self._entries = agents**2 * count
        if self._entries > _MOST_ENTRIES and agents > 1:
            raise InputError(
                f"the fit of {agents} agents with {count} constraints each is too large to keep "
                f"as a curve; use scored={max(int((_MOST_ENTRIES / count) ** 0.5), 1)} or fewer"
            )

    @abstractmethod
    def terms(self, values: Floats) -> dict[str, Floats]:
        """Map constraint values [rounds, decisions, agents, constraints] to each curve's terms."""

    def totals(self, decisions: Floats, trace: Trace, picked: Ints) -> dict[str, Floats]:
        """Add up the terms a block of rounds at a time, since a round has agents² of them."""
        context, length = self.context, max(_BLOCK_ENTRIES // self._entries, 1)
        inputs = (
            decisions,
            jax.tree.map(lambda part: context.rows_of(context.scored, part), trace.data),
        )
        pieces: dict[str, list[Floats]] = {name: [] for name in self.curves}
        for start in range(0, trace.count, length):
            block = jax.tree.map(itemgetter(slice(start, start + length)), inputs)
            last = min(length, trace.count - start) - 1
            inside = picked[(picked >= start) & (picked <= start + last)] - start
            for name, terms in self.terms(np.asarray(_values(context.problem, *block))).items():
                totals = self.running_total(name, terms, np.union1d(inside, [last]))
                pieces[name].append(totals[: len(inside)])
        constraints = 0 if context.problem.constraint_count == 1 else slice(None)
        return {name: np.concatenate(each)[..., constraints] for name, each in pieces.items()}


class Fit(FitMeasure):
    """Σ_t c_jt(x_i(t)), where slack makes up for violations, and the same with terms cut at 0."""

    curves = ("fit", "clipped_fit")

    def terms(self, values: Floats) -> dict[str, Floats]:
        return {"fit": values, "clipped_fit": np.maximum(values, 0)}

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        return self.totals(
            self.context.rows_of(self.context.scored, trace.decisions), trace, picked
        )


class NetFit(FitMeasure):
    """Σ_t c_jt(x_i(t)) − c_jt(x*)."""

    curves = ("net_fit",)
    uses_optimum = True

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._comparator = context.comparator(one_for_all=True)

    def terms(self, values: Floats) -> dict[str, Floats]:
        return {"net_fit": values[:, :-1] - values[:, -1:]}

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        decisions = self.context.rows_of(self.context.scored, trace.decisions)
        best = np.broadcast_to(self._comparator.during(trace), decisions[:, :1].shape)
        return self.totals(np.concatenate([decisions, best], axis=1), trace, picked)


@jax.jit
def _usage(problem: CoupledProblem, decisions: Array, data: Tree) -> Array:
    return jax.vmap(jax.vmap(problem.constraint_values))(decisions, data).sum(axis=1)


class CoupledFit(Measure):
    """Σ_t Σ_i h_it(x_i(t)) for each coupled constraint, and the same with rounds cut at 0."""

    curves = ("fit", "clipped_fit")
    kinds = ("coupled",)

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        problem = self.context.problem
        usage = self.context.group.sum(np.asarray(_usage(problem, trace.decisions, trace.data)))
        usage = usage[:, 0] if problem.constraint_count == 1 else usage
        return {
            "fit": self.running_total("fit", usage, picked),
            "clipped_fit": self.running_total("clipped_fit", np.maximum(usage, 0), picked),
        }
