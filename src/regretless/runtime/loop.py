"""The compiled core: pure functions that play one round, or a chunk of rounds."""

import copy
import dataclasses
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.algorithms.core.counters import RoundCounters
from regretless.algorithms.core.round import Round
from regretless.algorithms.core.schedules import Schedule, for_agents
from regretless.base.arrays import Tree
from regretless.base.errors import InputError, tracing_advice
from regretless.base.precision import is_float
from regretless.network.layouts import along
from regretless.network.local_graph import LocalGraph
from regretless.privacy.guard import Guard
from regretless.problem.problem import BaseProblem
from regretless.runtime.communicator import Communicator, Mixing
from regretless.runtime.transport import Transport
from regretless.runtime.windows import Window

TRAFFIC = ("exchanges", "messages", "bytes")
_FORWARDS = {"allow_negative_indices": False}


@jax.tree_util.register_static
@dataclass(frozen=True)
class Traits:
    """What shapes the compiled loop, beside the structure of the plan."""

    conserve: bool = False
    """Whether `mix` keeps sums by default."""
    unbounded: tuple[int, ...] = ()
    """The leaves of the state that start infinite, as a best loss so far does."""


class Plan(NamedTuple):
    """All that stays the same through a run. A sweep maps over its numbers."""

    algorithm: Algorithm
    problem: BaseProblem
    graph: LocalGraph
    transport: Transport
    guard: Guard
    seed: Any
    traits: Traits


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
    steps, (compressor, defence, _) = plan.algorithm.gossip_steps, plan.algorithm.wrappers
    count = steps(t) if callable(steps) and t is not None else steps
    return Communicator(
        plan.graph,
        transport=plan.transport,
        guard=plan.guard,
        counters=counters,
        seed=plan.seed,
        t=t,
        mixing=Mixing(count, plan.traits.conserve, compressor, defence),
    )


def _with_local_steps(plan: Plan) -> Algorithm:
    """Return the method with schedules that give only this process's agents their steps."""
    algorithm = copy.copy(plan.algorithm)
    # A user's own `update` may reshape or index a schedule's value in any way that it likes.
    is_ours = type(algorithm).update.__module__.startswith("regretless.")
    for setting in dataclasses.fields(algorithm) if is_ours else ():
        if setting.type in (Schedule, "Schedule"):
            schedule = getattr(algorithm, setting.name)
            sizes = plan.graph.agents, plan.graph.size, plan.problem.size
            local = for_agents(setting.name, schedule, *sizes, on_edges=algorithm.needs.undirected)
            object.__setattr__(algorithm, setting.name, local)
    return algorithm


def _next_state(plan: Plan, state: State, counters: RoundCounters, t: Array, data: Tree) -> State:
    bandit = plan.algorithm.wrappers.bandit
    now = Round(
        t=t,
        network=_communicator(plan, counters, t),
        problem=plan.problem,
        data=data,
        seed=plan.seed,
        guard=plan.guard,
        counters=counters,
        bandit=bandit,
        decisions=None if bandit is None else plan.algorithm.decision(state),
    )
    new = _with_local_steps(plan).update(state, now)
    before, after = (jax.tree.map(jnp.shape, each) for each in (state, new))
    if before != after:
        raise InputError(f"{plan.algorithm.label} changed its state from {before} to {after}")
    return new


def _updated(plan: Plan, state: State, counters: RoundCounters, t: Array, data: Tree) -> State:
    new = _next_state(plan, state, counters, t, data)
    new = jax.tree.map(lambda part, old: jnp.asarray(part).astype(old.dtype), new, state)
    awake = plan.graph.faults.awake(plan.seed, plan.graph.agents, t)
    return new if awake is None else _unless_asleep(plan.graph, awake, new, state)


def played_in(plan: Plan, state: State, t: Array) -> Tree:
    """Return what the agents play in round t: under bandit feedback, the points that they query."""
    decisions, bandit = plan.algorithm.decision(state), plan.algorithm.wrappers.bandit
    if bandit is None:
        return decisions
    agents = plan.graph.agents
    domain = plan.problem.domain.of_agents(agents)
    centre, offset = bandit.query(decisions, domain, plan.seed, t, agents)
    return centre + offset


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
    counts = [counters.counts[name] for name in TRAFFIC]
    arrays = np if all(isinstance(count, int) for count in counts) else jnp
    return Carry(state, tuple(counters.memory)), arrays.asarray(counts, jnp.int64)


