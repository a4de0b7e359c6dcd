import numpy as np
import pytest

import regretless as rl
from regretless.experiments.batching.blocks import MemberFactory, in_blocks
from regretless.experiments.batching.simulation import BlockSimulation, equally_wide, play_block
from regretless.problem.rows import SparseFeatures

RING = rl.graphs.ring(3)


def problem(seed):
    centres = np.random.default_rng(seed).normal(size=(60, 3, 2))
    return rl.Problem(half_squared_distance, rl.ArrayStream(centres), dimension=2), centres


def half_squared_distance(x, centre):
    return 0.5 * ((x - centre) ** 2).sum()


def by_hand(centres, step):
    """Return the last decisions, or the round in which they overflow."""
    x = np.zeros(centres.shape[1:])
    with np.errstate(all="ignore"):
        for t, centre in enumerate(centres, start=1):
            x = RING.matrix() @ x - step * (x - centre)
            if not np.isfinite(x).all():
                return t
    return x


def test_many_blocks_compile_once_and_each_member_follows_its_own_recursion():
    steps, factory, expected = [*np.linspace(0.01, 0.9, 17), 1e9, 1e30], MemberFactory(), {}
    for seed in range(3):
        trial, centres = problem(seed)
        for step in steps:
            member = factory.member(trial, RING, rl.GradientDescent(step=step), seed=seed)
            expected[member] = by_hand(centres, step)
    blocks, compiled = in_blocks(expected), play_block.jitted._cache_size()
    assert len(blocks) == 6
    for block in blocks:
        batch = BlockSimulation(block, keep_decisions=False)
        traces = batch.play(*batch.read())
        for member, trace, models, diverged in zip(
            block.members, traces, batch.models(), batch.diverged, strict=True
        ):
            wanted = expected.pop(member)
            if isinstance(wanted, int):
                assert (diverged, trace.count) == (wanted, wanted - 1)
            else:
                assert diverged is None
                np.testing.assert_allclose(models, wanted, rtol=1e-12)
    assert not expected
    assert play_block.jitted._cache_size() == compiled + 1


def test_trials_of_one_setting_share_a_block():
    factory, method = MemberFactory(), rl.GradientDescent(step=0.1)
    members = [factory.member(problem(seed)[0], RING, method, seed=seed) for seed in range(5)]
    (block,) = in_blocks(members)
    assert block.layout[:2] == (5, 1)
    assert len({member.model for member in members}) == 1


def test_a_stream_that_can_be_read_once_is_refused():
    stream = rl.IteratorStream(iter(np.zeros((4, 3, 2))))
    once = rl.Problem(half_squared_distance, stream, dimension=2)
    with pytest.raises(rl.InputError, match="only once"):
        MemberFactory().member(once, RING, rl.GradientDescent(step=0.1), seed=0)


def test_sparse_chunks_are_padded_with_zeros_to_one_width():
    def chunk(width):
        return rl.Rows(SparseFeatures(np.ones((1, width), np.int32), np.ones((1, width))), [1.0])

    narrow, wide = equally_wide([chunk(1), chunk(3)])
    assert narrow.features.values.tolist() == [[1, 0, 0]]
    assert wide.features.indices.tolist() == [[1, 1, 1]]
