import math
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.algorithms.core.messages import Accumulator
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.scale import Scale
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule, Step
from regretless.base.errors import require_non_negative
from regretless.problem.domains import Box, WholeSpace


@dataclass(frozen=True)
class GossipAdaGrad(Algorithm):
    """The default: AdaGrad whose accumulators are gossiped too. It needs no tuning.

        v_i ← v_i + g_i²                      with g_i = ∇f_it(x_i)
        x_i ← Π(x_i − a g_i / √v_i)
        (x_i, v_i) ← Σ_j W_ij (x_j, v_j)

    a is `step`. Agents with accumulators of their own would weigh unlike data unequally and settle
    on the wrong point. The model is the mean of the decisions, with round t weighted like
    t^`recency`. After Duchi, Hazan and Singer, "Adaptive Subgradient Methods for Online Learning
    and Stochastic Optimization".

    Attributes:
        step: a. Left out, it is chosen from the problem.
        recency: how much the model favours late rounds. 0 gives the plain mean.
        gossip_steps: exchanges per mix.
        compress: how to compress messages; see `Algorithm`.
        robust: the defence against liars, if any.
        bandit: 1 or 2, for bandit feedback.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> network = rl.graphs.ring(4)
        >>> rl.run(problem, network, rl.GossipAdaGrad(), measures=[]).messages
        160
    """

    name = "gossip_adagrad"
    step: Schedule = AUTOMATIC
    recency: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_non_negative("recency", self.recency)

    def default_step(self, scale: Scale) -> Schedule:
        size = math.sqrt(scale.row_energy)
        if scale.task != "regression":
            # Separable classes want ever larger weights, so AdaGrad's own decay is enough.
            step = 2 / size if scale.task == "classification" else 0.5
            return Step(min(step, scale.radius), power=0.0)
        # A regression's step shrinks once the weights have had the time to arrive, which takes
        # longer for rare features. Otherwise it would chase noise that is correlated in time.
        late = 3 * math.sqrt(scale.features) / size
        return Step(late, power=0.5, cap=min(1.5 / size, scale.radius))

    def init(self, x: Array, network: Neighbours) -> State:
        return State(x=x, squares=jnp.zeros_like(x), average=x)

    def update(self, state: State, now: Round) -> State:
        gradient = now.gradient(state.x)
        squares = state.squares + gradient**2
        metric = squares
        if not isinstance(now.domain, WholeSpace | Box):
            # A step per coordinate would need a projection in its own norm to find the optimum.
            metric = jnp.mean(squares, axis=-1, keepdims=True)
        moved = state.x - self.step(now.t) * gradient / jnp.sqrt(metric + 1e-20)
        x, squares = now.network.mix((now.domain.project(moved), Accumulator(squares)))
        if now.domain.per_agent or not now.network.averages:
            x = now.domain.project(x)
        share = (self.recency + 1) / (now.t + self.recency)
        return State(x=x, squares=squares, average=state.average + share * (x - state.average))

    def model(self, state: State) -> Array:
        average: Array = state.average
        return average
