from dataclasses import dataclass, field, replace
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, Needs, State
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.scale import Scale
from regretless.algorithms.core.schedules import AUTOMATIC, Automatic, Schedule, Step
from regretless.base.arrays import Tree
from regretless.base.errors import InputError, require_count, require_non_negative


@dataclass(frozen=True)
class ConstrainedSaddlePoint(Algorithm):
    """The saddle point method for constraints that change from round to round.

        x_i  ← Π(x_i − a (∇f_it + Σ_m λ_im ∇c_itm + Σ_j 2 (μ_ij + μ_ji)(x_i − x_j)))
        λ_i  ← max(0, λ_i + a c_it(x_i))
        μ_ij ← max(0, μ_ij + a (‖x_i − x_j‖² − γ))

    All three lines read old values. γ is `proximity`, the squared distance allowed between
    neighbours. A round takes `substeps` such steps, each with a = `step` / `substeps`, so more of
    them approach the continuous flow, for which the paper claims O(√T) regret and fit. A neighbour
    who is not heard neither pulls nor changes μ.

    A large μ makes the step overshoot, which raises μ further. `capped` stops μ where its pull is
    a Metropolis weight. The automatic step turns that on, and so does a link's first missed
    message, for that link. From Paternain, Lee, Zavlanos and Ribeiro, "Constrained
    Online Learning in Networks with Sublinear Regret and Fit".

    Attributes:
        step: a. Left out, it is chosen from the problem.
        proximity: γ.
        substeps: Euler steps in a round.
        capped: whether μ is kept from overshooting.
        gossip_steps: not for this method, which does not mix.
        compress: not for this method, which does not mix.
        robust: not for this method, which does not mix.
        bandit: not for this method, which does not mix.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> stream = rl.ArrayStream(np.ones((20, 4, 2)), np.ones((20, 4)))
        >>> problem = rl.ConstrainedProblem(rl.Squared(), stream, constraints=lambda x, _: x[0])
        >>> result = rl.run(problem, rl.graphs.ring(4), rl.ConstrainedSaddlePoint(), measures=[])
        >>> result.state.multipliers.shape
        (4, 1)
    """

    name = "constrained_saddle_point"
    step: Schedule = AUTOMATIC
    proximity: float = 0.001
    substeps: int = 1
    capped: bool = False
    constraint_count: int = field(init=False, repr=False, compare=False, default=0)
    """The problem's, once a run has seen it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_non_negative("proximity", self.proximity)
        require_count("substeps", self.substeps)
        object.__setattr__(self, "substeps", int(self.substeps))
        if self.gossip_steps != 1:
            raise InputError(f"{self.label} does not mix, so has no gossip_steps; use substeps")

    @property
    def needs(self) -> Needs:
        return Needs(problem="constrained", weights=None, undirected=True)

    def default_step(self, scale: Scale) -> Schedule:
        return Step(min(scale.plain_step, 0.25), power=0.25)

    def settled(self, scale: Scale) -> Self:
        settled = replace(
            super().settled(scale), capped=self.capped or isinstance(self.step, Automatic)
        )
        object.__setattr__(settled, "constraint_count", scale.constraints)
        return settled

    def init(self, x: Array, network: Neighbours) -> State:
        return State(
            x=x,
            multipliers=jnp.zeros((len(x), self.constraint_count), x.dtype),
            edge_multipliers=jnp.zeros(network.edges, x.dtype),
            capped=jnp.full(network.edges, self.capped),
        )

    def update(self, state: State, now: Round) -> State:
        step = jnp.asarray(self.step(now.t) / self.substeps, state.x.dtype)
        return now.repeat(self.substeps, lambda last: self._euler_step(last, now, step), state)

    def _euler_step(self, state: State, now: Round, step: Array) -> State:
        def constraints(x: Array, multipliers: Array, data: Tree) -> tuple[Array, Array]:
            values, weigh = jax.vjp(lambda v: now.problem.constraint_values(v, data), x)
            return values, weigh(multipliers)[0]

        network, prices = now.network, state.edge_multipliers
        values, push = jax.vmap(constraints)(state.x, state.multipliers, now.data)
        theirs, arrived = network.exchange(state.x, repeats=True)
        apart = network.own(state.x) - theirs
        # μ_ij = μ_ji until a message is lost; after that, the smaller keeps both ends' caps.
        pull = network.total(4 * jnp.minimum(prices, network.swap(prices))[:, None] * apart)
        capped, degrees = state.capped | ~arrived, network.total(jnp.ones_like(prices))
        ceiling = jnp.where(capped, 1 / (4 * step * (1 + network.own(degrees))), jnp.inf)
        excess = jnp.where(arrived, jnp.sum(apart * apart, axis=1) - self.proximity, 0)
        return State(
            x=now.domain.project(state.x - step * (now.gradient(state.x) + push + pull)),
            multipliers=jnp.maximum(state.multipliers + step * values, 0),
            edge_multipliers=jnp.clip(prices + step * excess, 0, ceiling),
            capped=capped,
        )
