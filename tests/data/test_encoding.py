import json

import numpy as np
import polars as pl
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file
from sklearn.preprocessing import StandardScaler, normalize

from regretless.base.errors import InputError
from regretless.data.columns.schema import parse_schema, read_schema
from regretless.data.features.drafting import draft_schema
from regretless.data.features.prediction_input import prediction_blocks
from regretless.data.formats.memory import InMemory
from regretless.data.formats.options import ReadOptions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NORMAL = np.random.default_rng(0).normal(size=(300, 3))
CLASSES = np.arange(300) % 2
BY_HAND = {
    "format": 1,
    "target": {"name": "ill", "labels": ["no", "yes"]},
    "columns": [{"name": "age", "range": [0, 100]}, {"name": "sex", "categories": ["f", "m"]}],
}
SCHEMA = parse_schema(BY_HAND, "schema")


def encode(sources, schema):
    return np.concatenate([block.features for block in prediction_blocks(sources, schema=schema)])


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e9, 0), (1e-9, 0), (1, 1e9), (1e200, 0)])
def test_numbers_are_standardised_at_any_size(factor, offset, load):
    given = NORMAL * factor + offset
    given.flags.writeable = False
    data = InMemory(given, CLASSES)
    expected = np.c_[StandardScaler().fit_transform(NORMAL), np.ones(300)]
    np.testing.assert_allclose(encode(data, load(data).schema), expected, atol=1e-5)


def test_one_wild_value_leaves_the_others_their_spread(load):
    wild = NORMAL.copy()
    wild[0, 0] = 1e12
    column = load(InMemory(wild, CLASSES)).x[:, 0]
    assert np.abs(column).max() == 8
    assert np.sort(column)[:-1].std() > 0.6


def test_only_heavy_tails_get_a_logarithm(load):
    two_clusters = NORMAL[:, 2] + 1000 * (np.arange(300) < 120)
    columns = np.c_[np.exp(3 * NORMAL[:, 0]), np.exp(NORMAL[:, 1]), two_clusters]
    schema = load(InMemory(columns, CLASSES)).schema
    assert [column.log is not None for column in schema.columns] == [True, False, False]


def test_gaps_flags_constants_and_categories(write, load):
    path = write("x,flag,same,c,y\n1,1,5,a,p\n3,0,5,a,q\n,0,5,b,p\n,0,5,?,q\n")
    schema = load([path]).schema
    assert schema.feature_names[3:-1] == ["x=(gap)", "c=a", "c=b", "c=(gap)"]
    expected = [[-1, 0.75, 0, -0.5, 0.5, -0.25, -0.25, 1], [0, -0.25, 0, 0.5, -0.5, -0.25, 0.75, 1]]
    np.testing.assert_array_equal(encode([path], schema)[[0, 3]], expected)


def test_identifiers_are_dropped_with_a_warning(load):
    names = [f"u{i}" for i in range(300)]
    table = pl.DataFrame({"user": names, "id": np.arange(300), "x": NORMAL[:, 0], "y": CLASSES})
    found = load(InMemory(table))
    assert found.schema.feature_names == ["x", "(intercept)"]
    assert len(found.data.warnings) == 2
    assert load(InMemory(table), numeric=("id",)).schema.features == 3


@pytest.mark.parametrize(
    ("targets", "task"),
    [(CLASSES * 2.5, "binary"), (np.arange(300) % 7, "multiclass"), (np.arange(300), "regression")],
)
def test_the_task_follows_the_target(targets, task, load):
    assert load(InMemory(NORMAL, targets)).schema.task == task


def test_regression_targets_decode_to_their_unit(load):
    targets = 1e6 + 1e3 * NORMAL[:, 0]
    found = load(InMemory(NORMAL, targets, np.zeros(300)))
    assert found.y.std() == pytest.approx(1)
    np.testing.assert_allclose(found.schema.decode_targets(found.y), targets)


def test_classes_and_categories_first_met_in_the_test_file(write, load):
    train, test = write("c,y\n" + "a,p\nb,q\n" * 3), write("y,c\nr,z\nQ,b\n", "test.csv")
    found = load([train], test=[test])
    np.testing.assert_array_equal(found.tests[0][0], [[-0.5, -0.5, 1], [-0.5, 0.5, 1]])
    np.testing.assert_array_equal(found.tests[0][1], [np.nan, 1])
    assert "'r' is only in the test rows" in found.said
    found = load([train], test=[test], negative="q")
    assert (found.schema.labels, list(found.tests[0][1])) == (["q", "p"], [1, -1])


