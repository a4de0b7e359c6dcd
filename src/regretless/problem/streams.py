"""Streams from arrays, from a seeded generator and from a Python iterator."""

import copy
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from regretless.base.arrays import Ints, Tree
from regretless.base.compiling import Compiled
from regretless.base.errors import InputError, require_count
from regretless.base.precision import in_float64, is_float
from regretless.base.randomness import key_for, keys_by_agent
from regretless.base.threefry import fused
from regretless.base.user_code import Versioned, version_of
from regretless.problem.checks import traced_shapes
from regretless.problem.rows import Rows, SparseFeatures
from regretless.problem.stream import Stream


def as_arrays(data: Tree, *, leading: int) -> Tree:
    """Return users' data as NumPy arrays that agree on their first `leading` axes."""
    try:
        data = jax.tree.map(np.asarray, data, is_leaf=lambda part: isinstance(part, list))
    except ValueError as error:
        raise InputError(f"the data is not a regular array: {error}") from None
    if isinstance(data, Rows):
        data = _as_rows(data, leading)
    leaves = jax.tree.leaves(data)
    if any(leaf.dtype.kind not in "biuf" for leaf in leaves):
        raise InputError("the data must hold numbers only")
    shapes = [leaf.shape for leaf in leaves]
    fronts = {shape[:leading] for shape in shapes}
    if len(fronts) != 1 or len(min(fronts)) < leading or 0 in min(fronts):
        axes = "[rounds, agents]" if leading == 2 else "[agents]"
        raise InputError(f"all arrays must start with the same {axes}, but have shapes {shapes}")
    return data


def _as_rows(rows: Rows, leading: int) -> Rows:
    """Check the shapes of rows, and give single rows their batch axis."""
    sparse = isinstance(rows.features, SparseFeatures)
    shape = (rows.features.values if sparse else rows.features).shape
    if shape[:-1] != rows.targets.shape or len(shape) - leading not in (1, 2):
        front = "rounds, agents" if leading == 2 else "agents"
        raise InputError(
            f"features of shape {shape} do not match targets of shape {rows.targets.shape}; "
            f"expected [{front}, features] and [{front}], or both with a batch axis after agents"
        )
    if rows.mask is not None and rows.mask.shape != rows.targets.shape:
        raise InputError(f"the mask has shape {rows.mask.shape}, the targets {rows.targets.shape}")
    if len(shape) == leading + 1:
        rows = jax.tree.map(lambda part: np.expand_dims(part, leading), rows)

    def floats(part: Any) -> Any:
        return part.astype(float) if part is not None and part.dtype.kind in "biu" else part

    features = rows.features if sparse else floats(rows.features)
    return Rows(features, floats(rows.targets), floats(rows.mask))


def require_finite(data: Tree, first_round: int = 1) -> None:
    for leaf in filter(is_float, jax.tree.leaves(data)):
        # A sum is finite when its terms are, and needs no second array.
        with np.errstate(all="ignore"):
            if np.isfinite(leaf.sum()) or np.isfinite(leaf).all():
                continue
        t, agent = np.argwhere(~np.isfinite(leaf))[0][:2]
        raise InputError(f"the data of agent {agent} in round {t + first_round} is not finite")


def feature_count(data: Tree) -> int | None:
    if isinstance(data, Rows) and not isinstance(data.features, SparseFeatures):
        return int(data.features.shape[-1])
    return None


class ArrayStream(Stream):
    """Data held in memory, as arrays that start with [rounds, agents].

    The arrays are read in place and never written.

    Args:
        data: the features, as [rounds, agents, features] or [rounds, agents, batch, features]. For
            a loss of your own it may be any array, or a tuple or dict of arrays.
        targets: for a built-in loss, [rounds, agents] or [rounds, agents, batch].

    Raises:
        InputError: if the shapes disagree, or a value is not a finite number.

    Examples:
        >>> stream = rl.ArrayStream(np.ones((100, 4, 3)), np.zeros((100, 4)))
        >>> stream.rounds, stream.agents, stream.features
        (100, 4, 3)
    """

    rounds: int

    def __init__(self, data: Tree, targets: Any = None) -> None:
        self._data = as_arrays(data if targets is None else Rows(data, targets), leading=2)
        require_finite(self._data)
        self.rounds, self.agents = jax.tree.leaves(self._data)[0].shape[:2]
        self.features = feature_count(self._data)

    def chunk(self, start: int, count: int, agents: Ints | None = None) -> Tree:
        if start >= self.rounds:
            return None
        chosen = slice(None) if agents is None else agents
        return jax.tree.map(lambda leaf: leaf[start : start + count, chosen], self._data)


