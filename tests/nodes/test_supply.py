import numpy as np
import polars as pl
import pytest

from regretless.data.columns.schema import Schema
from regretless.data.formats.options import ReadOptions
from regretless.data.rounds.follow import RowFeed
from regretless.nodes.supply import Supply

SCHEMA = {
    "target": {"name": "label", "labels": [0, 1]},
    "columns": [{"name": "x", "centre": 0, "scale": 1}],
}


@pytest.mark.parametrize(("rows", "least", "most"), [(37, 1, 1), (20_011, 50, 200)])
def test_the_first_round_takes_a_batch_only_of_a_long_backlog(tmp_path, rows, least, most):
    table = pl.DataFrame({"x": np.linspace(-1, 1, rows), "label": np.arange(rows) % 2})
    table.write_csv(tmp_path / "rows.csv")
    schema = Schema.model_validate(SCHEMA)
    with RowFeed(tmp_path / "rows.csv", schema=schema, options=ReadOptions()) as feed:
        supply = Supply(feed, None)
        while not supply.is_complete:
            supply.fill()
        first = supply.next_round(supply.rounds_wanted(pace=None))
    assert least <= first.mask.sum() <= most