@pytest.mark.parametrize("zero_based", [False, True])
def test_narrow_libsvm_is_encoded_like_the_matrix(zero_based, tmp_path, load):
    matrix = np.round(NORMAL * (NORMAL > 0), 3)
    dump_svmlight_file(matrix, CLASSES, str(tmp_path / "rows"), zero_based=zero_based)
    expected = load(InMemory(matrix, CLASSES))
    np.testing.assert_allclose(load([tmp_path / "rows"]).x, expected.x, atol=1e-12)
    np.testing.assert_array_equal(load(InMemory(sparse.coo_array(matrix), CLASSES)).x, expected.x)


def test_wide_rows_stay_sparse_and_get_unit_length(load):
    matrix = (sparse.random_array((300, 5000), density=0.003, rng=0) > 0) * 1.0
    found = load(InMemory(matrix, CLASSES, np.zeros(300)))
    indices, values = (part.reshape(300, -1) for part in found.rows.features)
    dense = np.zeros((300, 5001))
    np.add.at(dense, (np.arange(300)[:, None], indices), values)
    np.testing.assert_allclose(dense, np.c_[normalize(matrix).toarray(), np.ones(300)])


def test_a_very_wide_table_stays_sparse(load):
    codes = np.random.default_rng(0).integers(150, size=(1000, 8))
    table = pl.DataFrame({f"c{i}": [f"k{code}" for code in codes[:, i]] for i in range(8)})
    found = load(InMemory(table, np.arange(1000) % 2))
    np.testing.assert_array_equal(found.rows.features.values, np.ones((1000, 1, 1, 9)))


def test_private_libsvm_rows_are_used_as_they_are(write, load):
    found = load([write("+1 1:50 3:2\n-1 2:7\n", "a")], private=True, site="file")
    assert found.schema.labels == ["-1", "+1"]
    np.testing.assert_array_equal(found.x, [[50, 0, 2, 1], [0, 7, 0, 1]])
    np.testing.assert_array_equal(encode([write("2:1 9:4\n", "b")], found.schema), [[0, 1, 0, 1]])


@pytest.mark.parametrize(
    "content",
    [
        "age,sex,ill\n25,f,no\n250,x,\n",
        "SEX;note;Age\nF;hello;25,0\nx;;250\n",
        "25,f\n250,x\n",
        "25,f,no\n250,x,yes\n",
    ],
)
def test_a_schema_by_hand_encodes_any_layout(content, write):
    expected = [[-0.5, 0.5, -0.5, 1], [1, -0.5, -0.5, 1]]
    np.testing.assert_array_equal(encode([write(content)], SCHEMA), expected)


@pytest.mark.parametrize(
    ("row", "message"),
    [("3,f,", "line 3.*no target"), ("NaN,f,no", "line 3.*NaN"), ("3,f,eh", "line 3.*'eh'")],
)
def test_private_rows_are_never_skipped(row, message, write, load):
    with pytest.raises(InputError, match=message):
        load([write(f"age,sex,ill\n1,m,no\n{row}\n")], schema=SCHEMA, private=True)


def test_a_private_table_needs_a_schema(write, load):
    with pytest.raises(InputError, match="--schema"):
        load([write("a,y\n1,p\n2,q\n")], private=True)


def test_a_drafted_schema_survives_json_and_names_differences(write):
    data = InMemory(pl.DataFrame({"age": [0.0, 10.0, 50.0], "ill": ["no", "yes", "no"]}))
    draft = draft_schema(data, options=ReadOptions())
    assert draft.columns[0].range == (0, 50)
    assert read_schema(write(draft.to_json().encode("utf-16"))) == draft
    assert draft.differences(draft) == []
    assert "column 'sex' is only in the second schema" in draft.differences(SCHEMA)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"range"', '"rnage"', r"unknown key 'columns\[0\].rnage'; did you mean 'range'"),
        ('"format": 1', '"format": 3', "format 3.*upgrade"),
        ("[0, 100]", "[100, 0]", "lowest, highest"),
        ('"name": "age"', '"name": "age", "type": "nmber"', "did you mean 'number'"),
        ('"yes"', '"NO"', "listed twice"),
        ("}]}", "}]", "line 1.*not valid JSON"),
    ],
)
def test_mistakes_in_a_schema_are_named(old, new, message, write):
    with pytest.raises(InputError, match=message):
        read_schema(write(json.dumps(BY_HAND).replace(old, new)))
