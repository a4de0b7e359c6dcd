from dataclasses import dataclass, field
from typing import Any

from regretless.algorithms.core.algorithm import Needs
from regretless.algorithms.core.scale import Scale
from regretless.algorithms.core.schedules import Schedule, Step
from regretless.algorithms.mirror_descent_ascent import MirrorDescentAscent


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

    def default_step(self, scale: Scale) -> Schedule:
        return Step(scale.plain_step / scale.pooled)
