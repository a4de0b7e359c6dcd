from dataclasses import dataclass

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.algorithms.core.round import Round
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule


@dataclass(frozen=True)
class GradientDescent(Algorithm):
    """Distributed online gradient descent, also called DAOL and D-OGD.

        x_i ← Π(Σ_j W_ij x_j − a(t) ∇f_it(x_i))

    Regret is O(√T) for convex Lipschitz losses with a(t) ∝ 1/√t. From Yan, Sundaram,
    Vishwanathan and Qi, "Distributed Autonomous Online Learning".

    Attributes:
        step: a. Left out, it is chosen from the problem.
        gossip_steps: exchanges per mix.
        compress: how to compress messages; see `Algorithm`.
        robust: the defence against liars, if any.
        bandit: 1 or 2, for bandit feedback.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> network = rl.graphs.ring(4)
        >>> rl.run(problem, network, rl.GradientDescent(rl.Step(0.01)), measures=[]).messages
        160
    """

    name = "gradient_descent"
    step: Schedule = AUTOMATIC

    def update(self, state: State, now: Round) -> State:
        moved = now.network.mix(state.x) - self.step(now.t) * now.gradient(state.x)
        return State(x=now.domain.project(moved))
