"""Compiled rounds that are called one at a time, so the cost of a call is what counts."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.compiling import Compiled
from regretless.base.precision import in_float64, is_float
from regretless.privacy.guard import Guard
from regretless.problem.rows import Rows
from regretless.runtime.loop import Carry, play_round
from regretless.runtime.simulation import Simulation


class RoundResult(NamedTuple):
    loss: float
    """The mean over the round's rows, before they were learnt from."""
    finite: bool


class SingleRounds:
    """Plays a simulation of one agent on rows of shape [1, batch, ...].

    JAX calls code with ordered callbacks through Python, and pays for each argument. So the plan is
    compiled in, all but the guard, whose secret may not be.
    """

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._by_shape: dict[Any, Any] = {}

    @in_float64
    def compiled_for(self, rows: Rows) -> Any:
        """Sparse rows come in a few widths, and each is compiled once."""
        shape = jax.tree.leaves(rows.features)[0].shape
        if shape not in self._by_shape:
            arguments = self._simulation.plan.guard, self._simulation.carry, np.int64(1), rows
            self._by_shape[shape] = Compiled(self._round).jitted.lower(*arguments).compile()
        return self._by_shape[shape]

    @in_float64
    def play(self, t: int, rows: Rows) -> RoundResult:
        """A round that turns non-finite leaves the state as it was."""
        simulation = self._simulation
        arguments = simulation.plan.guard, simulation.carry, np.int64(t), rows
        carry, facts = self.compiled_for(rows)(*arguments)
        loss, finite = np.asarray(facts).tolist()
        if finite:
            simulation.carry = carry
        return RoundResult(loss, bool(finite))

    def _round(self, guard: Guard, carry: Carry, t: Array, rows: Rows) -> tuple[Carry, Array]:
        plan: Any = self._simulation.plan._replace(guard=guard)
        loss = jax.vmap(plan.problem.loss.fit)(plan.algorithm.decision(carry.state), rows)[0]
        carry, _ = play_round(plan, carry, t, rows)
        checks = [jnp.isfinite(part).all() for part in jax.tree.leaves(carry) if is_float(part)]
        return carry, jnp.stack([loss, jnp.stack(checks).all()])