def play_chunk(
    plan: Plan, carry: Carry, start: Any, count: Any, data: Tree, keep_decisions: bool
) -> Played:
    """Play the first `count` rounds of `data`, the first of which is round `start` + 1.

    `count` is traced, unlike a scan's length, so a short last chunk compiles nothing.
    """
    length = len(jax.tree.leaves(data, _is_window)[0])

    constant: list[Any] = []

    def one_round(index: Array, loop: Tree) -> Tree:
        carry, decisions, traffic = loop
        if keep_decisions:
            decisions = jax.tree.map(
                lambda kept, x: _put(kept, x, index),
                decisions,
                played_in(plan, carry.state, start + index + 1),
            )
        carry, sent = play_round(plan, carry, start + index + 1, round_of(data, index))
        if isinstance(sent, np.ndarray):
            # Traffic that never varies is filled in afterwards, which saves a kernel a round.
            constant.append(sent)
            return carry, decisions, traffic
        return carry, decisions, _put(traffic, sent, index)

    decisions = jax.tree.map(
        lambda x: jnp.zeros((length, *x.shape), x.dtype),
        plan.algorithm.decision(carry.state) if keep_decisions else None,
    )
    traffic = jnp.zeros((length, len(TRAFFIC)), jnp.int64)
    carry, decisions, traffic = jax.lax.fori_loop(0, count, one_round, (carry, decisions, traffic))
    if constant:
        traffic = (jnp.arange(length) < count)[:, None] * constant[-1]
    checks = [~broken.any() for broken in broken_entries(plan, carry.state)]
    return Played(carry, decisions, traffic, jnp.stack(checks).all())


def broken_entries(plan: Plan, state: State) -> list[Array]:
    """Mark what is not finite, but for infinities in arrays that started with some."""
    unbounded = plan.traits.unbounded
    results = [plan.algorithm.decision(state), plan.algorithm.model(state)] if unbounded else []
    return [
        jnp.isnan(part) if number in unbounded else ~jnp.isfinite(part)
        for number, part in enumerate(jax.tree.leaves([state, results]))
    ]


def round_of(chunk: Tree, index: Any) -> Tree:
    return jax.tree.map(lambda part: _take(part, index), chunk, is_leaf=_is_window)


def _is_window(part: object) -> bool:
    return isinstance(part, Window)


def _take(rounds: Array | Window, index: Array) -> Array:
    if isinstance(rounds, Window):
        return rounds.round(index)
    return jnp.asarray(jax.lax.dynamic_index_in_dim(rounds, index, 0, False, **_FORWARDS))


def _put(rounds: Array, value: Array, index: Array) -> Array:
    return jnp.asarray(jax.lax.dynamic_update_index_in_dim(rounds, value, index, 0, **_FORWARDS))


def first_state(plan: Plan, decisions: Tree) -> State:
    with _explained(plan.algorithm):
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


@contextmanager
def _explained(algorithm: Algorithm) -> Iterator[None]:
    """Turn JAX's errors about traced values into advice, with the user's line."""
    try:
        yield
    except (TypeError, IndexError) as error:
        if (advice := tracing_advice(error)) is None:
            raise
        libraries = tuple(each.__path__[0] for each in (jax, np))
        frames = traceback.extract_tb(error.__traceback__)
        place = [frame for frame in frames if not frame.filename.startswith(libraries)][-1]
        where = f"{place.name}, line {place.lineno} of {Path(place.filename).name}"
        raise InputError(f"{algorithm.label} {advice} (in {where})") from error


@jax.tree_util.register_static
class DryRun(NamedTuple):
    """What a round does, found by tracing it. Counts that vary are infinite."""

    gradients: float
    exchanges: float
    facts: frozenset[str]
    warnings: frozenset[str]


@jax.jit
def _dry_round(plan: Plan, state: State, t: Array, data: Tree) -> tuple[State, Tree, DryRun]:
    counters = RoundCounters(None)
    with _explained(plan.algorithm):
        new = _next_state(plan, state, counters, t, data)
        played_in(plan, state, t)
    counts = counters.counts["gradients"], counters.counts["exchanges"]
    found = DryRun(*counts, frozenset(counters.facts), frozenset(counters.warnings))
    return new, tuple(counters.memory), found


def dry_run(plan: Plan, state: State, data: Tree) -> tuple[tuple[Tree, ...], DryRun, State]:
    """Trace one round without running it. Return its empty buffers, what it did, and the state.

    An array of whole numbers or flags into which the round puts more, such as floats, is widened.
    """
    floats = next((part.dtype for part in jax.tree.leaves(state) if is_float(part)), np.float64)

    def widened(old: Array, new: Array) -> Array:
        if is_float(new) and not is_float(old):
            return old.astype(floats)
        return old.astype(new.dtype) if old.dtype == bool and new.dtype != bool else old

    while True:
        new, shapes, found = _dry_round.eval_shape(plan, state, np.int64(1), data)
        before, state = state, jax.tree.map(widened, state, new)
        if jax.tree.all(jax.tree.map(lambda a, b: a.dtype == b.dtype, before, state)):
            return jax.tree.map(lambda p: np.zeros(p.shape, p.dtype), shapes), found, state
