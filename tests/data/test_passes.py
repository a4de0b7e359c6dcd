import numpy as np
import pytest

import regretless as rl
from regretless.data.rounds import dealing, passes

NUMBERS = np.arange(1.0, 67 * 3 + 1).reshape(67, 3, 1)
MASK = np.ones_like(NUMBERS)
MASK[::2, 1] = 0
STREAM = rl.ArrayStream(rl.Rows(NUMBERS[..., None] * MASK[..., None], NUMBERS * MASK, MASK))


@pytest.mark.parametrize("window_bytes", [2**20, 700])
@pytest.mark.parametrize("merged", [1, 4])
def test_each_pass_has_each_agents_rows_once_in_a_new_order(window_bytes, merged, monkeypatch):
    monkeypatch.setattr(passes, "_WINDOW_BYTES", window_bytes)
    again = passes.Passes(STREAM, rounds=61, passes=2, merged=merged, seed=1)
    whole = again.chunk(0, 1000).targets
    first, second = (each.swapaxes(0, 1).reshape(3, -1) for each in np.split(whole, 2))
    for agent in range(3):
        expected = NUMBERS[:61, agent][MASK[:61, agent] > 0]
        for rows in (first[agent], second[agent]):
            np.testing.assert_array_equal(np.sort(rows[rows > 0]), expected)
    assert (first != second).mean() > 0.5
    pieces = [again.chunk(start, 7, np.array([2])).targets for start in range(0, again.rounds, 7)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole[:, 2:])


def test_a_sites_rows_are_its_latest_if_not_all_fit():
    whole, _ = passes.site_rows(STREAM, np.array([1, 2]), 10, 60)
    np.testing.assert_array_equal(whole.targets, NUMBERS[11:60:2, 1, 0])
    (latest,) = passes.site_rows(STREAM, np.array([1]), 10, 60, most_bytes=5 * 24)
    np.testing.assert_array_equal(latest.targets, whole.targets[-5:])


def test_a_small_site_is_spread_over_the_pass():
    sites = np.repeat([0, 1], [1000, 10])
    rounds = dealing.spread_over_sites(sites, 2, dealing.Batches(1), seed=0).slots // 2
    np.testing.assert_array_equal(np.sort(rounds[1000:]), np.arange(50, 1000, 100))


def test_no_batch_is_left_with_a_few_rows():
    slots = dealing.deal_in_turn(603, 1, dealing.Batches(100), 0).slots
    assert len(set(slots)) == 603
    assert set(np.bincount(slots // 100)) == {86, 87}
