from dataclasses import dataclass, field
from typing import Any

from regretless.algorithms.mirror_descent_ascent import MirrorDescentAscent
from regretless.problem.geometries import Geometry


@dataclass(frozen=True)
class DosSpo(MirrorDescentAscent):
    """DOS-SPO: distributed projected subgradient descent in x and ascent in y.

    Our reading of Zhang et al.'s baseline: `mirror_descent_ascent` with Euclidean steps, no
    prediction and, by default, one exchange a round.
    """

    name = "dos_spo"
    geometry: Geometry | str = field(default="euclidean", init=False)
    geometry_y: Geometry | str = field(default="euclidean", init=False)
    prediction: Any = field(default=None, init=False)
    prediction_y: Any = field(default=None, init=False)
