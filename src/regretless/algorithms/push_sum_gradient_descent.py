from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, Needs, State
from regretless.algorithms.core.messages import PushSumWeight
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule


@dataclass(frozen=True)
class PushSumGradientDescent(Algorithm):
    """Gradient descent for directed graphs, by push-sum.

        (u_i, w_i) ← Σ_j W_ij (w_j x_j − a(t) ∇f_jt(x_j), w_j),  from w_i = 1
        x_i ← Π(u_i / w_i)

    Only the columns of W must sum to 1: dividing by w undoes the imbalance. From Nedić
    and Olshevsky, "Distributed Optimization over Time-Varying Directed Graphs".

    Attributes:
        step: a. Left out, it is chosen from the problem.
        gossip_steps: exchanges per mix.
        compress: how to compress messages; see `Algorithm`.
        robust: the defence against liars, if any.
        bandit: 1 or 2, for bandit feedback.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> network = rl.graphs.ring(4, directed=True)
        >>> rl.run(problem, network, rl.PushSumGradientDescent(rl.Step(0.01)), measures=[]).messages
        80
    """

    name = "push_sum_gradient_descent"
    step: Schedule = AUTOMATIC

    @property
    def needs(self) -> Needs:
        return Needs(weights="column")

    def init(self, x: Array, network: Neighbours) -> State:
        return State(x=x, weight=jnp.ones_like(x[:, :1]))

    def update(self, state: State, now: Round) -> State:
        moved = state.weight * state.x - self.step(now.t) * now.gradient(state.x)
        total, weight = now.network.mix((moved, PushSumWeight(state.weight)))
        return State(x=now.domain.project(total / weight), weight=weight)
