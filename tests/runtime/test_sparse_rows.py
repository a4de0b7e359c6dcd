import numpy as np
import pytest

import regretless as rl
from regretless.problem.rows import SparseFeatures
from regretless.runs.supervised import sparse_batch


@pytest.mark.parametrize("method", [rl.GossipAdaGrad(), rl.ADMM()], ids=lambda each: each.label)
def test_batches_of_ragged_rows_learn_what_dense_rows_do(method):
    random, shape = np.random.default_rng(0), (7, 3, 9)
    indices = random.integers(13, size=(*shape, 5), dtype=np.int32)
    values = random.normal(size=indices.shape) * (random.random(indices.shape) < 0.5)
    values[2, 1] = 0
    dense = np.einsum("...w,...wf->...f", values, np.eye(13)[indices])
    targets, mask = random.integers(3, size=shape), random.random(shape) < 0.8

    def run(features):
        stream = rl.ArrayStream(rl.Rows(features, targets, mask))
        problem = rl.Problem(rl.Softmax(3, l2=0.1), stream, dimension=39)
        return rl.run(problem, rl.graphs.ring(3), method, chunk=4, measures=["loss"])

    found, expected = run(SparseFeatures(indices, values)), run(dense)
    np.testing.assert_allclose(found.models, expected.models, atol=1e-7)
    np.testing.assert_allclose(found.curves["loss"], expected.curves["loss"], rtol=1e-7)


def test_only_wide_sparse_rows_share_an_exchange_and_enough_rounds_remain():
    def batch(rows, dimension):
        target = {"name": "y", "labels": list("abcdefghij")}
        schema = rl.Schema.model_validate({"target": target, "indexed": {"dimension": dimension}})
        return sparse_batch(rows, 4, schema)

    assert (batch(10**7, 50), batch(500, 5000)) == (1, 1)
    assert (batch(8000, 10**6), batch(2**20, 10**6)) == (100, 256)
