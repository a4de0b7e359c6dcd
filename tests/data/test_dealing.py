import tempfile

import numpy as np
import polars as pl
import pytest

from regretless.base.errors import InputError
from regretless.data.columns import spill
from regretless.data.columns.schema import parse_schema
from regretless.data.formats import memory
from regretless.data.formats.memory import InMemory
from regretless.data.formats.options import Dealing, ReadOptions
from regretless.data.rounds import store
from regretless.data.rounds.dataset import open_dataset

# Each row's target is its number from 1, so that the stream shows where the row went.
TRACED = parse_schema(
    {"target": {"name": "y", "scale": 1}, "columns": [{"name": "x", "range": [0, 1]}]}, "schema"
)


def traced(rows, **columns):
    return InMemory(pl.DataFrame({"x": np.zeros(rows), **columns, "y": np.arange(rows) + 1}))


def test_rows_are_dealt_evenly_and_once(load):
    found = load(traced(103), schema=TRACED, deal={"agents": 4, "batch": 3})
    assert (found.data.rows_per_agent, found.data.test_rows) == ([21, 21, 20, 20], 21)
    assert sorted([*found.y, *found.tests[0][1]]) == list(range(1, 104))
    assert not found.rows.features[found.rows.mask == 0].any()
    other = load(traced(103), schema=TRACED, deal={"agents": 4, "batch": 3, "seed": 1})
    assert set(other.y) != set(found.y)


def test_by_label_gives_contiguous_shards(load):
    deal = {"agents": 3, "split": "by-label", "holdout": 0}
    shards = load(traced(30), schema=TRACED, deal=deal).rows.targets[:, :, 0].T
    np.testing.assert_array_equal(np.sort(shards), np.arange(1, 31).reshape(3, 10))
    assert (np.diff(shards) < 0).any()


def test_sites_keep_their_order_and_pad_at_the_end(load):
    data = traced(5, s=["b", "a", "B ", "b", "b"])
    found = load(data, schema=TRACED, site="s", deal={"batch": 2, "holdout": 0})
    assert found.data.site_names == ["a", "b"]
    assert found.rows.targets.tolist() == [[[2, 0], [1, 3]], [[0, 0], [4, 5]]]


def test_a_late_site_starts_late_and_the_latest_rows_are_held_out(load):
    data = traced(10, s=list("aaaaaabbbb"), t=[6, 5, 4, 3, 2, 1, 3, 4, 5, 6])
    found = load(data, schema=TRACED, site="s", time=("t",), deal={"holdout": 0.2})
    assert found.rows.targets[:, :, 0].T.tolist() == [[6, 5, 4, 3, 2], [0, 0, 7, 8, 9]]
    assert found.tests[0][1].tolist() == [1, 10]


def test_agents_keep_time_order(load):
    data = traced(6, t=[6, 5, 4, 3, 2, 1])
    found = load(data, schema=TRACED, time=("t",), deal={"agents": 2, "holdout": 0})
    assert found.y.tolist() == [6, 5, 4, 3, 2, 1]


def test_held_out_rows_do_not_reach_the_schema(load):
    held = load(traced(50), schema=TRACED, deal={}).tests[0][1].astype(int) - 1
    features, targets = np.random.default_rng(0).normal(size=(50, 2)), np.arange(50) % 2
    before = load(InMemory(features, targets), deal={}).schema
    features[held], targets[held] = 1e6, 7
    assert load(InMemory(features, targets), deal={}).schema == before


def test_spilling_chunking_and_picking_agents_change_nothing(load, monkeypatch, tmp_path):
    random = np.random.default_rng(0)
    data = InMemory(random.normal(size=(500, 3)), random.integers(3, size=500))
    deal = {"agents": 7, "batch": 2}
    whole = load(data, deal=deal).rows
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(spill, "_IN_MEMORY_BYTES", 1)
    monkeypatch.setattr(memory, "BLOCK_CELLS", 200)
    monkeypatch.setattr(store, "_BUCKET_BYTES", 5000)
    monkeypatch.setattr(store, "_PAGE_BYTES", 700)
    agents = np.array([1, 4, 6])
    with open_dataset(data, options=ReadOptions(), dealing=Dealing(**deal)) as dataset:
        assert not list(tmp_path.iterdir())
        for start in range(0, dataset.stream.rounds, 4):
            for found, expected in zip(dataset.stream.chunk(start, 4, agents), whole, strict=True):
                np.testing.assert_array_equal(found, expected[start : start + 4, agents])
        assert dataset.stream.chunk(dataset.stream.rounds, 1) is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"deal": {"agents": 9}}, "fewer training rows"),
        ({"deal": {"agents": 2}, "site": "x"}, "--site"),
        ({"deal": {"split": "by-label"}, "private": True}, "by-label"),
    ],
)
def test_impossible_deals_are_refused(settings, message, load):
    with pytest.raises(InputError, match=message):
        load(traced(5), schema=TRACED, **settings)
