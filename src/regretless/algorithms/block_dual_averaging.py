from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, Needs, State
from regretless.algorithms.core.messages import PushSumWeight
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.scale import Scale
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule, Step
from regretless.base.errors import require_choice


@dataclass(frozen=True)
class BlockDualAveraging(Algorithm):
    """Dual averaging on one shared loss, of which each agent decides a block of coordinates.

        z_i ← Σ_j W_ij z_j + N u_i            with u_i = ∇f_t(y_i) on i's block, 0 elsewhere
        w_i ← Σ_j W_ij w_j                    from w_i = 1
        y_i ← Π(−a(t) z_i / w_i)

    a is `step`. `circulation` mixing needs symmetric weights, under which w stays 1; `push_sum`
    takes directed graphs. The network plays each block from its owner's y_i, which can leave a
    ball, with O(√T) regret. These are DPSDA-C and DPSDA-PS without their noise, from Cheng, Liao
    and Li, "Distributed Online Private Learning of Convex Nondecomposable Objectives".

    Attributes:
        step: a. Left out, it is chosen from the problem.
        mixing: `circulation` or `push_sum`.
        gossip_steps: exchanges per mix.
        compress: how to compress messages; see `Algorithm`.
        robust: the defence against liars, if any.
        bandit: 1 or 2, for bandit feedback.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> stream = rl.ArrayStream(np.ones((20, 1, 8)), np.ones((20, 1)))
        >>> problem = rl.SharedProblem(rl.Squared(), stream, agents=4)
        >>> network = rl.graphs.ring(4)
        >>> rl.run(problem, network, rl.BlockDualAveraging(), measures=[]).messages
        160
    """

    name = "block_dual_averaging"
    step: Schedule = AUTOMATIC
    mixing: str = "circulation"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("mixing", self.mixing, ("circulation", "push_sum"))

    @property
    def needs(self) -> Needs:
        weights = "column" if self.mixing == "push_sum" else "symmetric"
        return Needs(problem="shared", weights=weights)

    def default_step(self, scale: Scale) -> Schedule:
        # A classifier's gradients are bounded, so long steps cannot make it diverge.
        return Step(scale.plain_step * (4 if scale.task == "classification" else 1))

    def init(self, x: Array, network: Neighbours) -> State:
        return State(x=x, z=jnp.zeros_like(x), weight=jnp.ones_like(x[:, :1]))

    def update(self, state: State, now: Round) -> State:
        if self.mixing == "push_sum":
            z, weight = now.network.mix((state.z, PushSumWeight(state.weight)))
        else:
            z, weight = now.network.mix(state.z), state.weight
        z += now.network.size * now.gradient(state.x)
        return State(x=now.domain.project(-self.step(now.t) / weight * z), z=z, weight=weight)
