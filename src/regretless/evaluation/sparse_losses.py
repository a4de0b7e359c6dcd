"""Built-in losses of long decisions on sparse rows, which SciPy scores without copying them."""

from operator import itemgetter

import jax
import numpy as np

from regretless.base.arrays import Floats, Tree
from regretless.evaluation.hindsight.row_losses import row_loss_for
from regretless.evaluation.hindsight.table import flattened
from regretless.problem.losses import Loss
from regretless.problem.rows import Rows, SparseFeatures

_LONG = 16_384


def is_long_and_sparse(loss: Loss, decisions: Floats, data: Tree) -> bool:
    sparse = isinstance(data, Rows) and isinstance(data.features, SparseFeatures)
    return sparse and decisions.shape[-1] >= _LONG and row_loss_for(loss) is not None


def sparse_losses(
    loss: Loss, decisions: Floats, comparators: Floats, data: Rows, count: int
) -> Floats:
    """Return [rounds, decisions + 1] totals, with the one comparator, or the round's, last."""
    row_loss, data = row_loss_for(loss), jax.tree.map(np.asarray, data)
    assert row_loss is not None
    columns = decisions.shape[-1] // row_loss.outputs
    totals = np.zeros((len(decisions), decisions.shape[1] + 1))
    for t in range(count):
        features, targets, weights, batches = flattened(jax.tree.map(itemgetter(t), data), columns)
        for place, x in enumerate([*decisions[t], comparators[t % len(comparators)]]):
            scores = np.array([features @ part for part in x.reshape(-1, columns)])
            fits = row_loss.exact(scores, targets, row_loss.smooth(scores, targets)[0])
            lasso = loss.l1 * np.abs(x).sum() if loss.l1 else 0.0
            ridge = 0.5 * loss.l2 * (x @ x) if loss.l2 else 0.0
            totals[t, place] = weights @ fits + batches * (lasso + ridge)
    return totals
