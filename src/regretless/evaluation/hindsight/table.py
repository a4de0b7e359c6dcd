"""A stream of rows seen as one weighted table, whatever its rounds, agents and batches."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.evaluation.hindsight.reading import Replay, checked_chunks
from regretless.evaluation.hindsight.sampling import sampled
from regretless.problem.problem import Problem
from regretless.problem.rows import Rows, SparseFeatures
from regretless.runtime.process_group import ProcessGroup

_SPARSE_BLOCK_ENTRIES = 4_000_000
_QR_ENTRIES = 40_000
_FAR_FROM_SINGULAR = 1e-3


class WeightedRows(NamedTuple):
    """Real rows only. A row's weight is its share of its batch."""

    features: Any
    """[rows, features], dense or CSR."""
    targets: Floats
    weights: Floats
    batches: float
    """How many batches the rows came from. Each carries the penalty once."""
    lengths: Floats
    """Each row's squared norm."""

    def scores(self, x: Floats) -> Floats:
        """Return [outputs, rows]."""
        return np.ascontiguousarray(x.reshape(-1, self.features.shape[1]) @ self.features.T)

    def combine(self, slopes: Floats) -> Floats:
        """Return the weighted sum of slope ⊗ row: the transpose of `scores`."""
        return np.ravel((slopes * self.weights) @ self.features)

    def take(self, rows: Any, weights: Floats) -> "WeightedRows":
        return WeightedRows(self.features[rows], self.targets[rows], weights, 0, self.lengths[rows])

    def column_squares(self, weights: Floats) -> Floats:
        """Return Σ over rows of weight · feature², for weights of [..., rows]."""
        if sparse.issparse(self.features):
            return np.asarray(weights @ self.features.power(2))
        return np.asarray(np.einsum("...r,rf,rf->...f", weights, self.features, self.features))


def _block(features: Any, targets: Floats, weights: Floats, batches: float) -> WeightedRows:
    if sparse.issparse(features):
        lengths = features.power(2).sum(axis=1)
    else:
        lengths = np.einsum("rf,rf->r", features, features)
    return WeightedRows(features, targets, weights, batches, lengths)


def _row_squares(features: Any, scales: Floats) -> Floats:
    squares = features.power(2) if sparse.issparse(features) else features**2
    return np.asarray(squares @ scales)


def joined(blocks: list[WeightedRows]) -> WeightedRows:
    features, targets, weights, batches, lengths = zip(*blocks, strict=True)
    stack = partial(sparse.vstack, format="csr") if sparse.issparse(features[0]) else np.vstack
    return WeightedRows(
        stack(features), np.hstack(targets), np.hstack(weights), sum(batches), np.hstack(lengths)
    )


class RowTable:
    """This process's blocks of rows, with totals over the whole group."""

    def __init__(self, blocks: Iterable[WeightedRows], columns: int, group: ProcessGroup) -> None:
        self.blocks, self.columns, self.group = blocks, columns, group
        counts, squares = np.zeros(4), np.zeros(columns)
        for block in blocks:
            counts += len(block.targets), block.features.size, block.batches, block.weights.sum()
            squares += block.column_squares(block.weights)
        self.rows, self.entries, self.batches, self.weight = map(float, group.sum(counts))
        self.column_squares: Floats = group.sum(squares)
        if not np.isfinite(self.column_squares).all():
            raise InputError("the features are too large to be squared; scale them")

    def sample(self, share: float) -> "RowTable":
        """Return a share of the rows, held in memory and weighted to stand for all of them."""
        # Favouring rows with rare features keeps the sample from leaving their weights unsettled.
        rarity = 1 / np.where(self.column_squares > 0, self.column_squares, np.inf)
        parts = []
        for block in self.blocks:
            importance = block.weights * _row_squares(block.features, rarity)
            rows, boosts = sampled(importance, share * len(importance))
            parts.append(block.take(rows, block.weights[rows] * boosts))
        return RowTable(parts, self.columns, self.group)


def read_table(problem: Problem, columns: int, group: ProcessGroup) -> RowTable:
    return RowTable(
        Replay(problem, group, partial(_blocks, columns=columns), _bytes), columns, group
    )


def read_least_squares(problem: Problem, columns: int, group: ProcessGroup) -> RowTable:
    """Return, from one pass, a few rows that have the same squared loss as the stream at every x.

    They are the triangle of a QR factorisation of [features, targets]. Unlike AᵀA, it keeps the
    digits of a small residual beside large targets.
    """
    triangle: Floats = np.zeros((columns + 1, columns + 1))
    batches = 0.0
    for chunk in checked_chunks(problem, group):
        features, targets, weights, count = flattened(chunk, columns)
        batches += count
        triangle = _absorb(triangle, features, targets, weights)
    triangles, counts = zip(*group.gather((triangle, batches)), strict=True)
    stacked = np.vstack(triangles)
    block = _block(stacked[:, :-1], stacked[:, -1], np.ones(len(stacked)), sum(counts))
    return RowTable([block], columns, ProcessGroup())


