from dataclasses import dataclass, replace
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, Needs, State
from regretless.algorithms.core.messages import Accumulator
from regretless.algorithms.core.predictions import as_prediction, check_prediction
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.scale import Scale
from regretless.algorithms.core.schedules import AUTOMATIC, Automatic, Schedule
from regretless.base.arrays import Tree
from regretless.problem.game import Game
from regretless.problem.geometries import Entropy, Geometry, as_geometry
from regretless.problem.problem import BaseProblem


@dataclass(frozen=True)
class MirrorDescentAscent(Algorithm):
    """Distributed mirror descent in x and ascent in y, for min-max games (DOSMD-CCO).

        x̃_i = argmin over X of  a(t) ⟨∇_x f_it(x_i, y_i), v⟩ + Ψ(v, x_i)
        ỹ_i = argmin over Y of −b(t) ⟨∇_y f_it(x_i, y_i), v⟩ + Ψ(v, y_i)
        x_i ← Σ_j (W^K)_ij B_t x̃_j        y_i ← Σ_j (W^K)_ij C_t ỹ_j

    a is `step`, and b is `step_y`, which follows a unless given. Ψ is `geometry` and `geometry_y`,
    and K is `gossip_steps`. B is `prediction` and C is `prediction_y`: a matrix, `PerRound`
    matrices or a function of t. An expansive prediction is refused, and a predicted point outside
    the domain is projected. Saddle regret is sublinear if the path variation is. From Zhang, Zhang,
    Yuan, Xu and Lau, "Distributed Online Stochastic Convex-Concave Optimization".

    Attributes:
        step: a. Left out, it is chosen from the problem.
        step_y: b.
        geometry: `euclidean`, `entropy`, `p_norm` or a geometry.
        geometry_y: the same, for y.
        prediction: B, if any.
        prediction_y: C, if any.
        gossip_steps: exchanges per mix.
        compress: how to compress messages; see `Algorithm`.
        robust: the defence against liars, if any.
        bandit: 1 or 2, for bandit feedback.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> stream = rl.ArrayStream(np.ones((20, 4)))
        >>> problem = rl.Game(lambda x, y, b: x @ x + b * x @ y - y @ y, stream, dimension=2)
        >>> network = rl.graphs.ring(4)
        >>> rl.run(problem, network, rl.MirrorDescentAscent(), measures=[]).messages
        160
    """

    name = "mirror_descent_ascent"
    step: Schedule = AUTOMATIC
    step_y: Schedule = AUTOMATIC
    geometry: Geometry | str = "euclidean"
    geometry_y: Geometry | str = "euclidean"
    prediction: Any = None
    prediction_y: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("geometry", "geometry_y"):
            object.__setattr__(self, name, as_geometry(name, getattr(self, name)))
        for name in ("prediction", "prediction_y"):
            object.__setattr__(self, name, as_prediction(name, getattr(self, name)))

    @property
    def needs(self) -> Needs:
        return Needs(problem="game")

    def check(self, problem: BaseProblem) -> None:
        assert isinstance(problem, Game)
        for name, geometry, domain, size in (
            ("prediction", self.geometry, problem.domain, problem.size),
            ("prediction_y", self.geometry_y, problem.domain_y, problem.size_y),
        ):
            assert isinstance(geometry, Geometry)
            geometry.check_domain(domain)
            if (prediction := getattr(self, name)) is not None:
                check_prediction(name, prediction, geometry, size, problem.stream.rounds)

    def settled(self, scale: Scale) -> Self:
        chosen = super().settled(scale)
        return replace(chosen, step_y=chosen.step) if isinstance(self.step_y, Automatic) else chosen

    def init(self, x: Tree, network: Neighbours) -> State:
        return State(x=x[0], y=x[1])

    def update(self, state: State, now: Round) -> State:
        def moved(point: Array, move: Array, geometry: Any, prediction: Any, domain: Any) -> Any:
            point = geometry.step(point, move, domain)
            if prediction is None:
                return point
            return geometry.predict(jnp.asarray(prediction(now.t), point.dtype), point, domain)

        slope, slope_y = now.gradient((state.x, state.y))
        descent, ascent = self.step(now.t) * slope, -self.step_y(now.t) * slope_y
        x = moved(state.x, descent, self.geometry, self.prediction, now.domain)
        y = moved(state.y, ascent, self.geometry_y, self.prediction_y, now.problem.domain_y)
        x, y = now.network.mix((_marked(x, self.geometry), _marked(y, self.geometry_y)))
        if not now.network.averages:
            x = moved(x, jnp.zeros_like(x), self.geometry, None, now.domain)
            y = moved(y, jnp.zeros_like(y), self.geometry_y, None, now.problem.domain_y)
        return State(x=x, y=y)

    def decision(self, state: State) -> Tree:
        return state.x, state.y


def _marked(point: Array, geometry: Geometry | str) -> Array | Accumulator:
    """Multiplicative weights must stay positive, as an accumulator does."""
    return Accumulator(point) if isinstance(geometry, Entropy) else point