def deal(
    features: ArrayLike, targets: ArrayLike, *, agents: int, batch: int = 1, seed: int = 0
) -> ArrayStream:
    """Shuffle a table's rows and deal them evenly to agents, each row once.

    Args:
        features: [rows, features].
        targets: [rows].
        agents: the number of agents.
        batch: the rows that an agent gets in a round. The last round is padded.
        seed: decides the shuffle.

    Returns:
        The rows as a stream.

    Raises:
        InputError: if the shapes disagree, or there are fewer rows than agents.

    Examples:
        >>> rl.deal(np.ones((100, 3)), np.ones(100), agents=4, batch=2).rounds
        13
    """
    require_count("agents", agents)
    require_count("batch", batch)
    require_count("seed", seed, least=0)
    features, targets = np.asarray(features), np.asarray(targets)
    if features.ndim != 2 or targets.shape != features.shape[:1]:
        raise InputError(
            f"expected features [rows, features] and targets [rows], not shapes {features.shape} "
            f"and {targets.shape}"
        )
    rows = len(targets)
    if rows < agents:
        raise InputError(f"{rows} rows are too few for {agents} agents")
    rounds = -(-rows // (agents * batch))
    order = np.random.default_rng(seed).permutation(rows)

    def dealt(column: Any) -> Any:
        padded = np.zeros((rounds * batch * agents, *column.shape[1:]), column.dtype)
        padded[:rows] = column[order]
        return padded.reshape(rounds, batch, agents, *column.shape[1:]).swapaxes(1, 2)

    mask = dealt(np.ones(rows)) if rows % (agents * batch) else None
    return ArrayStream(Rows(dealt(features), dealt(targets), mask))


class Draw(NamedTuple):
    """What a generator is told about the data it must make."""

    key: Array
    """A random key of this agent and round alone."""
    t: Array
    agent: Array
    world: Tree
    """What the stream's `setup` returned."""


class GeneratedStream(Stream):
    """Data made by a JAX function, the same whenever it is replayed.

    Args:
        generate: returns one agent's data of one round from a `draw`, which has a random `key`,
            the round `t`, the `agent` and the `world`.
        agents: the number of agents.
        rounds: the number of rounds.
        setup: makes the world from a random key: what all agents and rounds share, such as the
            true parameters.
        seed: decides the draws. Without one, the run's seed does.

    Raises:
        InputError: if JAX cannot compile `generate`, or it draws from `np.random`.

    Examples:
        >>> import jax
        >>> stream = rl.GeneratedStream(
        ...     lambda draw: draw.t + jax.random.normal(draw.key, (2,)), agents=3, rounds=50
        ... )
        >>> stream.chunk(0, 10).shape
        (10, 3, 2)
    """

    rounds: int

    @in_float64
    def __init__(
        self,
        generate: Callable[[Draw], Tree],
        *,
        agents: int,
        rounds: int,
        setup: Callable[[Array], Tree] | None = None,
        seed: int | None = None,
    ) -> None:
        require_count("agents", agents)
        require_count("rounds", rounds)
        if seed is not None:
            require_count("seed", seed, least=0)
        self.agents, self.rounds = agents, rounds
        self._generate, self._setup = generate, setup
        self._draw_world(seed)
        if not getattr(generate, "__module__", "").startswith("regretless."):
            draw = Draw(key_for(0, "data", 1), jnp.asarray(1), jnp.asarray(0), self._world)
            traced_shapes("the generator", generate, draw)
        self.features = feature_count(self.sample())

    @in_float64
    def _draw_world(self, seed: int | None) -> None:
        self._seed = seed
        self._drawn = self._setup(key_for(seed or 0, "world")) if self._setup else None
        self._version = version_of(self._setup)

    @property
    def _world(self) -> Tree:
        if version_of(self._setup) != self._version:  # A variable that it reads has changed.
            self._draw_world(self._seed)
        return self._drawn

    @property
    def world(self) -> Tree:
        """What `setup` returned for this stream's seed."""
        return jax.tree.map(np.asarray, self._world)

    def for_trial(self, seed: int) -> "GeneratedStream":
        if self._seed is not None:
            return self
        require_count("seed", seed, least=0)
        seeded = copy.copy(self)
        seeded._draw_world(seed)
        return seeded

    @in_float64
    def sample(self) -> Tree:
        """Return zeros in the shape of one round, which takes no compilation."""
        shapes = _generated.jitted.eval_shape(
            Versioned(self._generate), 1, 0, 0, np.arange(1), self._world
        )
        return jax.tree.map(
            lambda leaf: np.broadcast_to(
                np.zeros((), leaf.dtype), (1, self.agents, *leaf.shape[2:])
            ),
            shapes,
        )

    @in_float64
    def chunk(self, start: int, count: int, agents: Ints | None = None) -> Tree:
        if start >= self.rounds:
            return None
        chosen = np.arange(self.agents) if agents is None else agents
        # The last chunk is made whole and then cut, so that it needs no compilation of its own.
        count = min(count, self.rounds)
        data = _generated(self._generate, count, self._seed or 0, start, chosen, self._world)
        if start + count <= self.rounds:
            return data
        return jax.tree.map(lambda leaf: np.asarray(leaf)[: self.rounds - start], data)


_AGENTS_AT_ONCE = 4096
"""A generator passes over its arrays many times, and is twice as fast while they are cached."""


def _generate_chunk(
    generate: Callable[[Draw], Tree], count: int, seed: int, start: int, agents: Array, world: Tree
) -> Tree:
    def one_agent(key: Array, t: Array, agent: Array) -> Tree:
        data = generate(Draw(key, t, agent, world))
        if isinstance(data, Rows) and jnp.ndim(data.targets) == 0:
            return jax.tree.map(lambda part: jnp.asarray(part)[None], data)
        return data

    def some_agents(t: Array, chosen: Array) -> Tree:
        key, everyone = key_for(seed, "data", t), jax.vmap(one_agent, in_axes=(0, None, 0))
        if len(agents) > _AGENTS_AT_ONCE:
            with suppress(NotImplementedError, TypeError, ValueError):  # It needs JAX's own keys.
                return everyone(keys_by_agent(fused(key), chosen), t, chosen)
        return everyone(keys_by_agent(key, chosen), t, chosen)

    rounds = start + 1 + jnp.arange(count)
    if len(agents) <= _AGENTS_AT_ONCE:
        return jax.vmap(some_agents, in_axes=(0, None))(rounds, agents)

    parts = -(-len(agents) // _AGENTS_AT_ONCE)
    groups = jnp.resize(agents, (parts, -(-len(agents) // parts)))

    def in_groups(t: Array) -> Tree:
        data = jax.lax.map(lambda group: some_agents(t, group), groups)
        return jax.tree.map(
            lambda part: part.reshape(groups.size, *part.shape[2:])[: len(agents)], data
        )

    return jax.lax.map(in_groups, rounds)


_generated = Compiled(_generate_chunk, "generate", "count")


class IteratorStream(Stream):
    """Data from any iterable that yields one round at a time, as arrays that start with [agents].

    It is read once, a chunk ahead of the agents, so it has no hindsight optimum.

    Args:
        rounds: yields each round's data: `Rows(features, targets)` for a built-in loss.

    Raises:
        InputError: if it yields nothing, or a round's shapes differ from the first round's.

    Examples:
        >>> rl.IteratorStream(np.full((4, 2), t) for t in range(10)).agents
        4
    """

    replayable = False
    rounds = None

    def __init__(self, rounds: Iterable[Tree]) -> None:
        self._source = iter(rounds)
        self._served = 0
        first = next(self._source, None)
        if first is None:
            raise InputError("the iterator yielded no round")
        self._first = jax.tree.map(np.copy, as_arrays(first, leading=1))
        self.agents = len(jax.tree.leaves(self._first)[0])
        self.features = feature_count(self._first)

    def sample(self) -> Tree:
        return jax.tree.map(lambda leaf: leaf[None], self._first)

    def chunk(self, start: int, count: int, agents: Ints | None = None) -> Tree:
        if start != self._served:
            raise InputError("an iterator can be read only once; make a new stream for each run")
        items = [self._first] if start == 0 else []
        for item in islice(self._source, count - len(items)):
            items.append(like_first_round(item, self._first, start + len(items) + 1))
        if not items:
            return None
        self._served += len(items)
        data = jax.tree.map(lambda *leaves: np.stack(leaves), *items)
        require_finite(data, start + 1)
        return data if agents is None else jax.tree.map(lambda leaf: leaf[:, agents], data)


def like_first_round(item: Tree, first: Tree, t: int) -> Tree:
    """Return a copy of one round's data, since its source may reuse the arrays."""
    item = as_arrays(item, leading=1)
    shapes, expected = (jax.tree.map(np.shape, part) for part in (item, first))
    if shapes != expected:
        raise InputError(f"round {t} has data of shape {shapes}, but round 1 had {expected}")
    return jax.tree.map(np.copy, item)


class FirstRounds(Stream):
    """Another stream, cut short."""

    rounds: int

    def __init__(self, whole: Stream, rounds: int) -> None:
        self._whole = whole
        self.rounds = min(rounds, whole.rounds or rounds)
        self.agents, self.features = whole.agents, whole.features
        self.replayable = whole.replayable

    @property
    def world(self) -> Tree:
        return self._whole.world

    def sample(self) -> Tree:
        return self._whole.sample()

    def chunk(self, start: int, count: int, agents: Ints | None = None) -> Tree:
        if start >= self.rounds:
            return None
        return self._whole.chunk(start, min(count, self.rounds - start), agents)


class SomeAgents(Stream):
    """The columns of some agents of another stream, numbered from 0."""

    def __init__(self, whole: Stream, agents: Ints) -> None:
        self._whole, self._chosen = whole, agents
        self.agents, self.rounds = len(agents), whole.rounds
        self.features, self.replayable = whole.features, whole.replayable

    @property
    def world(self) -> Tree:
        return self._whole.world

    def sample(self) -> Tree:
        return jax.tree.map(lambda leaf: leaf[:, : self.agents], self._whole.sample())

    def chunk(self, start: int, count: int, agents: Ints | None = None) -> Tree:
        return self._whole.chunk(
            start, count, self._chosen if agents is None else self._chosen[agents]
        )
