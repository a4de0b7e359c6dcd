from dataclasses import dataclass

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.algorithms.core.round import Round
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule


@dataclass(frozen=True)
class Diffusion(Algorithm):
    """Adapt-then-combine diffusion: step first, then average.

        x_i ← Π(Σ_j W_ij (x_j − a(t) ∇f_jt(x_j)))

    Neighbours hear of new data a round sooner than in gradient descent, at the same
    cost. From Chen and Sayed, "Diffusion Adaptation Strategies for Distributed Optimization and
    Learning Over Networks".

    Attributes:
        step: a. Left out, it is chosen from the problem.
        gossip_steps: exchanges per mix.
        compress: how to compress messages; see `Algorithm`.
        robust: the defence against liars, if any.
        bandit: 1 or 2, for bandit feedback.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> network = rl.graphs.ring(4)
        >>> rl.run(problem, network, rl.Diffusion(rl.Step(0.01)), measures=[]).messages
        160
    """

    name = "diffusion"
    step: Schedule = AUTOMATIC

    def update(self, state: State, now: Round) -> State:
        adapted = state.x - self.step(now.t) * now.gradient(state.x)
        return State(x=now.domain.project(now.network.mix(adapted)))
