from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, Needs, State
from regretless.algorithms.core.messages import PushSumWeight
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule


@dataclass(frozen=True)
class PushSumDualAveraging(Algorithm):
    """Dual averaging for directed graphs, by push-sum. With noisy messages it is DPPS.

        z_i ← Σ_j W_ij z_j + ∇f_it(x_i)
        w_i ← Σ_j W_ij w_j                    from w_i = 1
        x_i ← Π(−a(t) z_i / w_i)

    a is `step`. Only the columns of W must sum to 1: dividing by w undoes the imbalance.
    """

    name = "push_sum_dual_averaging"
    step: Schedule = AUTOMATIC

    @property
    def needs(self) -> Needs:
        return Needs(weights="column")

    def init(self, x: Array, network: Neighbours) -> State:
        return State(x=x, z=jnp.zeros_like(x), weight=jnp.ones_like(x[:, :1]))

    def update(self, state: State, now: Round) -> State:
        z, weight = now.network.mix((state.z, PushSumWeight(state.weight)))
        z += now.gradient(state.x)
        return State(x=now.domain.project(-self.step(now.t) / weight * z), z=z, weight=weight)
