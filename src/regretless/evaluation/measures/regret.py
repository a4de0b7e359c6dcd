"""Losses, and regret against the best fixed decision in hindsight."""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.compiling import Compiled
from regretless.evaluation.context import RunContext
from regretless.evaluation.recorder import Measure
from regretless.evaluation.sparse_losses import is_long_and_sparse, sparse_losses
from regretless.problem.losses import Loss
from regretless.runtime.observer import Trace


@Compiled
def losses_on_everyone(loss: Loss, decisions: Array, data: Tree) -> Array:
    """Return [rounds, decisions]: each decision's loss summed over this process's agents."""
    totals: Array = jax.lax.map(lambda each: loss.totals(*each), (decisions, data))
    return totals


@Compiled
def _losses_beside(loss: Loss, decisions: Array, comparators: Array, data: Tree) -> Array:
    """Return [rounds, decisions + 1], with the one comparator, or the round's, last."""

    def one_round(t: Array, played: Array, revealed: Tree) -> Array:
        comparator = comparators[t if len(comparators) > 1 else 0, None].astype(played.dtype)
        return loss.totals(jnp.vstack([played, comparator]), revealed)

    rounds = jnp.arange(len(decisions)), decisions, data
    totals: Array = jax.lax.map(lambda each: one_round(*each), rounds)
    return totals


@Compiled
def _own_losses(loss: Loss, decisions: Array, data: Tree) -> Array:
    return jnp.sum(jax.vmap(jax.vmap(loss))(decisions, data), axis=1)


def own_excess(loss: Loss, comparators: Array, decisions: Array, data: Tree) -> Array:
    """Return [rounds, agents]: each agent's loss at its decision, less that at its comparator."""
    losses = jax.vmap(jax.vmap(loss))
    return losses(decisions, data) - losses(jnp.broadcast_to(comparators, decisions.shape), data)


@Compiled
def _total_excess(loss: Loss, comparators: Array, decisions: Array, data: Tree) -> Array:
    return jnp.sum(own_excess(loss, comparators, decisions, data), axis=1)


def own_losses(context: RunContext, trace: Trace) -> Floats:
    """Return Σ_i f_it(x_i(t)) for each round of a chunk."""
    losses = _own_losses(context.problem.objective, trace.decisions, trace.data)
    return context.group.sum(np.asarray(losses))


def scored_losses(
    context: RunContext, trace: Trace, comparators: Array | Floats
) -> tuple[Floats, Floats]:
    """Return Σ_i f_it at the scored agents' decisions, and at [1 or rounds] comparators."""
    all_here = context.group.agents is None and len(context.scored) == trace.decisions.shape[1]
    decisions = trace.decisions if all_here else context.rows_of(context.scored, trace.decisions)
    loss = context.problem.objective
    if is_long_and_sparse(loss, decisions, trace.data):
        points = np.asarray(decisions), np.asarray(comparators)
        losses = sparse_losses(loss, *points, trace.data, trace.count)
    else:
        losses = _losses_beside(loss, decisions, comparators, trace.data)
    totals = context.group.sum(np.asarray(losses))
    return totals[:, :-1], totals[:, -1]


class OwnLoss(Measure):
    """Σ_t Σ_i f_it(x_i(t)): what the agents paid, each tested before it trained."""

    curves = ("loss",)
    kinds = ("minimise", "constrained", "coupled")

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        return {"loss": self.running_total("loss", own_losses(self.context, trace), picked)}


class Regret(Measure):
    """Each scored agent's decisions on everyone's losses, less the comparator's."""

    curves = ("regret", "network_regret")
    kinds = ("minimise", "constrained")
    uses_optimum = True

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._comparator = context.comparator(one_for_all=True)
        self._on_device: Array | None = None

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        if self._on_device is None or self._comparator.moves:
            self._on_device = jax.device_put(self._comparator.during(trace)[:, 0])
        agents, best = scored_losses(self.context, trace, self._on_device)
        regret = self.running_total("regret", agents - best[:, None], picked)
        return {"regret": regret, "network_regret": regret.mean(axis=1)}


class UncoordinatedRegret(Measure):
    """Each agent's decisions on its own losses only, less the comparator's. It can be negative."""

    curves = ("uncoordinated_regret",)
    kinds: ClassVar[tuple[str, ...]] = ("minimise", "constrained")
    uses_optimum = True

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._comparator = context.comparator()

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        context, played = self.context, (trace.decisions, trace.data)
        points = self._comparator.during(trace, context.group.agents)
        excess = np.asarray(_total_excess(context.problem.objective, points, *played))
        return {self.curves[0]: self.running_total("excess", context.group.sum(excess), picked)}


class CoupledRegret(UncoordinatedRegret):
    """The agents' costs, less those of their best fixed decisions. It can be negative."""

    curves = ("regret",)
    kinds = ("coupled",)
