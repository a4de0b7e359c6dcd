from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Needs, State
from regretless.algorithms.core.exact import ExactMethod, Paced
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.scale import Scale
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule
from regretless.base.errors import InputError


@dataclass(frozen=True)
class ADMM(ExactMethod):
    """Decentralised ADMM: each agent solves a small problem in every round.

        λ_i ← λ_i + ρ (d_i x_i − s_i)               with s_i = Σ_j x_j over its d_i neighbours
        x_i ← argmin over X of  f_it(v) + ⟨λ_i, v⟩ + ρ d_i ‖v − (d_i x_i + s_i) / (2 d_i)‖²

    It reaches the optimum of fixed convex losses for any constant ρ. It reads whole losses, so it
    cannot be private. From Shi, Ling, Yuan, Wu and Yin, "On the Linear Convergence of the ADMM in
    Decentralized Consensus Optimization".

    Attributes:
        rho: ρ. The automatic one is constant while the losses stay the same, and else grows.
        gossip_steps: not for this method, which does not mix.
        compress: not for this method, which does not mix.
        robust: not for this method, which does not mix.
        bandit: not for this method, which does not mix.

    Raises:
        InputError: if `gossip_steps` is given.

    Examples:
        >>> targets = rl.ArrayStream(np.tile([1.0, 2.0, 6.0], (200, 1)))
        >>> problem = rl.Problem(lambda x, b: (x[0] - b) ** 2, targets, dimension=1)
        >>> rl.run(problem, rl.graphs.path(3), rl.ADMM(), measures=[]).models.ravel().round(9)
        array([3., 3., 3.])
    """

    name = "admm"
    rho: Schedule = AUTOMATIC

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gossip_steps != 1:
            raise InputError("admm does not mix, so has no gossip_steps")

    @property
    def needs(self) -> Needs:
        return Needs(weights=None, fixed_graph=True, undirected=True, every_message=True)

    def default_step(self, scale: Scale) -> Schedule:
        curvature = scale.row_energy / scale.features
        return Growing(curvature * (0.05 if scale.task == "classification" else 0.5))

    def init(self, x: Array, network: Neighbours) -> State:
        return self.first_state(x, multipliers=jnp.zeros_like(x))

    def update(self, state: State, now: Round) -> State:
        state, network = self.counted(state, now), now.network
        changes = state.changes
        # Both ends of a link must use one ρ, or the multipliers would not sum to zero.
        if self.paced:
            (theirs, their_changes), _ = network.exchange((state.x, changes))
            rho = self.rho(jnp.maximum(network.own(changes), their_changes))
            changes = jnp.maximum(changes, network.largest(their_changes))
        else:
            theirs, _ = network.exchange(state.x)
            rho = jnp.full(network.edges, self.rho(now.t), state.x.dtype)
        pull = network.total(rho[:, None] * (network.own(state.x) - theirs))
        multipliers = state.multipliers + pull
        # An agent with no neighbours takes proximal steps.
        weight = 2 * network.total(rho)[:, None]
        weight = jnp.where(weight > 0, weight, 2 * self.step_of(self.rho, state, now))
        x = now.solve(state.x - (pull + multipliers) / weight, weight)
        return state.replace(x=x, multipliers=multipliers, changes=changes)


@dataclass(frozen=True)
class Growing(Paced):
    """ρ(t) = scale · t^power: the inverse of a step that shrinks."""

    def __call__(self, t: Array) -> Array:
        rho: Array = self.scale * t**self.power
        return rho if self.cap is None else jnp.minimum(rho, self.cap)