def triangle_of(table: RowTable) -> Floats:
    """Return a few rows that have the same Gram matrix as a table's weighted rows."""
    triangle: Floats = np.zeros((table.columns + 1,) * 2)
    for block in table.blocks:
        triangle = _absorb(triangle, block.features, block.targets, block.weights)
    return np.vstack(table.group.gather(triangle))[:, :-1]


def _absorb(triangle: Floats, features: Any, targets: Floats, weights: Floats) -> Floats:
    size = len(triangle)
    if (summary := _by_cholesky(features, targets, weights)) is not None:
        features, targets, weights = summary[:, :-1], summary[:, -1], np.ones(size)
    height = max(_QR_ENTRIES // size, 8 * (size - 1))
    for first in range(0, len(targets), height):
        rows = slice(first, first + height)
        stacked = np.empty((size + len(targets[rows]), size), order="F")
        stacked[:size] = triangle
        stacked[size:, :-1] = (
            features[rows].toarray() if sparse.issparse(features) else features[rows]
        )
        stacked[size:, -1] = targets[rows]
        stacked[size:] *= np.sqrt(weights[rows])[:, None]
        factored = lapack.dgeqrt(min(size, 32), stacked, overwrite_a=True)[0]
        triangle = np.triu(factored[:size])
    return triangle


def _by_cholesky(features: Any, targets: Floats, weights: Floats) -> Floats | None:
    """Return many rows' triangle from their Gram matrix, if that loses no digits that count."""
    if sparse.issparse(features) or len(targets) < 100 * features.shape[1] or np.ptp(weights):
        return None
    features = np.asarray(features, float)
    with np.errstate(all="ignore"):
        cross = targets @ features
        gram = np.block([[features.T @ features, cross[:, None]], [cross, targets @ targets]])
        lengths = np.sqrt(gram.diagonal())
        gram /= np.outer(lengths, lengths)
    if not np.isfinite(gram).all() or np.linalg.eigvalsh(gram)[0] < _FAR_FROM_SINGULAR:
        return None
    triangle: Floats = np.linalg.cholesky(gram).T * lengths * np.sqrt(weights[0])
    return triangle


def _blocks(chunks: Iterator[Rows], columns: int) -> Iterator[WeightedRows]:
    waiting: list[WeightedRows] = []
    for chunk in chunks:
        block = _block(*flattened(chunk, columns))
        if not sparse.issparse(block.features):
            yield block
            continue
        # Each block costs a dense gradient, which can dwarf the entries of one sparse chunk.
        waiting.append(block)
        if sum(part.features.size for part in waiting) >= _SPARSE_BLOCK_ENTRIES:
            yield joined(waiting)
            waiting = []
    if waiting:
        yield joined(waiting)


def flattened(chunk: Rows, columns: int) -> tuple[Any, Floats, Floats, float]:
    targets = np.asarray(chunk.targets, float).ravel()
    if isinstance(chunk.features, SparseFeatures):
        features = _compressed(chunk.features, columns)
    else:
        features = chunk.features.reshape(-1, columns)
    if chunk.mask is None:
        batch = chunk.targets.shape[-1]
        weights, batches = np.full(len(targets), 1 / batch), len(targets) / batch
    else:
        mask = np.asarray(chunk.mask, float)
        weights = (mask / np.maximum(mask.sum(axis=-1, keepdims=True), 1)).ravel()
        batches = float(mask.max(axis=-1).sum())
        if not weights.all():
            real = np.flatnonzero(weights)
            features, targets, weights = features[real], targets[real], weights[real]
    return features.astype(float, copy=False), targets, weights, batches


def _compressed(features: SparseFeatures, columns: int) -> Any:
    width = features.values.shape[-1]
    values = features.values.reshape(-1, width)
    present = values != 0
    indices = features.indices.reshape(-1, width)[present]
    if indices.size and not 0 <= indices.min() <= indices.max() < columns:
        raise InputError(f"a sparse row has a feature index outside 0 to {columns - 1}")
    ends = np.concatenate([[0], np.cumsum(present.sum(axis=1))]).astype(np.int32)
    matrix = sparse.csr_array((values[present], indices, ends), shape=(len(values), columns))
    matrix.sum_duplicates()
    return matrix


def _bytes(block: WeightedRows) -> int:
    per_entry = 12 if sparse.issparse(block.features) else 8
    return int(per_entry * block.features.size + 24 * len(block.targets))
