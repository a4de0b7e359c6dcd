"""Runs sorted into blocks of one shape, each of which `batch` plays in one compiled loop.

A block is a small table of runs. The runs of a row share their data and seed, so they read one
copy of each chunk and draw their faults once.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from regretless.algorithms.core.algorithm import Algorithm
from regretless.base.arrays import Tree
from regretless.base.compiling import Compiled
from regretless.base.errors import InputError
from regretless.base.precision import cast_floats, in_float64, to_numpy
from regretless.network.local_graph import LocalGraph, local_graph
from regretless.network.network import Network
from regretless.privacy.guard import Guard, Privacy, Usage
from regretless.problem.problem import BaseProblem
from regretless.runtime.loop import Carry, Plan, first_state
from regretless.runtime.simulation import Simulation

_MOST_MEMBERS = 16
_STATE_BYTES = 2**19
"""A block's state stays in a core's cache."""

_first_state = Compiled(first_state)


@dataclass(frozen=True, eq=False, kw_only=True)
class Member:
    """One run. Members that hold the same `problem` object and seed share their data."""

    problem: BaseProblem
    network: Network
    algorithm: Algorithm
    privacy: Privacy | None
    seed: int
    start: Any
    plan: Plan
    usage: Usage
    model: Simulation
    """A run of the same shape, which has traced the algorithm on behalf of all such members."""

    def first_carry(self) -> Carry:
        decisions = cast_floats(self.problem.first_decisions(self.start), self.model.dtype)
        state = _first_state(self.plan._replace(guard=Guard()), decisions)
        state = jax.tree.map(lambda a, b: a.astype(b.dtype), state, self.model.carry.state)
        return Carry(state, self.model.carry.memory)


class MemberFactory:
    """Makes members, tracing an algorithm once for each shape instead of once for each run."""

    def __init__(self, dtype: str = "float64") -> None:
        self._dtype = dtype
        self._graphs: dict[Network, LocalGraph] = {}
        self._models: dict[Any, Simulation] = {}

    @in_float64
    def member(
        self,
        problem: BaseProblem,
        network: Network,
        algorithm: Algorithm,
        *,
        seed: int,
        start: Any = None,
        privacy: Privacy | None = None,
    ) -> Member:
        """Check a run of an algorithm whose automatic settings are settled."""
        if not problem.stream.replayable:
            raise InputError("runs cannot share a stream that can be read only once")
        if network not in self._graphs:
            self._graphs[network] = self._typed(local_graph(network))
        parts: dict[str, Any] = self._typed({"algorithm": algorithm, "problem": problem})
        parts["graph"] = self._graphs[network]
        shape = _shape_of((parts, problem.stream.sample())), problem.stream.rounds, type(privacy)
        if shape not in self._models:
            self._models[shape] = Simulation(
                problem,
                network,
                algorithm,
                seed=seed,
                start=start,
                dtype=self._dtype,
                privacy=privacy,
            )
        model = self._models[shape]
        usage = model.usage._replace(algorithm=algorithm)
        guard = Guard() if privacy is None else self._typed(privacy.guard(problem, usage, seed))
        return Member(
            problem=problem,
            network=network,
            algorithm=algorithm,
            privacy=privacy,
            seed=seed,
            start=start,
            plan=model.plan._replace(**parts, guard=guard, seed=np.asarray(seed, np.int64)),
            usage=usage,
            model=model,
        )

    def _typed(self, tree: Tree) -> Tree:
        return cast_floats(to_numpy(tree), self._dtype)


def _shape_of(tree: Tree) -> Hashable:
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


class BlockShape(NamedTuple):
    """What decides a block's compiled code, beside the shapes of its members."""

    rows: int
    columns: int
    by_row: tuple[bool, ...]
    """For each leaf of the plan, whether it differs between the rows of a block."""
    by_column: tuple[bool, ...]


class RunBlock(NamedTuple):
    layout: BlockShape
    rows: Sequence[Sequence[Member]]
    """It may have fewer rows and columns than its layout, which is then filled with repeats."""

    @property
    def members(self) -> list[Member]:
        return [member for row in self.rows for member in row]


def in_blocks(members: Iterable[Member]) -> list[RunBlock]:
    """Deal members to blocks, so that all members of one shape share one compilation."""
    groups: dict[Hashable, dict[Hashable, list[Member]]] = {}
    for member in members:
        data = id(member.problem), member.seed
        # Streams of unknown lengths may not end together.
        alone = data if member.problem.stream.rounds is None else None
        group = groups.setdefault((member.model, _shape_of(member.plan.guard), alone), {})
        group.setdefault(data, []).append(member)
    return [block for group in groups.values() for block in _blocks_of(list(group.values()))]


def _blocks_of(sharing: list[list[Member]]) -> list[RunBlock]:
    state = sum(part.nbytes for part in jax.tree.leaves(sharing[0][0].model.carry))
    most = int(np.clip(_STATE_BYTES // state, 1, _MOST_MEMBERS))
    columns = even_share(max(map(len, sharing)), most)
    rows = [row for members in sharing for row in _cut(members, columns)]
    height = even_share(len(rows), most // columns)
    tables = _cut(rows, height)
    by_row = _differing([row[0] for row in table] for table in tables)
    by_column = _differing(rows)
    by_row = tuple(height > 1 and (a or b) for a, b in zip(by_row, by_column, strict=True))
    return [RunBlock(BlockShape(height, columns, by_row, by_column), table) for table in tables]


def even_share(count: int, most: int) -> int:
    """Return the size of the fewest equal parts of at most `most`, which waste the least."""
    return -(-count // -(-count // most))


def _cut(items: list[Any], size: int) -> list[list[Any]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def _differing(groups: Iterable[Sequence[Member]]) -> tuple[bool, ...]:
    """Say for each leaf of the plan whether it differs within any of these lists of members."""
    differs = [
        [
            any(leaf is not first and not np.array_equal(leaf, first) for leaf in others)
            for first, *others in zip(*(jax.tree.leaves(m.plan) for m in members), strict=True)
        ]
        for members in groups
    ]
    return tuple(map(any, zip(*differs, strict=True)))
