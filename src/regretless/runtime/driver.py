"""The Python loop that feeds chunks to the compiled one, so that memory does not grow with T."""

from collections.abc import Callable

import jax
import numpy as np

from regretless.base.arrays import Tree
from regretless.base.errors import require_count
from regretless.problem.rows import Rows, SparseFeatures, listed
from regretless.problem.stream import Stream
from regretless.problem.streams import ArrayStream
from regretless.runtime.observer import Observer, Trace
from regretless.runtime.simulation import Simulation

_CHUNK_BYTES = 8 * 2**20
_LONGEST_CHUNK = 4096
_LONGEST_UNBOUNDED_CHUNK = 256


def _bytes_per_round(stream: Stream) -> int:
    sample = stream.sample()
    size: int = sum(part.nbytes for part in jax.tree.leaves(sample))
    if isinstance(sample, Rows) and isinstance(sample.features, SparseFeatures):
        # A chunk is padded to its widest row, which may be far wider than the first round's.
        size *= -(-getattr(stream, "widest", 1) // max(sample.features.values.shape[-1], 1))
    return size


def chunk_length(simulation: Simulation, keep_decisions: bool) -> int:
    """Return how many rounds fit the chunk's budget. Every process gets the same answer."""
    problem = simulation.problem
    per_round = _bytes_per_round(problem.stream)
    if keep_decisions:
        per_round += 8 * problem.size * problem.agent_count
    longest = min(problem.stream.rounds or _LONGEST_UNBOUNDED_CHUNK, _LONGEST_CHUNK)
    fitting = int(np.clip(round(_CHUNK_BYTES * simulation.group.size / per_round), 1, longest))
    if problem.stream.rounds is None:
        return fitting
    # Chunks of one length, as near as can be, waste the least on padding.
    chunks = -(-problem.stream.rounds // fitting)
    return -(-problem.stream.rounds // chunks)


def drive(
    simulation: Simulation,
    observer: Observer,
    *,
    chunk: int | None = None,
    after_chunk: Callable[[int], None] | None = None,
) -> None:
    """Play on to the end of the stream."""
    keep_decisions = observer.needs_decisions
    length = chunk_length(simulation, keep_decisions) if chunk is None else chunk
    require_count("chunk", length)
    stream = simulation.problem.stream
    # Measures of decisions read the data in compiled code too, and share one copy with the loop.
    in_place = isinstance(stream, ArrayStream) and not keep_decisions

    def read(start: int) -> tuple[Tree, Tree, int]:
        rows = stream.chunk(start, length, simulation.readers)
        if rows is None:
            return None, None, 0
        count = len(jax.tree.leaves(rows)[0])
        if simulation.reads_entries(rows):
            features = listed(jax.tree.map(np.asarray, rows.features))
            shown = simulation.prepared(rows, length) if keep_decisions else rows
            return simulation.prepared(rows._replace(features=features), length), shown, count
        data = (simulation.in_place if in_place else simulation.prepared)(rows, length)
        return data, rows if in_place else data, count

    data, shown, count = read(simulation.played)
    while count:
        start = simulation.played
        played = simulation.begin(data, count, keep_decisions=keep_decisions)
        following = read(start + count)
        simulation.finish(played, data, count)
        observer.observe(Trace(start, count, played.decisions, shown, np.asarray(played.traffic)))
        if after_chunk is not None:
            after_chunk(simulation.played)
        data, shown, count = following
