from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.scale import Scale
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule, Step
from regretless.base.errors import require_count


@dataclass(frozen=True)
class DOGD(Algorithm):
    """Tsianos and Rabbat's gradient descent, with lazy projection and doubling epochs.

        z_i ← Σ_j W_ij z_j − (a / 2^k) ∇f_it(x_i)
        x_i ← Π(z_i)

    a is `step`. Epoch k = 0, 1, … lasts `first_epoch` · 2^k rounds, and starts with z = x. It is
    meant for strongly convex losses. After "Distributed Strongly Convex Optimization".
    """

    name = "dogd"
    step: Schedule = AUTOMATIC
    first_epoch: int = 64

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("first_epoch", self.first_epoch)

    def default_step(self, scale: Scale) -> Schedule:
        return Step(scale.plain_step / 4, power=0.0)

    def init(self, x: Array, network: Neighbours) -> State:
        return State(x=x, z=x)

    def update(self, state: State, now: Round) -> State:
        epoch = self._epoch(now.t)
        z = now.network.mix(state.z) - self.step(now.t) / 2**epoch * now.gradient(state.x)
        x = now.domain.project(z)
        return State(x=x, z=jnp.where(self._epoch(now.t + 1) > epoch, x, z))

    def _epoch(self, t: Array) -> Array:
        """Return ⌊log₂((t − 1) // first_epoch + 1)⌋, free of rounding."""
        return jnp.frexp((t - 1) // self.first_epoch + 1.0)[1].astype(t.dtype) - 1
