from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax

from regretless.algorithms.algorithm import Needs
from regretless.algorithms.mirror_descent_ascent import MirrorDescentAscent
from regretless.algorithms.scale import scale_of
from regretless.algorithms.schedules import Automatic, Step
from regretless.problem.game import Game, TotalLoss
from regretless.problem.problem import BaseProblem


@dataclass(frozen=True)
class SpMd(MirrorDescentAscent):
    """SP-MD: mirror descent-ascent on one agent that sees the whole game.

    Our reading of Zhang et al.'s baseline: `mirror_descent_ascent` without prediction, run on
    `centralised(game)`. Its gradients are N times an agent's, so its default step is N times
    smaller.
    """

    name = "sp_md"
    cooperates = False
    prediction: Any = field(default=None, init=False)
    prediction_y: Any = field(default=None, init=False)

    @property
    def needs(self) -> Needs:
        return Needs(problem="game", one_agent=True)

    def for_problem(self, problem: BaseProblem) -> Self:
        assert isinstance(problem, Game)
        if not (isinstance(self.step, Automatic) and isinstance(problem.loss, TotalLoss)):
            return self
        pooled = jax.tree.leaves(problem.stream.sample())[0].shape[2]
        step = Step(scale_of(problem).plain_step / pooled)
        return replace(self, step=step)
