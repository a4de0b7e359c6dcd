"""The compiled core: pure functions that play one round, or a chunk of rounds."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.algorithms.core.counters import RoundCounters
from regretless.algorithms.core.round import Round
from regretless.base.arrays import Tree
from regretless.base.errors import InputError
from regretless.base.precision import is_float
from regretless.network.layouts import along
from regretless.network.local_graph import LocalGraph
from regretless.privacy.guard import Guard, Usage
from regretless.problem.problem import BaseProblem
from regretless.runtime.communicator import Communicator
from regretless.runtime.transport import Transport
from regretless.runtime.windows import Window

TRAFFIC = ("exchanges", "messages", "bytes")
_FORWARDS = {"allow_negative_indices": False}


class Plan(NamedTuple):
    """All that stays the same through a run. A sweep maps over its numbers."""

    algorithm: Algorithm
    problem: BaseProblem
    graph: LocalGraph
    transport: Transport
    guard: Guard
    seed: Any
    conserve: tuple[None, ...]
    """Non-empty if `mix` keeps sums by default: a flag that stays static inside a pytree."""


class Carry(NamedTuple):
    """All that changes. Every array starts with the agents or their edges, or is one number."""

    state: State
    memory: tuple[Tree, ...]
    """The communicator's buffers."""


class Played(NamedTuple):
    carry: Carry
    decisions: Tree
    """What was played in each round, if it was asked for."""
    traffic: Array
    """[rounds, 3]: this process's `TRAFFIC` in each round."""
    finite: Array


def _communicator(plan: Plan, counters: RoundCounters, t: Array | None) -> Communicator:
    steps = plan.algorithm.gossip_steps
    return Communicator(
        plan.graph,
        transport=plan.transport,
        guard=plan.guard,
        counters=counters,
        seed=plan.seed,
        t=t,
        steps=steps(t) if callable(steps) and t is not None else steps,
        conserve=bool(plan.conserve),
    )


def _updated(plan: Plan, state: State, counters: RoundCounters, t: Array, data: Tree) -> State:
    now = Round(
        t=t,
        network=_communicator(plan, counters, t),
        problem=plan.problem,
        data=data,
        seed=plan.seed,
        guard=plan.guard,
        counters=counters,
    )
    new = plan.algorithm.update(state, now)
    before, after = (jax.tree.map(jnp.shape, each) for each in (state, new))
    if before != after:
        raise InputError(f"{plan.algorithm.label} changed its state from {before} to {after}")
    new = jax.tree.map(lambda part, old: jnp.asarray(part).astype(old.dtype), new, state)
    awake = plan.graph.faults.awake(plan.seed, plan.graph.agents, t)
    return new if awake is None else _unless_asleep(plan.graph, awake, new, state)


def _unless_asleep(graph: LocalGraph, awake: Array, new: State, old: State) -> State:
    def choose(part: Array, before: Array) -> Array:
        if part.ndim == 0:
            return part
        # With as many edges as agents, each agent has one, and the two masks are the same.
        mask = awake if len(part) == len(awake) else awake[graph.target]
        return jnp.where(along(mask, part), part, before)

    chosen: State = jax.tree.map(choose, new, old)
    return chosen


def play_round(plan: Plan, carry: Carry, t: Array, data: Tree) -> tuple[Carry, Array]:
    """Reveal round t's data to the agents. Return what follows, and the round's traffic."""
    counters = RoundCounters(carry.memory)
    state = _updated(plan, carry.state, counters, t, data)
    traffic = jnp.asarray([counters.counts[name] for name in TRAFFIC], jnp.int64)
    return Carry(state, tuple(counters.memory)), traffic


def play_chunk(
    plan: Plan, carry: Carry, start: Any, count: Any, data: Tree, keep_decisions: bool
) -> Played:
    """Play the first `count` rounds of `data`, the first of which is round `start` + 1.

    `count` is traced, unlike a scan's length, so a short last chunk compiles nothing.
    """
    length = len(jax.tree.leaves(data, _is_window)[0])

    def one_round(index: Array, loop: Tree) -> Tree:
        carry, decisions, traffic = loop
        if keep_decisions:
            decisions = jax.tree.map(
                lambda kept, x: _put(kept, x, index),
                decisions,
                plan.algorithm.decision(carry.state),
            )
        revealed = jax.tree.map(lambda part: _take(part, index), data, is_leaf=_is_window)
        carry, sent = play_round(plan, carry, start + index + 1, revealed)
        return carry, decisions, _put(traffic, sent, index)

    decisions = jax.tree.map(
        lambda x: jnp.zeros((length, *x.shape), x.dtype),
        plan.algorithm.decision(carry.state) if keep_decisions else None,
    )
    traffic = jnp.zeros((length, len(TRAFFIC)), jnp.int64)
    carry, decisions, traffic = jax.lax.fori_loop(0, count, one_round, (carry, decisions, traffic))
    checks = [jnp.isfinite(part).all() for part in jax.tree.leaves(carry.state) if is_float(part)]
    return Played(carry, decisions, traffic, jnp.stack(checks).all())


def _is_window(part: object) -> bool:
    return isinstance(part, Window)


def _take(rounds: Array | Window, index: Array) -> Array:
    if isinstance(rounds, Window):
        return rounds.round(index)
    return jnp.asarray(jax.lax.dynamic_index_in_dim(rounds, index, 0, False, **_FORWARDS))


def _put(rounds: Array, value: Array, index: Array) -> Array:
    return jnp.asarray(jax.lax.dynamic_update_index_in_dim(rounds, value, index, 0, **_FORWARDS))


def first_state(plan: Plan, decisions: Tree) -> State:
    state = plan.algorithm.init(decisions, _communicator(plan, RoundCounters(()), None))
    dtype = jax.tree.leaves(decisions)[0].dtype
    rows = {len(plan.graph.agents), len(plan.graph.source)}

    def checked(part: Any) -> Array:
        array = jnp.asarray(part)
        if array.ndim and len(array) not in rows:
            raise InputError(
                f"each array in the state of {plan.algorithm.label} must start with the agents or "
                f"their edges, but one has shape {array.shape}"
            )
        return array.astype(dtype if is_float(array) else array.dtype)

    first: State = jax.tree.map(checked, state)
    return first


@jax.tree_util.register_static
class _Counts(NamedTuple):
    gradients: float
    exchanges: float


@jax.jit
def _dry_round(plan: Plan, state: State, t: Array, data: Tree) -> tuple[Tree, _Counts]:
    counters = RoundCounters(None)
    _updated(plan, state, counters, t, data)
    return tuple(counters.memory), _Counts(
        counters.counts["gradients"], counters.counts["exchanges"]
    )


def dry_run(plan: Plan, state: State, data: Tree) -> tuple[tuple[Tree, ...], Usage]:
    """Trace one round without running it. Return its empty buffers, and what it used."""
    shapes, counts = _dry_round.eval_shape(plan, state, np.int64(1), data)
    memory = jax.tree.map(lambda part: np.zeros(part.shape, part.dtype), shapes)
    return memory, Usage(plan.algorithm, *counts)
