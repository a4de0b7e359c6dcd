from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, Needs, State
from regretless.algorithms.core.memory import require_memory
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule
from regretless.privacy.guard import Public

_WORKING_COPIES = 3


@dataclass(frozen=True)
class RowStochasticGradientDescent(Algorithm):
    """Gradient descent for a fixed directed graph's row-stochastic weights. With noise it is DPSR.

        x_i ← Π(Σ_j W_ij x_j − a(t) ∇f_it(x_i) / (N e_ii))
        e_i ← Σ_j W_ij e_j                    from the i-th unit vector of length N

    a is `step`. Such weights favour some agents, each by its entry of W's left Perron vector, and
    e_ii tends to that entry. The factor N gives the step the scale it has in gradient descent.
    Every message carries N more numbers.
    """

    name = "row_stochastic_gradient_descent"
    step: Schedule = AUTOMATIC

    @property
    def needs(self) -> Needs:
        return Needs(weights="row", fixed_graph=True)

    def init(self, x: Array, network: Neighbours) -> State:
        require_memory(
            _WORKING_COPIES * len(x) * network.size * x.dtype.itemsize,
            f"{self.label} with {network.size:,} numbers for each of {len(x):,} agents",
            "use fewer agents, or push_sum_gradient_descent",
        )
        own = network.agents[:, None] == jnp.arange(network.size)
        return State(x=x, influence=own.astype(x.dtype))

    def update(self, state: State, now: Round) -> State:
        network = now.network
        own = jnp.take_along_axis(state.influence, network.agents[:, None], axis=1)
        mixed, (influence,) = network.mix((state.x, Public(state.influence)))
        moved = mixed - self.step(now.t) / (network.size * own) * now.gradient(state.x)
        return State(x=now.domain.project(moved), influence=influence)
