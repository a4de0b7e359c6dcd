import os
import sys
import time

import numpy as np
import pytest

from regretless.base.errors import InputError
from regretless.data.columns.schema import parse_schema
from regretless.data.formats.options import ReadOptions
from regretless.data.rounds.follow import RowFeed, pack_rows

SCHEMA = parse_schema(
    {"target": {"name": "y", "scale": 1}, "columns": [{"name": "x", "range": [-1, 1]}]}, "schema"
)


def feed(source, **settings):
    return RowFeed(source, schema=SCHEMA, options=ReadOptions(), **settings)


def next_targets(rows):
    for _ in range(3000):
        targets = rows.take(10)[1]
        if len(targets) or rows.exhausted:
            return targets.tolist()
        time.sleep(0.01)
    raise AssertionError("no row arrived")


def test_a_node_sees_the_batches_of_the_simulation(write, load):
    path = write("x,y\n" + "".join(f"{i / 10},{i}\n" for i in range(7)))
    expected = load([path], schema=SCHEMA, site="file", deal={"batch": 3, "holdout": 0}).rows
    with feed(path, skip_rows=3) as rows:
        for turn in (1, 2):
            for found, whole in zip(pack_rows(*rows.take(3), (3,)), expected, strict=True):
                np.testing.assert_array_equal(found, whole[turn, 0])
        assert (rows.exhausted, rows.rows_taken, rows.take(3)[0].shape) == (True, 7, (0, 2))


def test_a_growing_file_never_gives_half_a_line(write):
    path = write("x,y\n0,1\n0,2")
    with feed(path, follow=True) as rows, path.open("ab", buffering=0) as file:
        assert next_targets(rows) == [1]
        file.write(b"5\n")
        assert next_targets(rows) == [25]
        assert not rows.exhausted
        file.write(b"oops,3\n")
        with pytest.raises(InputError, match="line 4"):
            next_targets(rows)


def test_standard_input_ends_when_its_writer_does(monkeypatch):
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        with feed("-") as rows:
            assert len(rows.take(1)[1]) == 0
            os.write(writing, b"0,4\n")
            assert next_targets(rows) == [4]
            os.close(writing)
            assert next_targets(rows) == []
