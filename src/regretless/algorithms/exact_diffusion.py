from dataclasses import dataclass

from jax import Array

from regretless.algorithms.core.algorithm import State
from regretless.algorithms.core.exact import ExactMethod
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule


@dataclass(frozen=True)
class ExactDiffusion(ExactMethod):
    """Exact diffusion: adapt, correct, then combine.

        ψ'_i = x_i − a ∇f_it(x_i)
        x_i ← Σ_j W̄_ij (ψ'_j + x_j − ψ_j)           with W̄ = (I + W) / 2
        ψ_i ← ψ'_i                                  from ψ_i = x_i

    With a constant step it reaches the optimum of fixed, strongly convex losses, and it bears
    longer steps than EXTRA. It takes no domain. NIDS differs only in its first round. From Yuan,
    Ying, Zhao and Sayed, "Exact Diffusion for Distributed Optimization and Learning".

    Attributes:
        step: a. The automatic one is constant while the losses stay the same, and else shrinks.
        gossip_steps: exchanges per mix.
        compress: how to compress messages; see `Algorithm`.
        robust: the defence against liars, if any.
        bandit: 1 or 2, for bandit feedback.

    Examples:
        >>> targets = rl.ArrayStream(np.tile([1.0, 2.0, 6.0], (900, 1)))
        >>> problem = rl.Problem(lambda x, b: (x[0] - b) ** 2, targets, dimension=1)
        >>> rl.run(problem, rl.graphs.path(3), rl.ExactDiffusion(), measures=[]).model.round(9)
        array([3.])
    """

    name = "exact_diffusion"
    step: Schedule = AUTOMATIC

    def init(self, x: Array, network: Neighbours) -> State:
        return self.first_state(x, adapted=x)

    def update(self, state: State, now: Round) -> State:
        state = self.counted(state, now)
        adapted = state.x - self.step_of(self.step, state, now) * now.gradient(state.x)
        corrected = adapted + (state.x - state.adapted)
        mixed, state = self.mixed(corrected, state, now)
        return state.replace(x=(corrected + mixed) / 2, adapted=adapted)
