"""Sites agree on a schema through summaries that hold no row."""

import json
import os
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from typer.testing import CliRunner

from regretless.base.errors import InputError
from regretless.cli.app import app
from regretless.data.columns.schema import parse_schema
from regretless.data.features.drafting import draft_schema
from regretless.data.features.merging import merge_summaries
from regretless.data.features.prediction_input import prediction_blocks
from regretless.data.features.summary import grouped, summarise
from regretless.data.formats.memory import InMemory
from regretless.data.formats.options import ReadOptions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def site(seed, mean=40, rows=203, **changes):
    random = np.random.default_rng(seed)
    columns = {
        "age": random.normal(mean, 8, rows).round(4),
        "smokes": random.integers(2, size=rows),
        "ward": random.choice(["east", "west"], rows),
        "ill": random.choice(["no", "yes"], rows),
    }
    return pl.DataFrame(columns).with_columns(**changes).select(pl.exclude("ill"), "ill")


def summary_of(table, **options):
    return summarise(InMemory(table), options=ReadOptions(**options))[0]


def merged(*tables, **options):
    summaries = {f"{i}.json": summary_of(table, **options) for i, table in enumerate(tables)}
    return merge_summaries(summaries, ReadOptions())


def encode(table, schema):
    blocks = prediction_blocks(InMemory(table), schema=schema)
    return np.concatenate([block.features for block in blocks])


def test_the_merged_schema_is_near_the_pooled_one_and_clips_no_site():
    tables = site(0), site(1, mean=55, rows=517), site(2, mean=48, rows=61)
    (schema, warnings), pooled = merged(*tables), pl.concat(tables)
    draft = draft_schema(InMemory(pooled), options=ReadOptions())
    assert (schema.feature_names, warnings) == (draft.feature_names, [])
    np.testing.assert_allclose(encode(pooled, schema), encode(pooled, draft), atol=0.08)
    ages = encode(site(3, rows=2).with_columns(age=pl.Series([90.0, 95.0])), schema)[:, 0]
    assert ages[1] > ages[0]
    assert schema.read_from_rows()


def test_a_summary_shows_no_rare_word_and_no_extreme_value():
    table = site(0).with_columns(name=pl.Series([f"person {i}" for i in range(203)]))
    table[0, "ward"], table[1, "ill"] = "isolation", "plague"
    texts = []
    for oldest in (117.25, 1e9):
        table[2, "age"] = oldest
        texts.append(summary_of(table, target="ill").to_json())
    assert texts[0] == texts[1]
    assert not any(word in texts[0] for word in ("isolation", "plague", "person"))
    means, counts = zip(*json.loads(texts[0])["columns"][0]["groups"], strict=True)
    assert min(counts) >= 10
    assert sum(counts) == 203
    assert not set(means) & set(table["age"])


@pytest.mark.parametrize("seed", range(20))
def test_groups_hold_ten_rows_each_and_keep_a_narrow_spread(seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=random.integers(60, 3000)).round(random.integers(3))
    groups = np.array(grouped(1e6 + values, len(values)))
    assert groups[:, 1].min() >= 10
    assert groups[:, 1].sum() == len(values)
    spread = np.repeat(groups[:, 0], groups[:, 1].astype(int)).std()
    assert spread == pytest.approx(values.std(), rel=0.3)


def with_unit(unit):
    return pl.col("age").cast(pl.String) + unit


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({}, {"age": pl.col("ward")}, "'age' has the type 'number' in '0.json' but 'category'"),
        ({"age": with_unit(" kg")}, {"age": with_unit(" lb")}, "unit 'kg' in '0.json' but 'lb'"),
        ({"age": with_unit("%")}, {}, "unit '%' in '0.json' but 'none' in '1.json'"),
        ({}, {"ill": pl.col("smokes")}, r"'ill' has both .*0.json.*1.json|1.json.*0.json"),
        ({}, {"ill": pl.col("age")}, "holds 'labels' in '0.json' but 'numbers'"),
    ],
)
def test_conflicts_name_the_sites(first, second, message):
    with pytest.raises(InputError, match=message):
        merged(site(0, **first), site(1, **second))


def test_another_scale_and_an_absent_column_are_warned_of():
    lacking = site(1).with_columns(pl.col("age") * 365).drop("ward")
    schema, warnings = merged(site(0), lacking)
    assert "'age' is typically" in warnings[0]
    assert "'ward' is absent or empty in '1.json'" in warnings[1]
    assert (encode(lacking, schema)[:, schema.feature_names.index("ward=(gap)")] == 0.5).all()


def test_sites_with_one_label_each_and_counts_as_targets():
    schema, _ = merged(site(0, ill=pl.lit("yes")), site(1, ill=pl.lit("no")))
    assert schema.labels == ["no", "yes"]
    assert merged(site(0), site(1), target="age")[0].target.centre == pytest.approx(40, abs=1)


def test_the_command_summarises_and_merges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("ab"):
        site(seed).write_csv(f"{name}.csv")
        printed = CliRunner().invoke(app, ["schema", f"{name}.csv", "--summary"])
        Path(f"{name}.json").write_text(printed.stdout)
    printed = CliRunner().invoke(app, ["schema", "--merge", "a.json", "b.json", "--positive", "no"])
    assert parse_schema(json.loads(printed.stdout), "merged").labels == ["yes", "no"]
    refused = CliRunner().invoke(app, ["schema", "--merge", "a.csv", "b.json"])
    assert "a.csv is not a summary" in str(refused.exception)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("name", "target", "sites", "task"),
    [
        ("heart", "disease", "hospital", None),
        ("wine", "quality", "colour", "regression"),
        ("landmine", "mine", "field", None),
        ("adult", "income", 10, None),
        ("california", "median_house_value", 10, None),
    ],
)
def test_a_merged_schema_scores_like_one_from_pooled_rows(name, target, sites, task):
    if "REGRETLESS_DATA" not in os.environ:
        pytest.skip("REGRETLESS_DATA is not set")
    path = Path(os.environ["REGRETLESS_DATA"], "tables", f"{name}.csv.gz")
    table = pl.read_csv(path, infer_schema_length=None).sample(fraction=1, shuffle=True, seed=0)
    if isinstance(sites, int):
        table, sites = table.with_columns(site=pl.int_range(pl.len()) % sites), "site"
    train, test = table[len(table) // 4 :], table[: len(table) // 4]
    parts = train.partition_by(sites, include_key=False)
    options = ReadOptions(target=target, task=task)
    pooled = draft_schema(InMemory(train.drop(sites)), options=options)
    scores = []
    for schema in (pooled, merged(*parts, target=target, task=task)[0]):
        model = LogisticRegression(max_iter=500) if schema.labels else Ridge()
        model.fit(encode(train, schema), train[target])
        scores.append(model.score(encode(test, schema), test[target]))
    print(name, scores)
    assert scores[1] >= scores[0] - 0.003
