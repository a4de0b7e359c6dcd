"""Reading a table's stream again: in further passes, or as each agent's own rows."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.problem.rows import Rows, SparseFeatures
from regretless.problem.stream import Stream

_WINDOW_BYTES = 32 * 2**20
_HELD_BYTES = 96 * 2**20


class SiteRows(NamedTuple):
    """One agent's rows, in the order of their rounds."""

    features: Any
    """[rows, features], as an array or a CSR matrix."""
    targets: Floats

    def take(self, rows: Ints | slice) -> "SiteRows":
        return SiteRows(self.features[rows], self.targets[rows])


def _round_bytes(stream: Stream) -> int:
    sample = stream.sample()
    if isinstance(sample.features, SparseFeatures):
        width = getattr(stream, "widest", sample.features.values.shape[-1])
        return int(sample.targets.size * (12 * width + 16))
    return sum(part.nbytes for part in jax.tree.leaves(sample))


class Passes(Stream):
    """The first `rounds` of a stream of rows, `passes` times over, `merged` rounds to one.

    With a `seed`, every pass shuffles each agent's rows within windows of rounds, and takes the
    windows in another order. Padding stays in place, so a small site's rows stay spread out.
    """

    rounds: int

    def __init__(
        self,
        rows: Stream,
        *,
        rounds: int,
        passes: int = 1,
        merged: int = 1,
        seed: int | None = None,
    ) -> None:
        self.agents, self.features = rows.agents, rows.features
        self.widest = getattr(rows, "widest", 1)
        self.per_pass = -(-rounds // merged)
        self.rounds = self.per_pass * passes
        self._rows, self._source_rounds, self._merged, self._seed = rows, rounds, merged, seed
        length = max(_WINDOW_BYTES // (_round_bytes(rows) * merged), 1)
        self._edges = np.append(np.arange(0, self.per_pass, length), self.per_pass)
        self._read = lru_cache(maxsize=1)(self._read_window)
        self._order = lru_cache(maxsize=1)(self._order_in_window)

    def chunk(self, start: int, count: int, agents: Ints | None = None) -> Rows | None:
        stop, parts = min(start + count, self.rounds), []
        owners = None if agents is None else tuple(agents.tolist())
        while start < stop:
            number, place = divmod(start, self.per_pass)
            windows = np.arange(len(self._edges) - 1)
            if self._seed is not None:
                windows = np.random.default_rng([self._seed, number]).permutation(windows)
            lengths = np.diff(self._edges)[windows]
            turn = int(np.searchsorted(np.cumsum(lengths), place, side="right"))
            first, window = place - int(lengths[:turn].sum()), int(windows[turn])
            order = self._order(number, window, owners)[first : first + stop - start]
            parts.append(_taken(self._read(window, owners), order))
            start += len(order)
        return _joined(parts) if parts else None

    def _read_window(self, window: int, owners: tuple[int, ...] | None) -> Rows:
        first, last = (int(edge) * self._merged for edge in self._edges[window : window + 2])
        count = min(last, self._source_rounds) - first
        rows = self._rows.chunk(first, count, None if owners is None else np.array(owners))
        rows = rows._replace(mask=np.ones(rows.targets.shape)) if rows.mask is None else rows
        missing = [(0, last - first - count)]
        if missing == [(0, 0)]:
            whole: Rows = rows
            return whole
        padded: Rows = jax.tree.map(
            lambda part: np.pad(part, missing + [(0, 0)] * (part.ndim - 1)), rows
        )
        return padded

    def _order_in_window(self, number: int, window: int, owners: tuple[int, ...] | None) -> Ints:
        """Return for each place of [rounds, agents, batch] the place that its row comes from."""
        real = self._read(window, owners).mask > 0
        order = np.arange(real.size).reshape(real.shape)
        for column, agent in enumerate(() if self._seed is None else owners or range(self.agents)):
            own, is_real = order[:, column], real[:, column]
            random = np.random.default_rng([self._seed or 0, number, window, agent])
            own[is_real] = random.permutation(own[is_real])
        rounds, agents, batch = real.shape
        merged = order.reshape(rounds // self._merged, self._merged, agents, batch).swapaxes(1, 2)
        return merged.reshape(len(merged), agents, -1)


def _taken(rows: Rows, order: Ints) -> Rows:
    taken: Rows = jax.tree.map(lambda part: part.reshape(-1, *part.shape[3:])[order], rows)
    return taken


def _joined(parts: Sequence[Rows]) -> Rows:
    def join(*pieces: Any) -> Any:
        width = max(piece.shape[-1] for piece in pieces)
        whole = np.zeros((sum(map(len, pieces)), *pieces[0].shape[1:-1], width), pieces[0].dtype)
        start = 0
        for piece in pieces:
            whole[start : start + len(piece), ..., : piece.shape[-1]] = piece
            start += len(piece)
        return whole

    joined: Rows = parts[0] if len(parts) == 1 else jax.tree.map(join, *parts)
    return joined


def site_rows(
    stream: Stream, agents: Ints, first: int, last: int, *, most_bytes: int = _HELD_BYTES
) -> Iterator[SiteRows]:
    """Yield each agent's rows of rounds `first` to `last`, or the latest that fit `most_bytes`."""
    per_agent = max(_round_bytes(stream) // stream.agents, 1)
    together = max(_HELD_BYTES // min(per_agent * max(last - first, 1), most_bytes), 1)
    for group in np.array_split(agents, -(-len(agents) // together)):
        length = max(_WINDOW_BYTES // 4 // (per_agent * len(group)), 1)
        parts: list[list[SiteRows]] = [[] for _ in group]
        room = np.full(len(group), most_bytes * stream.sample().targets.shape[-1] // per_agent)
        for end in range(last, first, -length):
            start = max(end - length, first)
            rows = stream.chunk(start, end - start, None if len(group) == stream.agents else group)
            for column in np.flatnonzero(room > 0):
                own = _real_rows(rows, int(column), stream.features or 0)
                parts[column].insert(0, own.take(slice(-int(room[column]), None)))
                room[column] -= len(own.targets)
            if (room <= 0).all():
                break
        while parts:
            yield _stacked(parts.pop(0), stream.features or 0)


def _real_rows(rows: Rows, column: int, features: int) -> SiteRows:
    real = np.ones(rows.targets.shape, bool) if rows.mask is None else rows.mask > 0
    own = jax.tree.map(lambda part: part[:, column][real[:, column]], rows)
    if not isinstance(own.features, SparseFeatures):
        return SiteRows(own.features, own.targets)
    from scipy.sparse import csr_array

    indices, values = own.features
    present = values != 0
    starts = np.append(0, np.cumsum(present.sum(axis=1)))
    matrix = csr_array((values[present], indices[present], starts), (len(values), features))
    return SiteRows(matrix, own.targets)


def _stacked(parts: Sequence[SiteRows], features: int) -> SiteRows:
    if not parts:
        return SiteRows(np.zeros((0, features)), np.zeros(0))
    blocks, targets = zip(*parts, strict=True)
    if isinstance(blocks[0], np.ndarray):
        return SiteRows(np.concatenate(blocks), np.concatenate(targets))
    from scipy.sparse import vstack

    return SiteRows(vstack(blocks, format="csr"), np.concatenate(targets))
