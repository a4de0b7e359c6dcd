"""Passes over a stream, in chunks of bounded size."""

import math
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import jax
import numpy as np

from regretless.base.arrays import Tree
from regretless.base.errors import InputError
from regretless.problem.problem import Problem
from regretless.problem.stream import Stream
from regretless.problem.streams import require_finite
from regretless.runtime.process_group import ProcessGroup

CHUNK_BYTES = 8 << 20
CACHE_BYTES = 600 << 20

Item = TypeVar("Item")


def chunks(stream: Stream, group: ProcessGroup | None = None) -> Iterator[Tree]:
    """Yield this process's share of a stream in order, as NumPy arrays of [rounds, agents, ...].

    A chunk is about 8 MB, and at least one round. Every process cuts at the same rounds.
    """
    if not stream.replayable:
        raise InputError(
            "the best decision in hindsight needs to read the data again, and this stream can be "
            "read only once; use an ArrayStream or a GeneratedStream"
        )
    group = group or ProcessGroup()
    leaves = jax.tree.leaves(stream.sample())
    round_bytes = sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in leaves)
    count = max(1, CHUNK_BYTES * group.size // max(round_bytes, 1))
    count = min(count, stream.rounds or count)
    start = 0
    while (chunk := stream.chunk(start, count, group.agents)) is not None:
        yield jax.tree.map(np.asarray, chunk)
        start += count


def checked_chunks(problem: Problem, group: ProcessGroup) -> Iterator[Tree]:
    """Yield the chunks, and stop every process if one of them meets data that it cannot use."""
    complaint, first_round = "", 1
    try:
        for chunk in chunks(problem.stream, group):
            require_finite(chunk, first_round)
            problem.check_chunk(chunk)
            first_round += len(jax.tree.leaves(chunk)[0])
            yield chunk
    except InputError as error:
        complaint = str(error)
    for message in filter(None, group.gather(complaint)):
        raise InputError(message)


class Replay(Generic[Item]):
    """A problem's data in a solver's own form: kept if it is small, and otherwise read again."""

    def __init__(
        self,
        problem: Problem,
        group: ProcessGroup,
        convert: Callable[[Iterator[Tree]], Iterator[Item]],
        size_of: Callable[[Item], int],
    ) -> None:
        self._problem, self._group = problem, group
        self._convert, self._size_of = convert, size_of
        self._checked = False
        self._kept: list[Item] | None = None

    def __iter__(self) -> Iterator[Item]:
        if self._kept is not None:
            return iter(self._kept)
        if self._checked:
            return self._convert(chunks(self._problem.stream, self._group))
        return self._first_pass()

    def _first_pass(self) -> Iterator[Item]:
        kept, size = [], 0
        for item in self._convert(checked_chunks(self._problem, self._group)):
            size += self._size_of(item)
            kept.append(item)
            if size > CACHE_BYTES:
                kept.clear()
            yield item
        self._checked = True
        self._kept = kept if size <= CACHE_BYTES else None
