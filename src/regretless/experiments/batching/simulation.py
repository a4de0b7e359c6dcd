"""A block of runs, played together by mapping the compiled loop over their numbers."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import jax
import numpy as np

from regretless.base.arrays import Tree
from regretless.base.compiling import Compiled
from regretless.base.precision import in_float64, to_numpy
from regretless.experiments.batching.blocks import BlockShape, Member, RunBlock, even_share
from regretless.problem.rows import SparseFeatures
from regretless.runtime.driver import chunk_length
from regretless.runtime.loop import Carry, Plan, Played, play_chunk
from regretless.runtime.observer import Trace

_CHUNK_BYTES = 32 * 2**20


def _play_block(
    plan: Plan,
    carry: Carry,
    start: Any,
    count: Any,
    data: Tree,
    *,
    layout: BlockShape,
    keep_decisions: bool,
) -> Played:
    """Play a chunk for a block. The carry is [rows, ..., columns], and the rest [rows, columns]."""
    leaves, structure = jax.tree.flatten(plan)

    def play(leaves: list[Any], carry: Carry, data: Tree) -> Played:
        return play_chunk(
            jax.tree.unflatten(structure, leaves), carry, start, count, data, keep_decisions
        )

    def axes(mapped: tuple[bool, ...]) -> list[int | None]:
        return [0 if each else None for each in mapped]

    # With the columns last, the runs of a row lie side by side in the processor's vectors.
    carry_last: Any = Played(-1, 0, 0, 0)  # type: ignore[arg-type]
    play_row = jax.vmap(play, (axes(layout.by_column), -1, None), carry_last)
    played: Played = jax.vmap(play_row, (axes(layout.by_row), 0, 0))(leaves, carry, data)
    return played


play_block = Compiled(_play_block, "layout", "keep_decisions")


class BlockSimulation:
    """A block in mid-run. A member that turns non-finite stops, and the others carry on."""

    @in_float64
    def __init__(self, block: RunBlock, *, keep_decisions: bool) -> None:
        layout = block.layout
        self._layout, self._keep_decisions = layout, keep_decisions
        self._members, self._model = block.members, block.rows[0][0].model
        self._places = [(r, c) for r, row in enumerate(block.rows) for c in range(len(row))]
        self._problems = [row[0].problem for row in block.rows]
        table = [_filled(row, layout.columns) for row in _filled(block.rows, layout.rows)]
        self._plan = jax.device_put(_stacked_plan(table, layout))
        self._carry: Carry = jax.device_put(
            _stacked([_stacked([member.first_carry() for member in row], -1) for row in table], 0)
        )
        self._length = self._chunk_length()
        self.played = 0
        self.diverged: list[int | None] = [None] * len(self._members)
        """The round in which each member turned non-finite."""

    def _chunk_length(self) -> int:
        problem, layout = self._problems[0], self._layout
        per_row = sum(part.nbytes for part in jax.tree.leaves(problem.stream.sample()))
        if self._keep_decisions:
            per_row += 8 * problem.size * problem.agent_count * layout.columns
        fitting = max(_CHUNK_BYTES // (per_row * layout.rows), 1)
        longest = min(fitting, chunk_length(self._model, self._keep_decisions))
        return even_share(problem.stream.rounds or longest, longest)

    @in_float64
    def read(self) -> tuple[Tree, int]:
        """Return the next chunk of each row's data, and its number of rounds: 0 at the end."""
        readers, length = self._model.readers, self._length
        chunks = [problem.stream.chunk(self.played, length, readers) for problem in self._problems]
        if chunks[0] is None or all(self.diverged):
            return None, 0
        padded = [to_numpy(self._model.prepared(chunk, length)) for chunk in chunks]
        data = _stacked(_filled(equally_wide(padded), self._layout.rows), 0)
        return data, len(jax.tree.leaves(chunks[0])[0])

    @in_float64
    def play(self, data: Tree, count: int) -> list[Trace | None]:
        """Play what `read` returned. Return each member's trace of its finite rounds, if any."""
        on_device = jax.device_put(data)
        played = self._played(on_device, count)
        decisions, traffic, finite = to_numpy(played[1:])
        finite_after = cache(lambda rounds: np.asarray(self._played(on_device, rounds).finite))
        rows = [jax.device_put(_part(data, row)) for row in range(len(self._problems))]
        traces: list[Trace | None] = []
        for number, place in enumerate(self._places):
            good = 0 if self.diverged[number] else count
            if good and not finite[place]:
                good = _last_finite(finite_after, place, count)
                self.diverged[number] = self.played + good + 1
            trace = Trace(
                self.played, good, _part(decisions, place), rows[place[0]], traffic[place]
            )
            traces.append(trace if good else None)
        self._carry = played.carry
        self.played += count
        return traces

    def _played(self, data: Tree, count: int) -> Played:
        options = {"layout": self._layout, "keep_decisions": self._keep_decisions}
        played: Played = play_block(self._plan, self._carry, self.played, count, data, **options)
        return played

    @in_float64
    def models(self) -> list[Tree]:
        """Return each member's agents' results."""
        state = to_numpy(self._carry.state)
        return [
            jax.tree.map(np.array, member.algorithm.model(_part(state, (row, ..., column))))
            for member, (row, column) in zip(self._members, self._places, strict=True)
        ]

    def saved(self) -> dict[str, Any]:
        """Return the state as named arrays."""
        return {str(number): part for number, part in enumerate(jax.tree.leaves(self._carry))}

    @in_float64
    def restore(self, arrays: dict[str, Any], played: int, diverged: list[int | None]) -> None:
        leaves = [arrays[str(number)] for number in range(len(arrays))]
        self._carry = jax.device_put(jax.tree.unflatten(jax.tree.structure(self._carry), leaves))
        self.played, self.diverged = played, diverged


def equally_wide(chunks: list[Tree]) -> list[Tree]:
    """Pad chunks of sparse rows, each as wide as its own longest row, to the widest of them."""
    if not isinstance(getattr(chunks[0], "features", None), SparseFeatures):
        return chunks
    width = max(chunk.features.values.shape[-1] for chunk in chunks)

    def widened(part: Any) -> Any:
        return np.pad(part, [(0, 0)] * (part.ndim - 1) + [(0, width - part.shape[-1])])

    return [chunk._replace(features=jax.tree.map(widened, chunk.features)) for chunk in chunks]


def _last_finite(finite_after: Any, place: tuple[int, int], count: int) -> int:
    good, bad = 0, count
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if finite_after(middle)[place] else (good, middle)
    return good


def _filled(items: Sequence[Any], size: int) -> list[Any]:
    return [*items, *[items[-1]] * (size - len(items))]


def _part(tree: Tree, index: Any) -> Tree:
    return jax.tree.map(lambda part: part[index], tree)


def _stacked(trees: Sequence[Tree], axis: int) -> Tree:
    if len(trees) == 1:
        return jax.tree.map(lambda part: np.expand_dims(np.asarray(part), axis), trees[0])
    return jax.tree.map(lambda *parts: np.stack(parts, axis), *trees)


def _stacked_plan(table: list[list[Member]], layout: BlockShape) -> Plan:
    def joined(plans: list[list[Any]], mapped: tuple[bool, ...]) -> list[Any]:
        by_leaf = zip(mapped, zip(*plans, strict=True), strict=True)
        return [np.stack(values) if differs else values[0] for differs, values in by_leaf]

    rows = [joined([jax.tree.leaves(m.plan) for m in row], layout.by_column) for row in table]
    plan: Plan = jax.tree.unflatten(
        jax.tree.structure(table[0][0].plan), joined(rows, layout.by_row)
    )
    return plan
