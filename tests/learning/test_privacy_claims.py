"""What `learn` claims under ε, where the accountant alone would claim too much."""

import json
import warnings

import numpy as np
import polars as pl
import pytest

import regretless as rl
from regretless.learning import privacy

SCHEMA = {
    "target": {"name": "ill", "labels": ["no", "yes"]},
    "columns": [{"name": "dose", "range": [-4, 4]}],
}


@pytest.fixture
def table():
    dose = np.random.default_rng(0).normal(size=200)
    return pl.DataFrame({"dose": dose, "ill": np.where(dose > 0, "yes", "no")})


@pytest.fixture
def schema(tmp_path):
    (tmp_path / "public.json").write_text(json.dumps(SCHEMA))
    return tmp_path / "public.json"


def learn(data, **options):
    """Return the result, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        result = rl.learn(data, agents=2, batch=20, **options)
    return result, " ".join(str(each.message) for each in heard)


def test_a_public_schema_gives_the_whole_claim_and_scores_are_marked(table, schema, tmp_path):
    result, heard = learn(table, schema=schema, epsilon=1.0, out=tmp_path / "out")
    claim = result.summary["privacy"]
    assert (claim["read_from_rows"], claim["covers"]) == ([], "all messages, states and models")
    assert "drafted" not in heard
    assert {"verdict", "own_rows", "network", "notes", "identity"} <= set(claim["not_private"])
    assert not {"rows", "features"} & set(claim["not_private"])
    assert "not private" in result.summary["verdict"]
    assert "curves.csv" in claim["not_private_files"]
    curves = pl.read_csv(tmp_path / "out" / "curves.csv")
    assert (curves.columns[-1], set(curves["not_private"])) == ("not_private", {1})


def test_a_drafted_schema_is_warned_of_and_listed(table, tmp_path):
    draft = learn(table, target="ill")[0].model.schema
    (tmp_path / "draft.json").write_text(draft.to_json())
    result, heard = learn(table, schema=tmp_path / "draft.json", epsilon=1.0)
    assert "drafted from rows" in heard
    assert "the labels" in result.model.privacy["read_from_rows"]
    assert any("drafted" in each for each in result.model.privacy["outside"])


def test_what_libsvm_rows_decide_is_not_claimed(tmp_path):
    (tmp_path / "rows.svm").write_text("1 1:0.5\n-1 2:0.5\n" * 100 + "1 31:1\n")
    result, heard = learn(tmp_path / "rows.svm", epsilon=1.0)
    claim = result.summary["privacy"]
    assert {"the number of features", "the labels"} <= set(claim["read_from_rows"])
    assert "the number of features" in heard
    assert "apart from" in claim["covers"]
    assert {"features", "bytes_sent"} <= set(claim["not_private"])


def test_going_on_adds_up_unless_the_rows_are_new_and_remembers_a_seed(table, schema, tmp_path):
    model = learn(table, schema=schema, epsilon=1.0, delta=1e-6, seed=0)[0].model
    for new_rows, total in [(False, 2), (True, 2), (False, 3)]:
        model.save(tmp_path)
        result, heard = learn(table, from_model=tmp_path, new_rows=new_rows)
        model, claim = result.model, result.model.privacy
        assert (claim["epsilon"], claim["releases"]) == (total, total)
        assert claim["delta"] == pytest.approx(total * 1e-6)
        assert ("adds up" in heard) != new_rows
        assert claim["seeded"]
        assert "seed" in heard
    assert (claim["runs"], claim["epsilon_if_rows_are_new"]) == (4, 1)
    assert "ε = 3, δ = 3e-06 for all 4 runs" in privacy.sentence(claim)


def test_a_site_claims_only_its_own_rows_and_never_its_own_part(table, schema):
    problem = rl.least_squares(agents=2, rounds=2)
    run = rl.run(problem, rl.graphs.path(2), privacy=rl.RowPrivacy(1.0), measures=[]).privacy
    public = learn(table, schema=schema, epsilon=1.0)[0].model.schema
    claim = privacy.guarantee_of(run, public, one_site=True, own_parts=True)
    assert "own rows only" in claim["covers"]
    assert "no other site's" in privacy.sentence(claim)
    assert any("own_parts.npz" in each for each in claim["outside"])
