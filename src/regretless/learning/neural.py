"""The loss and the method by which a network of agents learns a small neural network."""

from dataclasses import dataclass, field

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.algorithms.core.messages import Accumulator
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.schedules import Schedule, Step
from regretless.base.errors import require_non_negative, require_probability
from regretless.learning.predictor import Predictor
from regretless.problem.losses import LinearLoss, Loss
from regretless.problem.rows import Rows

_STEP = Step(0.004, power=0.0)


@dataclass(frozen=True)
class NeuralLoss(Loss):
    """A built-in loss of a neural network's scores. Every row weighs the same, at any site."""

    head: LinearLoss
    predictor: Predictor

    @property
    def name(self) -> str:
        return self.head.name

    def scores(self, x: Array, features: Array) -> Array:
        scores: Array = self.predictor(x, features, jnp)
        return scores

    def row_losses(self, scores: Array, targets: Array) -> Array:
        return self.head.row_losses(scores, targets)

    def fit(self, x: Array, data: Rows) -> Array:
        return jnp.mean(self.row_losses(self.scores(x, data.features), data.targets) * data.mask)


@dataclass(frozen=True)
class GossipRMSProp(Algorithm):
    """RMSProp whose weights and accumulators are gossiped, beside biases that each site keeps.

        v_i ← d v_i + (1 − d) g_i²            with g_i = ∇f_it(x_i + own biases)
        x_i ← x_i − a g_i / √v_i
        (x_i, v_i) ← Σ_j W_ij (x_j, v_j)

    a is `step` and d is `decay`. The weights at `biases` each have an own term, which moves in the
    same way with `own_step` times that step, and is never sent. The model is a tail average.
    """

    step: Schedule = _STEP
    decay: float = 0.99
    recency: float = 3.0
    own_step: float = 0.0
    biases: tuple[int, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_probability("decay", self.decay, may_be_one=False)
        require_non_negative("own_step", self.own_step)

    @property
    def label(self) -> str:
        return "gossip_rmsprop"

    def init(self, x: Array, network: Neighbours) -> State:
        own = jnp.zeros((len(x), len(self.biases)), x.dtype)
        return State(
            x=x,
            squares=jnp.zeros_like(x),
            average=x,
            own_bias=own,
            own_bias_squares=own,
            own_bias_average=own,
        )

    def update(self, state: State, now: Round) -> State:
        gradient = now.gradient(self._with(state.x, state.own_bias))
        t = now.t.astype(gradient.dtype)
        step = self.step(t) * jnp.sqrt(1 - self.decay**t)

        def moved(x: Array, squares: Array, slope: Array, step: Array) -> tuple[Array, Array]:
            squares = self.decay * squares + (1 - self.decay) * slope**2
            return x - step * slope / jnp.sqrt(squares + 1e-12), squares

        own_slope = gradient[:, jnp.array(self.biases)]
        bias, bias_squares = moved(
            state.own_bias, state.own_bias_squares, own_slope, step * self.own_step
        )
        x, squares = moved(state.x, state.squares, gradient, step)
        x, squares = now.network.mix((x, Accumulator(squares)))
        share = (self.recency + 1) / (t + self.recency)
        return State(
            x=x,
            squares=squares,
            average=state.average + share * (x - state.average),
            own_bias=bias,
            own_bias_squares=bias_squares,
            own_bias_average=state.own_bias_average + share * (bias - state.own_bias_average),
        )

    def _with(self, x: Array, bias: Array) -> Array:
        # Scattering into all the weights would copy them.
        front = jnp.zeros((len(x), max(self.biases) + 1), x.dtype)
        front = front.at[:, jnp.array(self.biases)].set(bias, unique_indices=True)
        return x + jnp.pad(front, [(0, 0), (0, x.shape[1] - front.shape[1])])

    def model(self, state: State) -> Array:
        average: Array = state.average
        return average

    def site_model(self, state: State) -> Array:
        """Return each agent's model with its own biases."""
        return self._with(state.average, state.own_bias_average)
