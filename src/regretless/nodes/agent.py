"""One agent of a simulation, played a round at a time, so that the cost of a call counts."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.algorithms.core.algorithm import State
from regretless.base.arrays import Floats
from regretless.base.compiling import Compiled
from regretless.base.errors import DivergedError
from regretless.base.precision import cast_floats, in_float64, is_float
from regretless.learning.drift import OWN
from regretless.problem.rows import Rows
from regretless.runtime.loop import Carry, play_round
from regretless.runtime.simulation import Simulation

Slowly = Callable[[], AbstractContextManager[None]]
"""Encloses long work, during which the neighbours must still hear from this node."""


class LiveAgent:
    """Plays on rows of shape [1, batch, ...]. Simulations that share a plan may take turns in it.

    JAX calls code with ordered callbacks through Python, and pays for each argument. So the plan is
    compiled in, all but the guard, whose secret may not be.
    """

    def __init__(self, simulation: Simulation, node: int, slowly: Slowly) -> None:
        self.simulation, self._node, self._slowly = simulation, node, slowly
        self.wrappers = simulation.algorithm.wrappers
        self._secrets, self._guard = jax.tree.flatten(simulation.plan.guard)
        self._by_shape: dict[tuple[int, ...], Callable[..., tuple[Carry, Array]]] = {}
        self._padding: Rows = jax.tree.map(
            lambda part: np.zeros(part.shape, part.dtype), simulation.round_shapes
        )
        self._average = self._name_of_average()

    @in_float64
    def _name_of_average(self) -> str | None:
        """Find the array that is kept beside the decision as a tail average, if there is one."""
        algorithm, state = self.simulation.algorithm, self.simulation.carry.state
        model = algorithm.model(state)
        if model is algorithm.decision(state):
            return None
        names = (name for name, part in vars(state).items() if part is model or name == "average")
        return next(names, None)

    @in_float64
    def prepare(self, rows: Rows | None) -> Rows:
        """Return rows as `play` takes them. Each width and size of batch is compiled once."""
        simulation = self.simulation
        ready: Rows = self._padding if rows is None else cast_floats(rows, simulation.dtype)
        if (shape := _shape_of(ready)) not in self._by_shape:
            arguments = self._secrets, simulation.carry, np.int64(1), ready
            with self._slowly():
                self._by_shape[shape] = Compiled(self._round).jitted.lower(*arguments).compile()
        return ready

    @in_float64
    def play(self, round: int, rows: Rows) -> float:
        """Return the rows' mean loss before the round. A non-finite round changes nothing."""
        simulation = self.simulation
        t = np.int64(max(simulation.earlier + round, 1))
        compiled = self._by_shape[_shape_of(rows)]
        carry, facts = compiled(self._secrets, simulation.carry, t, rows)
        loss, finite = np.asarray(facts).tolist()
        if not finite:
            raise DivergedError(round, self._node)
        simulation.carry = carry
        return float(loss)

    def _round(
        self, secrets: list[Array], carry: Carry, t: Array, rows: Rows
    ) -> tuple[Carry, Array]:
        plan: Any = self.simulation.plan._replace(guard=jax.tree.unflatten(self._guard, secrets))
        loss = jax.vmap(plan.problem.loss.fit)(plan.algorithm.decision(carry.state), rows)[0]
        carry, _ = play_round(plan, carry, t, rows)
        parts = filter(is_float, jax.tree.leaves(carry.state))
        return carry, jnp.stack([loss, jnp.stack([jnp.isfinite(p).all() for p in parts]).all()])

    @property
    def state(self) -> State:
        return self.simulation.carry.state

    def average_in(self, state: State) -> Floats | None:
        return None if self._average is None else np.asarray(getattr(state, self._average))[0]

    @in_float64
    def undo_averaging(self, before: State, average: Floats | None) -> None:
        """After a step without rows, give the arrays that sum up rounds their values back."""
        kept = {name: part for name, part in vars(before).items() if name.startswith(OWN)}
        if self._average is not None and average is not None:
            kept[self._average] = jnp.asarray(average[None], self.simulation.dtype)
        self.simulation.carry = self.simulation.carry._replace(state=self.state.replace(**kept))

    @in_float64
    def mixed(
        self, own: Floats, theirs: Mapping[int, Floats], weights: Mapping[int, float]
    ) -> Floats:
        """Return one step of gossip outside a round, under the method's defence if it has one."""
        heard, defence = [sender for sender in weights if sender in theirs], self.wrappers.robust
        rows = np.array([theirs[sender] for sender in heard], own.dtype).reshape(-1, len(own))
        shares = np.array([weights[sender] for sender in heard], own.dtype)
        if defence is None:
            return np.asarray(own + shares @ (rows - own))
        if not heard or len(heard) <= defence.liars < len(weights):
            return own
        return np.asarray(_combined(defence, own, rows, shares))


_combined = jax.jit(lambda defence, own, rows, shares: defence.combine(own, rows, shares))


def _shape_of(rows: Rows) -> tuple[int, ...]:
    return tuple(jax.tree.leaves(rows.features)[0].shape)
