from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule


@dataclass(frozen=True)
class DualAveraging(Algorithm):
    """Distributed dual averaging, also called D-ODA.

        z_i ← Σ_j W_ij z_j + ∇f_it(x_i)
        x_i ← Π(−a(t) z_i)

    Regret is O(√T) for convex Lipschitz losses with a(t) ∝ 1/√t. From Duchi, Agarwal
    and Wainwright, "Dual Averaging for Distributed Optimization".

    Attributes:
        step: a. Left out, it is chosen from the problem.
        gossip_steps: exchanges per mix.
        compress: how to compress messages; see `Algorithm`.
        robust: the defence against liars, if any.
        bandit: 1 or 2, for bandit feedback.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> network = rl.graphs.ring(4)
        >>> rl.run(problem, network, rl.DualAveraging(rl.Step(0.01)), measures=[]).messages
        160
    """

    name = "dual_averaging"
    step: Schedule = AUTOMATIC

    def init(self, x: Array, network: Neighbours) -> State:
        return State(x=x, z=jnp.zeros_like(x))

    def update(self, state: State, now: Round) -> State:
        z = now.network.mix(state.z) + now.gradient(state.x)
        return State(x=now.domain.project(-self.step(now.t) * z), z=z)
