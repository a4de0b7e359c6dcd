import os
import sys
import time

import numpy as np
import pytest

from regretless.base.errors import InputError
from regretless.data.columns.schema import parse_schema
from regretless.data.formats.options import ReadOptions
from regretless.data.rounds.follow import RowFeed
from regretless.data.rounds.packing import pack_rows

SCHEMA = parse_schema(
    {"target": {"name": "y", "scale": 1}, "columns": [{"name": "x", "range": [-1, 1]}]}, "schema"
)


def feed(source, **settings):
    return RowFeed(source, schema=SCHEMA, options=ReadOptions(), **settings)


def soon(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    raise AssertionError("it never came true")


def next_targets(rows, count=1):
    found = []
    soon(lambda: found.extend(rows.take(1000).targets) or len(found) >= count or rows.exhausted)
    return found


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def test_a_node_sees_the_batches_of_the_simulation(write, load):
    path = write("x,y\n" + "".join(f"{i / 10},{i}\n" for i in range(9)))
    expected = load([path], schema=SCHEMA, site="file", deal={"batch": 3, "holdout": 0}).rows
    with feed(path) as rows:
        for turn in range(3):
            for found, whole in zip(pack_rows(*rows.take(3), (3,)), expected, strict=True):
                np.testing.assert_array_equal(found, whole[turn, 0])
        assert (rows.exhausted, rows.take(3).features.shape) == (True, (0, 2))


def test_a_growing_file_never_gives_half_a_line(write):
    path = write("x,y\n0,1\n0,2")
    with feed(path, follow=True) as rows:
        assert next_targets(rows) == [1]
        append(path, "5\n")
        assert next_targets(rows) == [25]
        soon(lambda: rows.caught_up)
        assert not rows.exhausted
        append(path, "oops,3\n")
        with pytest.raises(InputError, match="line 4"):
            next_targets(rows)


def test_standard_input_ends_when_its_writer_does(monkeypatch):
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        with feed("-") as rows:
            assert len(rows.take(1).targets) == 0
            os.write(writing, b"0,4\n")
            assert next_targets(rows) == [4]
            os.close(writing)
            assert next_targets(rows) == []


def test_rotation_loses_no_row_and_takes_the_new_order_of_columns(write):
    path = write("x,y\n0,1\n")
    with feed(path, follow=True) as rows:
        assert next_targets(rows) == [1]
        old = path.rename(path.with_name("old.csv"))
        path.touch()
        append(old, "0,2\n")
        append(path, "y,x\n3,0\n")
        assert next_targets(rows, 2) == [2, 3]
        assert rows.file == 1


def test_truncation_keeps_the_header_and_drops_half_a_line(write):
    path = write("y,x\n1,0\n2,0.")
    with feed(path, follow=True) as rows:
        assert next_targets(rows) == [1]
        # It is longer than before by the time that anyone looks.
        path.write_text("3,0\n4,0\n5,0\n6,0\n")
        assert next_targets(rows, 4) == [3, 4, 5, 6]
        assert rows.diagnostics.skipped_rows == {"cut off by a rotation": 1}


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize("bad", ["oops,3", "0,1,2,3", '"0,3'])
def test_a_bad_row_spares_those_before_it_and_may_be_set_aside(write, bad, follow):
    good = [f"0,{number}\n" for number in range(550)]
    path = write("".join(["x,y\n", *good[:500], f"{bad}\n", *good[500:]]))
    with feed(path, follow=follow) as rows:
        assert next_targets(rows, 500) == list(range(500))
        with pytest.raises(InputError, match="line 502"):
            next_targets(rows)
    reasons = []
    with feed(path, follow=follow, set_aside=reasons.append) as rows:
        assert next_targets(rows, 550) == list(range(550))
        assert rows.diagnostics.skipped_rows == {"cannot be read": 1}
    assert ["line 502" in reason for reason in reasons] == [True]


def test_a_file_with_no_good_row_is_refused_all_the_same(write):
    with feed(write("other,y\n1,2\n3,4\n"), set_aside=print) as rows, pytest.raises(InputError):
        rows.take(1)


def test_an_open_quote_is_known_while_it_holds_rows_back(write):
    path = write("x,y\n0,1\n")
    with feed(path, follow=True) as rows:
        assert next_targets(rows) == [1]
        append(path, '"0,2\n0,3\n')
        soon(lambda: rows.diagnostics.open_quote)
        assert "line 3" in rows.diagnostics.open_quote
