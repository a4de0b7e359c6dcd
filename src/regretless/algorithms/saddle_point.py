import math
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, Needs, State
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.scale import Scale
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule, Step
from regretless.base.errors import InputError, require_choice, require_positive
from regretless.problem.domains import project_on_l1_ball


@dataclass(frozen=True)
class SaddlePoint(Algorithm):
    """The saddle point method: a multiplier on each edge prices disagreement.

        x_j  ← Π(x_j − a (∇f_jt(x_j) + Σ_k (λ_jk − λ_kj)) − ρ (x_j − Σ_k W_jk x_k))
        λ_jk ← P(λ_jk + a (x_j − x_k))

    a is `step`, ρ is `augmentation`, and P projects on the ℓ1 ball of radius `dual_radius`. In
    `sequential` order the second line reads the new x. In `simultaneous` order it reads the old
    one: the paper claims O(√T) regret for that order, but it spirals outward wherever a local loss
    is flat.
    From Koppel, Jakubiec and Ribeiro, "A Saddle Point Algorithm for Networked Online Convex
    Optimization".

    Attributes:
        step: a. Left out, it is chosen from the problem.
        order: `sequential` or `simultaneous`.
        dual_radius: the bound on each multiplier's ℓ1 norm, if any.
        augmentation: ρ, the pull towards the neighbours, if any. Only this pull mixes.
        gossip_steps: exchanges per mix.
        compress: how to compress messages; see `Algorithm`.
        robust: the defence against liars, if any.
        bandit: 1 or 2, for bandit feedback.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> network = rl.graphs.ring(4)
        >>> rl.run(problem, network, rl.SaddlePoint(), measures=[]).messages
        320
    """

    name = "saddle_point"
    step: Schedule = AUTOMATIC
    order: str = "sequential"
    dual_radius: float | None = None
    augmentation: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("order", self.order, ("sequential", "simultaneous"))
        if self.dual_radius is not None:
            require_positive("dual_radius", self.dual_radius)
        if self.augmentation == 0:
            object.__setattr__(self, "augmentation", None)
        if self.augmentation is not None:
            require_positive("augmentation", self.augmentation)
        elif self.gossip_steps != 1:
            raise InputError("saddle_point mixes only with an augmentation, so has no gossip_steps")

    @property
    def needs(self) -> Needs:
        weights = None if self.augmentation is None else "doubly"
        return Needs(weights=weights, fixed_graph=True, undirected=True)

    def default_step(self, scale: Scale) -> Schedule:
        # x and λ form an oscillator, stable only while a² · 2 λ_max(Laplacian) < 4.
        stable = 1 / math.sqrt(2 * scale.agents)
        return Step(min(scale.plain_step, stable), power=0.25)

    def init(self, x: Array, network: Neighbours) -> State:
        return State(x=x, multipliers=jnp.zeros((network.edges, x.shape[1]), x.dtype))

    def update(self, state: State, now: Round) -> State:
        network, step = now.network, self.step(now.t)
        price = network.total(state.multipliers - network.swap(state.multipliers))
        x = state.x - step * (now.gradient(state.x) + price)
        if self.augmentation is not None:
            x -= self.augmentation * (state.x - network.mix(state.x))
        x = now.domain.project(x)

        compared = x if self.order == "sequential" else state.x
        theirs, _ = network.exchange(compared, repeats=True)
        multipliers = state.multipliers + step * (network.own(compared) - theirs)
        if self.dual_radius is not None:
            multipliers = project_on_l1_ball(multipliers, self.dual_radius)
        return State(x=x, multipliers=multipliers)
