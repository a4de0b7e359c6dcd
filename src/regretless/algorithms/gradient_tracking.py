from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule


@dataclass(frozen=True)
class GradientTracking(Algorithm):
    """Gradient tracking: each agent follows its estimate of the network's mean gradient.

        s_i ← Σ_j W_ij s_j + ∇f_it(x_i) − (the gradient of the round before)
        x_i ← Π(Σ_j W_ij (x_j − a(t) s_j))

    On losses that do not change, a constant step reaches the exact optimum however
    unlike the agents are. s is mixed so that its sum survives lost messages. From Nedić, Olshevsky
    and Shi, "Achieving Geometric Convergence for Distributed Optimization over Time-Varying
    Graphs", in adapt-then-combine form.

    Attributes:
        step: a. Left out, it is chosen from the problem.
        gossip_steps: exchanges per mix.
        compress: how to compress messages; see `Algorithm`.
        robust: the defence against liars, if any.
        bandit: 1 or 2, for bandit feedback.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> network = rl.graphs.ring(4)
        >>> rl.run(problem, network, rl.GradientTracking(rl.Step(0.01)), measures=[]).messages
        320
    """

    name = "gradient_tracking"
    step: Schedule = AUTOMATIC

    def init(self, x: Array, network: Neighbours) -> State:
        return State(x=x, tracker=jnp.zeros_like(x), gradient=jnp.zeros_like(x))

    def update(self, state: State, now: Round) -> State:
        gradient = now.gradient(state.x)
        tracker = now.network.mix(state.tracker, conserve=True) + gradient - state.gradient
        x = now.network.mix(state.x - self.step(now.t) * tracker)
        return State(x=now.domain.project(x), tracker=tracker, gradient=gradient)
