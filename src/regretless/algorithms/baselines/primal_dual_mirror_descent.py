from dataclasses import dataclass

from regretless.algorithms.core.algorithm import Algorithm, Needs, State
from regretless.algorithms.core.round import Round
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule


@dataclass(frozen=True)
class PrimalDualMirrorDescent(Algorithm):
    """Yi, Li, Xie and Johansson's method with no constraints: each agent descends alone.

        x_i ← Π(x_i − a(t) ∇f_it(x_i))

    a is `step`. Their agents exchange only the multipliers of coupled constraints, so without any
    they send nothing, and on unlike data their regret is linear. It is Chu's third baseline.
    """

    name = "primal_dual_mirror_descent"
    cooperates = False
    step: Schedule = AUTOMATIC

    @property
    def needs(self) -> Needs:
        return Needs(weights=None)

    def update(self, state: State, now: Round) -> State:
        return State(x=now.domain.project(state.x - self.step(now.t) * now.gradient(state.x)))
