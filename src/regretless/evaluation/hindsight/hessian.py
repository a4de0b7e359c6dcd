"""The curvature of a table's total loss, gathered block by block during a pass."""

from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from regretless.base.arrays import Floats
from regretless.evaluation.hindsight.curvature import Curvature, HeldCurvature, ImplicitCurvature
from regretless.evaluation.hindsight.row_losses import RowLoss
from regretless.evaluation.hindsight.sampling import sampled
from regretless.evaluation.hindsight.table import RowTable, WeightedRows, joined

_LARGEST_HELD = 3000
"""The longest decision whose Hessian is formed."""
_MOST_PAIRED_CLASSES = 32
_JOINT_WORK = 5e9
"""The multiplications that the Hessian of more classes than that may take."""
_ENTRIES_AT_ONCE = 2**21
_GRAM_WORK = 8e8
"""The multiplications that one Gram matrix may take before its rows are sampled."""
_ROWS_PER_COLUMN = 12


def is_held(table: RowTable, loss: RowLoss) -> bool:
    """Say whether forming the Hessian is cheaper than solving from its products."""
    size = loss.outputs * table.columns
    affordable = loss.outputs <= _MOST_PAIRED_CLASSES or table.rows * size**2 <= _JOINT_WORK
    return size <= _LARGEST_HELD and affordable


class HeldHessian:
    """Forms the matrix. On a long table it samples the rows, favouring the most curved.

    A sampled Hessian only slows Newton's method: values, gradients and bounds use every row.
    """

    def __init__(self, table: RowTable, loss: RowLoss, *, may_sample: bool) -> None:
        self._table, self._loss = table, loss
        self._matrix = np.zeros((loss.outputs, table.columns) * 2)
        width = table.entries / max(table.rows, 1)
        affordable = _GRAM_WORK / max(width, 1) ** 2 if may_sample else np.inf
        fewest = _ROWS_PER_COLUMN * table.columns
        self._share = max(affordable, fewest) / max(table.rows, 1)
        self._per_gram = max(affordable * 2 / loss.outputs, fewest)
        self._sample: list[tuple[WeightedRows, Floats]] = []

    def add(self, block: WeightedRows, bends: Floats) -> None:
        whole = self._table.rows <= self._per_gram and self._share >= 1
        if whole or self._loss.outputs > _MOST_PAIRED_CLASSES:
            self._add_rows(block, bends)
            return
        importance = self._loss.diagonal(bends).sum(axis=0) * block.weights * block.lengths
        rows, boosts = sampled(importance, self._share * len(importance))
        self._sample.append((block.take(rows, block.weights[rows] * boosts), bends[:, rows]))

    def _add_rows(self, block: WeightedRows, bends: Floats) -> None:
        matrix = self._matrix
        if self._loss.outputs == 1:
            matrix[0, :, 0] += _gram(block, block.weights * bends[0], np.inf)
            return
        if self._loss.outputs > _MOST_PAIRED_CLASSES:
            self._add_all_classes(block, bends)
            return
        # The softmax's Hessian is Σ over pairs of classes of p_j p_k (e_j − e_k)(e_j − e_k)ᵀ.
        for j, k in combinations(range(self._loss.outputs), 2):
            gram = _gram(block, block.weights * bends[j] * bends[k], self._per_gram)
            matrix[j, :, j] += gram
            matrix[k, :, k] += gram
            matrix[j, :, k] -= gram
            matrix[k, :, j] -= gram

    def _add_all_classes(self, block: WeightedRows, chances: Floats) -> None:
        """Add (diag p − p pᵀ) ⊗ row rowᵀ by one product, where pairs of classes would be many."""
        matrix, classes = self._matrix, np.arange(len(chances))
        own = matrix[classes, :, classes]
        height = _ENTRIES_AT_ONCE // matrix[0, 0].size
        for first in range(0, len(block.targets), height):
            rows = slice(first, first + height)
            features = block.features[rows]
            features = features.toarray() if sparse.issparse(features) else features
            features, p = features * np.sqrt(block.weights[rows])[:, None], chances[:, rows]
            spread = (p[:, None] * features.T).reshape(-1, len(features))
            matrix -= (spread @ spread.T).reshape(matrix.shape)
            # A class's own block would lose its digits to that subtraction where p is near 1.
            own += ((p * (1 - p))[:, None] * features.T) @ features
        matrix[classes, :, classes] = own

    def curvature(self, floor: Floats, accuracy: float, most_products: int) -> Curvature:
        table, outputs = self._table, self._loss.outputs
        if self._sample:
            blocks, bends = zip(*self._sample, strict=True)
            self._add_rows(joined(list(blocks)), np.hstack(bends))
        matrix = table.group.sum(self._matrix).reshape(outputs * table.columns, -1)
        matrix[np.diag_indices_from(matrix)] += floor
        return HeldCurvature(matrix)


class ImplicitHessian:
    """Keeps each row's curvature, and makes a pass over the table for each product."""

    def __init__(self, table: RowTable, loss: RowLoss) -> None:
        self._table, self._loss = table, loss
        self._bends: list[Floats] = []
        self._diagonal = np.zeros((loss.outputs, table.columns))
        self.products = 0

    def add(self, block: WeightedRows, bends: Floats) -> None:
        self._bends.append(bends)
        self._diagonal += block.column_squares(self._loss.diagonal(bends) * block.weights)

    def curvature(self, floor: Floats, accuracy: float, most_products: int) -> Curvature:
        def times(vector: Floats) -> Floats:
            self.products += 1
            product = np.zeros_like(vector)
            for block, bends in zip(self._table.blocks, self._bends, strict=True):
                product += block.combine(self._loss.bend(bends, block.scores(vector)))
            return np.asarray(self._table.group.sum(product) + floor * vector)

        diagonal = self._table.group.sum(self._diagonal).ravel() + floor
        return ImplicitCurvature(times, diagonal, accuracy, most_products)


def _gram(block: WeightedRows, weights: Floats, most_rows: float) -> Any:
    """Return Σ weight · row rowᵀ, leaving out rows too light to change any digit of it."""
    importance = weights * block.lengths
    if most_rows < len(weights):
        rows, boosts = sampled(importance, most_rows)
        weights = weights[rows] * boosts
    else:
        rows = np.flatnonzero(weights > 1e-30 * weights.max(initial=0))
        weights = weights[rows]
    scaled = block.features[rows]
    if sparse.issparse(scaled):
        scaled = sparse.diags_array(np.sqrt(weights)) @ scaled
        return (scaled.T @ scaled).toarray()
    scaled *= np.sqrt(weights)[:, None]
    return scaled.T @ scaled
