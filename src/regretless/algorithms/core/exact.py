"""What the exact methods share: an automatic step that is constant while the losses are."""

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, Needs, State
from regretless.algorithms.core.messages import Exact
from regretless.algorithms.core.round import Round
from regretless.algorithms.core.scale import Scale
from regretless.algorithms.core.schedules import Schedule, Step


@dataclass(frozen=True)
class Paced(Step):
    """A step that is read not at t, but at the number of rounds in which the losses changed."""


@dataclass(frozen=True)
class ExactMethod(Algorithm):
    """A method that reaches the optimum of fixed losses with a constant step.

    On losses that change, a constant step has linear regret. So the automatic one is `Paced`, by
    a count that the agents gossip.
    """

    @property
    def paced(self) -> bool:
        return any(isinstance(value, Paced) for value in vars(self).values())

    @property
    def needs(self) -> Needs:
        return Needs(weights="symmetric", domain=False, every_message=True)

    def default_step(self, scale: Scale) -> Schedule:
        if self.wrappers.bandit is not None:
            return super().default_step(scale)
        if scale.task == "other":
            return Paced(0.05)
        # This is about the largest curvature of a batch of standardised rows.
        curvature = (1 + math.sqrt(scale.features / scale.batch)) ** 2
        curvature *= scale.row_energy / scale.features
        return Paced((0.5 if scale.task == "regression" else 2) / curvature)

    def first_state(self, x: Array, **arrays: Array) -> State:
        zeros = jnp.zeros(len(x), x.dtype)
        return State(x=x, changes=zeros, probe=zeros, **arrays)

    def counted(self, state: State, now: Round) -> State:
        """Return the state with `changes` set to where schedules are to be read."""
        if not self.paced or not now.sees_losses or now.problem.gradient_noise:
            return state.replace(changes=jnp.zeros_like(state.changes) + now.t)
        # Two losses that differ almost surely differ at an irregular point.
        point = np.random.default_rng(0).uniform(size=state.x.shape[1]).astype(state.x.dtype)
        probe = jnp.nan_to_num(now.loss(now.domain.project(jnp.broadcast_to(point, state.x.shape))))
        changes = jnp.clip(state.changes + (probe != state.probe), 1, now.t)
        return state.replace(changes=changes, probe=probe)

    def step_of(self, schedule: Schedule, state: State, now: Round) -> Array:
        return schedule(state.changes[:, None] if self.paced else now.t)

    def mixed(self, values: Array, state: State, now: Round) -> tuple[Array, State]:
        """Return W times the values, and the state with its count mixed in the same message."""
        if not self.paced:
            return now.network.mix(values), state
        values, changes = now.network.mix((values, Exact(state.changes)))
        return values, state.replace(changes=changes)
