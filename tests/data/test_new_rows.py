"""What a schema gives for new rows: sites, kept columns, a calendar, warnings, coefficients."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from regretless.base.errors import InputError
from regretless.data.columns.schema import parse_schema, read_schema
from regretless.data.features.coefficients import coefficients
from regretless.data.features.drafting import draft_schema
from regretless.data.features.prediction_input import prediction_blocks
from regretless.data.formats.memory import InMemory
from regretless.data.formats.options import ReadOptions

RANDOM = np.random.default_rng(0)
WHEN = pd.Timestamp("2021-01-01") + pd.to_timedelta(RANDOM.integers(20_000, size=301), "h")
TABLE = pl.DataFrame(
    {
        "shop": RANDOM.choice(["Lyon", "Oslo"], 301),
        "when": WHEN.to_numpy(),
        "price": np.where(np.arange(301) % 10, RANDOM.normal(500, 90, 301), np.nan),
        "views": np.exp(3 * RANDOM.normal(size=301)),
        "item": RANDOM.choice(["tea", "cake"], 301),
        "sold": RANDOM.normal(70, 9, 301),
    }
)


def draft(table=TABLE, **options):
    return draft_schema(InMemory(table), options=ReadOptions(**options))


def features(table, schema):
    (block,) = prediction_blocks(InMemory(table), schema=schema)
    return dict(zip(schema.feature_names, block.features.T, strict=True))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_sites_and_kept_columns(write):
    schema = draft(TABLE.select("shop", "price", "sold"), site="shop")
    how = {"schema": schema, "site": "shop", "site_names": ["Lyon", "Oslo"]}
    named = write("id,price,SHOP\n007,510.50,oslo \n1e3,480,\nNA,470,Rome\n")
    (block,) = prediction_blocks([named], keep=["id", "price"], **how)
    assert block.sites == ["Oslo", "", "Rome"]
    assert block.kept == {"id": ["007", "1e3", "NA"], "price": ["510.50", "480", "470"]}
    (block,) = prediction_blocks([write("LYON,510,70\nOslo,3,71\n")], keep=["price"], **how)
    assert (block.sites, block.kept) == (["Lyon", "Oslo"], {"price": ["510", "3"]})
    path = write("price\n510\n", "lyon.csv")
    assert next(prediction_blocks([path], **how)).sites is None
    assert next(prediction_blocks([path], **how | {"site": "file"})).sites == ["Lyon"]
    with pytest.raises(InputError, match=r"--keep.*did you mean 'price'"):
        next(prediction_blocks([path], keep=["prize"], **how))


@pytest.mark.parametrize("time", [(), "when"])
def test_dates_give_their_calendar(time):
    found = features(TABLE, draft(time=time))
    np.testing.assert_array_equal(found["when=Saturday"] > 0, WHEN.day_name() == "Saturday")
    np.testing.assert_array_equal(found["when=hour 17"] > 0, WHEN.hour == 17)
    angle = 2 * np.pi * (WHEN.day_of_year - 0.5) / 365
    np.testing.assert_allclose(found["when: day of year, sine"], np.sin(angle), atol=0.03)
    assert ("when" in found) == (not time)


def test_new_rows_may_lack_the_time():
    with pytest.warns(UserWarning, match="'when'.*100% are gaps"):
        found = features(TABLE.drop("when"), draft(time="when"))
    assert not found["when: day of year, sine"].any()


def test_only_schemas_with_new_keys_have_the_new_format():
    released = draft(as_released=True)
    assert json.loads(released.to_json())["format"] == 1
    assert released.column_features()["when"] == [0]
    assert json.loads(draft().to_json())["format"] == 2
    assert parse_schema(json.loads(draft().to_json()), "draft") == draft()


def test_a_schema_knows_whether_it_was_read_from_rows():
    assert "ranges" in draft().read_from_rows()
    assert draft(as_released=True).read_from_rows()
    by_hand = Path(__file__).parents[1] / "release/samples/schema.json"
    assert read_schema(by_hand).read_from_rows() == ()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"price": pl.col("price") * 100}, "'price'.* 90% lie outside"),
        ({"price": pl.col("price") / 100}, "'price'.* vary over 30 times less"),
        ({"price": pl.lit(None, pl.Float64)}, "'price'.* 100% are gaps"),
        ({"item": pl.col("item").replace("tea", "thé")}, r"'item'.* \d\d% are unseen.*'thé'"),
    ],
)
def test_rows_unlike_the_schema_are_warned_of(change, said, load):
    schema = load(InMemory(TABLE)).schema
    with pytest.warns(UserWarning, match=said) as caught:
        features(TABLE.with_columns(**change), schema)
    assert len(caught) == 1


def test_coefficients_give_the_score_from_raw_values():
    schema = draft()
    weights = np.random.default_rng(1).normal(size=schema.features)
    encoded = features(TABLE, schema)
    score = schema.decode_targets(np.array(list(encoded.values())).T @ weights)
    unit = next(column.log for column in schema.columns if column.name == "views")
    raw = {
        ("when", "days since 1970"): (WHEN - pd.Timestamp(0)) / pd.Timedelta(days=1),
        ("price", "value"): TABLE["price"].fill_nan(0),
        ("price", "(gap)"): TABLE["price"].is_nan(),
        ("views", f"sign(value) * ln(1 + |value| / {unit:.12g})"): np.log1p(TABLE["views"] / unit),
        **{("when", f"hour {hour}"): WHEN.hour == hour for hour in range(24)},
        **{("when", day): WHEN.day_name() == day for day in set(WHEN.day_name())},
        **{("when", name[6:]): encoded[name] for name in encoded if name.startswith("when: ")},
        **{
            (name, word): TABLE[name] == word
            for name in ("shop", "item")
            for word in set(TABLE[name])
        },
    }
    found = coefficients(schema, weights)
    terms = np.array([raw[term] for term in zip(found.columns, found.terms, strict=True)], float)
    np.testing.assert_allclose(found.values[0] @ terms + found.intercept[0], score, rtol=1e-9)


@pytest.mark.parametrize(
    ("labels", "options", "expected", "positives"),
    [
        (["fraud", "ok"], {}, ["fraud", "ok"], ["ok"]),
        (["fraud", "ok"], {"positive": "FRAUD"}, ["ok", "fraud"], ["fraud"]),
        (["fraud", "ok"], {"negative": "ok"}, ["ok", "fraud"], ["fraud"]),
        (["ja", "nein"], {}, ["nein", "ja"], ["ja"]),
        (["ill", "not ill"], {}, ["not ill", "ill"], ["ill"]),
        (["a", "b", "c"], {"positive": "b"}, ["not b", "b"], ["b"]),
        (["a", "b", "c"], {"negative": "b"}, ["b", "not b"], ["a", "c"]),
    ],
)
def test_the_positive_class(labels, options, expected, positives, load):
    table = pl.DataFrame({"x": np.arange(12) / 2, "y": np.resize(labels, 12)})
    rows = InMemory(table, sites=np.zeros(12))
    for schema in (None, draft(table)):
        found = load(rows, schema=schema, **options)
        assert found.schema.labels == expected
        ordered = found.y[np.argsort(found.x[:, 0])]
        np.testing.assert_array_equal(ordered > 0, table["y"].is_in(positives))
