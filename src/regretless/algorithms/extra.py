from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import State
from regretless.algorithms.core.exact import ExactMethod
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule


@dataclass(frozen=True)
class Extra(ExactMethod):
    """EXTRA: gradient descent with a correction that removes its bias.

        x_i ← Σ_j W_ij x_j − a ∇f_it(x_i) + c_i
        c_i ← c_i + (Σ_j W_ij x_j − x_i) / 2        with the old x, from c_i = 0

    With a constant step it reaches the optimum of fixed, strongly convex losses. It takes no
    domain. From Shi, Ling, Wu and Yin, "EXTRA: An Exact First-Order Algorithm for Decentralized
    Consensus Optimization".

    Attributes:
        step: a. The automatic one is constant while the losses stay the same, and else shrinks.
        gossip_steps: exchanges per mix.
        compress: how to compress messages; see `Algorithm`.
        robust: the defence against liars, if any.
        bandit: 1 or 2, for bandit feedback.

    Examples:
        >>> targets = rl.ArrayStream(np.tile([1.0, 2.0, 6.0], (900, 1)))
        >>> problem = rl.Problem(lambda x, b: (x[0] - b) ** 2, targets, dimension=1)
        >>> rl.run(problem, rl.graphs.path(3), rl.Extra(), measures=[]).models.ravel().round(9)
        array([3., 3., 3.])
    """

    name = "extra"
    step: Schedule = AUTOMATIC

    def init(self, x: Array, network: Neighbours) -> State:
        return self.first_state(x, correction=jnp.zeros_like(x))

    def update(self, state: State, now: Round) -> State:
        state = self.counted(state, now)
        descent = self.step_of(self.step, state, now) * now.gradient(state.x)
        mixed, state = self.mixed(state.x, state, now)
        return state.replace(
            x=mixed - descent + state.correction,
            correction=state.correction + (mixed - state.x) / 2,
        )
