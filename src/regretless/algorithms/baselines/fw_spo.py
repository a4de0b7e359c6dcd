from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, Needs, State
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.scale import Scale
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule, Step
from regretless.base.arrays import Tree
from regretless.base.errors import InputError
from regretless.problem.domains import Domain
from regretless.problem.game import Game
from regretless.problem.problem import BaseProblem


@dataclass(frozen=True)
class FwSpo(Algorithm):
    """FW-SPO: Frank–Wolfe steps in x and y, on one agent that sees the whole game.

        x ← x + a(t) (argmin over X of ⟨∇_x F_t, v⟩ − x)
        y ← y + a(t) (argmax over Y of ⟨∇_y F_t, v⟩ − y)

    a is `step`, cut at 1; the default is 1/√t. Our reading of Zhang et al.'s baseline. Run it on
    `centralised(game)`, with bounded domains.
    """

    name = "fw_spo"
    cooperates = False
    step: Schedule = AUTOMATIC

    @property
    def needs(self) -> Needs:
        return Needs(problem="game", weights=None, one_agent=True)

    def check(self, problem: BaseProblem) -> None:
        assert isinstance(problem, Game)
        if not (problem.domain.bounded and problem.domain_y.bounded):
            raise InputError("fw_spo needs bounded domains for x and y, such as Ball(1.0)")

    def default_step(self, scale: Scale) -> Schedule:
        return Step(1.0)

    def init(self, x: Tree, network: Neighbours) -> State:
        return State(x=x[0], y=x[1])

    def update(self, state: State, now: Round) -> State:
        slope, slope_y = now.gradient((state.x, state.y))
        share = jnp.minimum(self.step(now.t), 1)
        return State(
            x=_toward(-slope, state.x, now.domain, share),
            y=_toward(slope_y, state.y, now.problem.domain_y, share),
        )

    def decision(self, state: State) -> Tree:
        return state.x, state.y


def _toward(direction: Array, point: Array, domain: Domain, share: Array) -> Array:
    # The gradient of a set's support function is its farthest point in that direction.
    farthest = jax.vmap(jax.grad(domain.support))(direction)
    flat = jnp.all(direction == 0, axis=-1, keepdims=True)
    return jnp.where(flat, point, point + share * (farthest - point))
