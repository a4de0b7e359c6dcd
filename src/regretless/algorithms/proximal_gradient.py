from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.algorithms.core.messages import Exact
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule


@dataclass(frozen=True)
class ProximalGradient(Algorithm):
    """Proximal gradient descent: under an ℓ1 penalty, weights become exactly zero.

        z_i ← Σ_j W_ij z_j − a(t) g_i               from z_i = x_i
        A_i ← Σ_j W_ij A_j + a(t)                   from A_i = 0
        x_i ← prox(z_i, A_i)

    g_i is the gradient without the ℓ1 penalty, and prox(z, A) minimises A · l1 ‖v‖₁ + ½ ‖v − z‖²
    over the domain. This lazy form shrinks the sum of all gradients, so a weight stays zero though
    single rows, or single agents, pull at it. After Xiao, "Dual Averaging Methods for Regularized
    Stochastic Learning and Online Optimization".

    Attributes:
        step: a.
        lazy: False for the greedy form, x_i ← prox(Σ_j W_ij x_j − a(t) g_i, a(t)), whose zeros
            last only where each agent's gradient is below l1 in every round.
        gossip_steps: exchanges per mix.
        compress: how to compress messages; see `Algorithm`.
        robust: the defence against liars, if any.
        bandit: 1 or 2, for bandit feedback.

    Examples:
        >>> rows = np.random.default_rng(0).normal(size=(500, 4, 3))
        >>> problem = rl.Problem(rl.Squared(l1=0.2), rl.ArrayStream(rows, rows[..., 0]))
        >>> rl.run(problem, rl.graphs.ring(4), rl.ProximalGradient(), measures=[]).model != 0
        array([ True, False, False])
    """

    name = "proximal_gradient"
    step: Schedule = AUTOMATIC
    lazy: bool = True

    def init(self, x: Array, network: Neighbours) -> State:
        return State(x=x, z=x, total=jnp.zeros_like(x[:, :1])) if self.lazy else State(x=x)

    def update(self, state: State, now: Round) -> State:
        step = self.step(now.t) * now.has_rows[:, None]
        descent = step * now.smooth_gradient(state.x)
        if not self.lazy:
            return State(x=now.prox(now.network.mix(state.x) - descent, step))
        z, total = now.network.mix((state.z, Exact(state.total)))
        z, total = z - descent, jnp.maximum(total, 0) + step
        return State(x=now.prox(z, total), z=z, total=total)
