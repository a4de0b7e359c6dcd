"""Newton's method on nearly parallel columns, such as a constant beside a timestamp.

A Gram matrix of such columns rounds away the direction that tells them apart. So the Hessian is
gathered on whitened rows, and is kept as a factor, which the whitening can be taken out of exactly.
"""

from typing import NamedTuple

import numpy as np

from regretless.base.arrays import Floats
from regretless.evaluation.hindsight.curvature import Curvature, FactoredCurvature, principal_axes
from regretless.evaluation.hindsight.hessian import HeldHessian
from regretless.evaluation.hindsight.row_losses import RowLoss
from regretless.evaluation.hindsight.table import RowTable, WeightedRows, triangle_of

_WELL_CONDITIONED = 1e4
_ROWS_AT_ONCE = 8192


class Whitening(NamedTuple):
    """rows @ `forward` has orthonormal columns, and @ `back` restores the rows."""

    forward: Floats
    back: Floats


def whitening_of(table: RowTable) -> Whitening | None:
    """Return None if the columns are far enough from parallel to do without."""
    roots, axes, lengths = principal_axes(triangle_of(table))
    if not roots.size or roots[0] < _WELL_CONDITIONED * roots[-1]:
        return None
    forward, back = np.zeros((2, table.columns, table.columns))
    forward[:, : len(roots)] = (axes / lengths / roots[:, None]).T
    back[: len(roots)] = roots[:, None] * axes * lengths
    return Whitening(forward, back)


class WhitenedHessian(HeldHessian):
    def __init__(self, table: RowTable, loss: RowLoss, whitening: Whitening) -> None:
        super().__init__(table, loss, may_sample=False)
        self._whitening = whitening

    def add(self, block: WeightedRows, bends: Floats) -> None:
        for first in range(0, len(block.targets), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            part = block.take(rows, block.weights[rows])
            white = part._replace(features=part.features @ self._whitening.forward)
            self._add_rows(white, bends[:, rows])

    def curvature(self, floor: Floats, accuracy: float, most_products: int) -> Curvature:
        table, outputs = self._table, self._loss.outputs
        matrix = table.group.sum(self._matrix).reshape(outputs * table.columns, -1)
        values, vectors = np.linalg.eigh(matrix)
        root = np.sqrt(np.maximum(values, 1e-13 * max(values[-1], 1.0)))[:, None] * vectors.T
        return FactoredCurvature(root @ np.kron(np.eye(outputs), self._whitening.back))
