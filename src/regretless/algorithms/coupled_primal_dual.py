from dataclasses import dataclass, field, replace
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, Needs, State
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.scale import Scale
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule, Step


@dataclass(frozen=True)
class CoupledPrimalDual(Algorithm):
    """A primal-dual method for agents whose own decisions share constraints, as in dispatch.

        m   = Wλ
        x_i ← Π_i(x_i − a (∇f_it(x_i) + ∇h_it(x_i)ᵀ m_i))
        λ_i ← max(0, m_i + a h_it(x_i)),  with the new x_i

    Agents send only λ, their estimates of the constraints' prices, which `state.multipliers` holds.
    The setting is that of Yi, Li, Xie and Johansson, "Distributed Online Convex Optimization with
    Time-Varying Coupled Inequality Constraints". The rule is simpler than theirs, so their bounds
    are not claimed for it.

    Args:
        step: a, for both updates. The automatic one is at most 0.5 / √t, which suits costs and
            constraints with slopes of about 1.
        gossip_steps: exchanges of the prices in a round.
        compress: compresses the prices that are sent, as in `Algorithm`.
        robust: a defence against liars, as in `Algorithm`.
        bandit: estimates the cost's gradient from its values, as in `Algorithm`.

    Examples:
        >>> problem = rl.CoupledProblem(
        ...     lambda x, demand: x @ x,
        ...     rl.ArrayStream(np.ones((500, 2))),
        ...     constraints=lambda x, demand: demand - x,
        ...     dimension=1,
        ... )
        >>> method = rl.CoupledPrimalDual(step=0.3)
        >>> rl.run(problem, rl.graphs.ring(2), method, measures=[]).model.round(2).tolist()
        [[1.0], [1.0]]
    """

    name = "coupled_primal_dual"
    step: Schedule = AUTOMATIC
    constraint_count: int = field(init=False, repr=False, compare=False, default=0)
    """The problem's, once a run has seen it."""

    @property
    def needs(self) -> Needs:
        return Needs(problem="coupled")

    def default_step(self, scale: Scale) -> Schedule:
        return Step(0.5 if scale.task == "other" else min(scale.plain_step, 0.5))

    def settled(self, scale: Scale) -> Self:
        settled = replace(super().settled(scale))
        object.__setattr__(settled, "constraint_count", scale.constraints)
        return settled

    def init(self, x: Array, network: Neighbours) -> State:
        return State(x=x, multipliers=jnp.zeros((len(x), self.constraint_count), x.dtype))

    def update(self, state: State, now: Round) -> State:
        def usage(x: Array) -> Array:
            values: Array = jax.vmap(now.problem.constraint_values)(x, now.data)
            return values

        step, prices = self.step(now.t), now.network.mix(state.multipliers)
        (push,) = jax.vjp(usage, state.x)[1](prices.astype(state.x.dtype))
        x = now.domain.project(state.x - step * (now.gradient(state.x) + push))
        return State(x=x, multipliers=jnp.maximum(prices + step * usage(x), 0))
