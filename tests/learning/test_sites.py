"""Each site's model, and the verdict on it."""

import json
import warnings

import numpy as np
import polars as pl
import pytest
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.metrics import log_loss, r2_score, roc_auc_score

import regretless as rl


def unlike_shops(rows=613, seed=0):
    random = np.random.default_rng(seed)
    shop, x = random.integers(3, size=rows), random.normal(size=(rows, 2))
    slopes = np.array([[3.0, 1.0], [-3.0, 1.0], [0.0, -2.0]])[shop]
    y = 50 + np.sum(slopes * x, axis=1) + 0.5 * random.normal(size=rows)
    names = np.array(["east", "north", "west"])[shop]
    return pl.DataFrame({"shop": names, "a": 10 * x[:, 0] + 5, "b": x[:, 1], "y": y})


@pytest.fixture(scope="module")
def shops(tmp_path_factory):
    out, test = tmp_path_factory.mktemp("shops") / "out", unlike_shops(307, seed=1)
    return rl.learn(unlike_shops(), site="shop", test=test, out=out), test, out


def test_unlike_sites_get_what_they_would_fit_alone_and_are_told_so(shops):
    result, test, _ = shops
    own, training, alone = result.summary["own_rows"], unlike_shops(), np.zeros(len(test))
    for shop in ("east", "north", "west"):
        rows, here = training.filter(shop=shop), (test["shop"] == shop).to_numpy()
        alone[here] = RidgeCV().fit(rows["a", "b"], rows["y"]).predict(test.filter(here)["a", "b"])
    assert set(own) == {"metric", "network", "alone", "pooled", "baseline", "sites", "verdict"}
    assert own["alone"] == pytest.approx(r2_score(test["y"], alone), abs=0.002)
    assert own["network"] == pytest.approx(r2_score(test["y"], result.model.predict(test)))
    assert own["network"] > own["alone"] - 0.002
    assert (own["metric"], own["verdict"]) == ("r2", "too close")
    assert own["baseline"] == pytest.approx(r2_score(test["y"], 0 * alone + training["y"].mean()))
    assert "worth it" not in result.summary["verdict"]
    assert sum(site["test_rows"] for site in own["sites"]) == len(test)


def test_predict_takes_the_rows_site_or_a_named_one_or_the_shared_model(shops):
    _, test, out = shops
    model, east = rl.load_model(out), test.filter(shop="east")
    shared = model.predict(east, shared=True)
    np.testing.assert_array_equal(
        model.predict(east.drop("shop"), site="East"), model.predict(east)
    )
    np.testing.assert_array_equal(model.predict(east.drop("shop")), shared)
    assert r2_score(east["y"], shared) < 0.3
    with pytest.warns(UserWarning, match="does not know: 'south'"):
        np.testing.assert_array_equal(
            model.predict(east.with_columns(shop=pl.lit("south"))), shared
        )


def test_a_model_without_its_own_parts_says_so(shops, tmp_path):
    (tmp_path / "model.npz").write_bytes((shops[2] / "model.npz").read_bytes())
    with pytest.warns(UserWarning, match="own_parts.npz"):
        assert rl.load_model(tmp_path).own_parts is None


def test_coefficients_are_in_the_original_units(shops):
    result, test, out = shops
    shared = dict(pl.read_csv(out / "coefficients.csv")["column", "coefficient"].iter_rows())
    by_hand = shared["(intercept)"] + shared["a"] * test["a"] + shared["b"] * test["b"]
    np.testing.assert_allclose(by_hand, result.model.predict(test, shared=True))
    north = pl.read_csv(out / "site_coefficients.csv").filter(site="north", column="a")
    assert north["coefficient"][0] == pytest.approx(-0.3, abs=0.01)


def test_python_writes_the_commands_folder_and_opens_it_again(shops):
    result, test, out = shops
    assert json.loads((out / "summary.json").read_text())["verdict"] == result.summary["verdict"]
    assert ">What matters<" in (out / "report.html").read_text()
    again = rl.learn(unlike_shops(), site="shop", test=test, out=out, resume=True)
    np.testing.assert_array_equal(again.model.weights, result.model.weights)
    np.testing.assert_allclose(again.curves["regret"], result.curves["regret"])


def test_test_rows_without_sites_give_no_verdict_on_sites():
    with pytest.warns(UserWarning, match="name none of the sites"):
        summary = rl.learn(unlike_shops(), site="shop", test=unlike_shops(99).drop("shop")).summary
    assert summary["own_rows"] is None
    assert "is not known" in summary["verdict"]


def test_noise_beats_nothing_even_where_sites_differ_in_their_mean():
    table = unlike_shops()
    noise = np.random.default_rng(5).normal(size=len(table))
    table = table.with_columns(y=pl.col("shop").rank("dense") * 3 + noise)
    summary = rl.learn(table, site="shop").summary
    assert summary["own_rows"]["verdict"] == "no signal"
    assert summary["verdict"].startswith("Nothing beats the mean")


def test_sites_that_lose_are_told_so():
    summary = rl.learn(unlike_shops(), site="shop", own_parts=False).summary
    assert {site["verdict"] for site in summary["own_rows"]["sites"]} == {"worse"}
    assert summary["verdict"].startswith("Cooperating did not pay")


def test_a_leaked_target_is_warned_of():
    table = unlike_shops().insert_column(1, (unlike_shops()["y"] * 2).alias("takings"))
    with pytest.warns(UserWarning, match="leaked into a column, most likely 'takings'"):
        rl.learn(table, site="shop")


def two_classes(rows, seed, columns=12, bias=0.0):
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, columns))
    return x, (x.sum(axis=1) / 2 + bias + random.logistic(size=rows) > 0).astype(int)


def test_like_sites_gain_and_two_classes_get_auc_and_log_loss():
    (x, y), (test, truth) = two_classes(433, 0), two_classes(1511, 1)
    sites, test_sites = np.arange(433) % 9, np.arange(1511) % 9
    result = rl.learn((x, y, sites), test=(test, truth, test_sites), positive="0")
    chances = result.model.predict_proba((test, None, test_sites))[:, 1]
    own, details = result.summary["own_rows"], result.summary["own_rows_details"]
    assert (own["metric"], own["verdict"], result.summary["positive"]) == ("auc", "better", "0")
    assert own["network"] == pytest.approx(roc_auc_score(1 - truth, chances))
    assert details["scores"]["network"]["log_loss"] == pytest.approx(log_loss(1 - truth, chances))
    assert 0 < details["interval"][0] < own["network"] - own["alone"] < details["interval"][1]
    direction = f"higher values lower the chance that {result.summary['target']} is 0"
    assert result.summary["columns"][0]["direction"] == direction


def test_a_rare_class_that_is_never_predicted_is_warned_of():
    with pytest.warns(UserWarning, match="always answering '0'"):
        rl.learn(two_classes(3001, 0, columns=2, bias=-4.0), agents=3)


def test_the_order_of_a_file_does_not_matter_unless_one_pass_keeps_it():
    (x, y), (test, truth) = two_classes(1207, 0, columns=3), two_classes(2000, 1, columns=3)
    order, best = np.argsort(y), LogisticRegression().fit(x, y).score(test, truth)

    def accuracy(**options):
        data = x[order], y[order], np.arange(1207) % 3
        model = rl.learn(data, holdout=0, compare=False, **options).model
        return np.mean(model.predict(test) == truth.astype(str))

    assert accuracy() > best - 0.01
    assert accuracy(passes=1) < best - 0.05


@pytest.mark.extended
def test_a_small_site_is_not_washed_out():
    x, noise = np.random.default_rng(0).normal(size=(2, 21_200, 4))
    small = np.arange(21_200) >= 20_000
    y = np.where(small, x[:, 2] - x[:, 3], x[:, 0] + x[:, 1]) + 0.1 * noise[:, 0] > 0
    model = rl.NetworkClassifier().fit(x[:20_200], y[:20_200], sites=small[:20_200])
    assert np.mean(model.predict(x[20_200:], sites=small[20_200:]) == y[20_200:]) > 0.94


@pytest.mark.extended
def test_passes_bring_ten_agents_level_with_pooling_on_the_irises():
    with warnings.catch_warnings(action="ignore"):
        runs = [rl.learn(load_iris(return_X_y=True), seed=seed).summary for seed in range(5)]
    gaps = [run["pooled"]["accuracy"]["mean"] - run["network"]["accuracy"]["mean"] for run in runs]
    assert np.mean(gaps) < 0.03


def test_privacy_takes_one_pass_and_keeps_own_parts_out_of_the_model_file(tmp_path):
    columns = [{"name": "a", "range": [-30, 40]}, {"name": "b", "range": [-3, 3]}]
    schema = rl.Schema.model_validate(
        {"target": {"name": "y", "range": [40, 60]}, "columns": columns}
    )
    options = {"site": "shop", "schema": schema, "epsilon": 1.0, "seed": 0, "compare": False}
    with warnings.catch_warnings(action="ignore"):
        result = rl.learn(unlike_shops(), model="auto", out=tmp_path, **options)
        bare = rl.learn(unlike_shops(), own_parts=False, **options).model
    assert (result.summary["passes"], result.summary["model"]) == (1, "linear")
    assert result.summary["training"]["validation_by_pass"] == []
    with np.load(tmp_path / "model.npz") as stored:
        arrays = {name: stored[name] for name in stored if name != "header.json"}
    expected = {"weights": bare.weights} | {f"state/{k}": a for k, a in bare.state.items()}
    np.testing.assert_equal(arrays, expected)
    with pytest.raises(rl.InputError, match="one use of each row"):
        rl.learn(unlike_shops(), passes=2, **options)


@pytest.mark.extended
def test_auto_takes_a_neural_model_for_a_bend_and_it_can_be_saved_and_go_on(tmp_path):
    x, noise = np.random.default_rng(0).normal(size=(2, 3001, 2))
    sites = np.arange(3001) % 3
    y = np.sin(2 * x[:, 0]) + x[:, 1] * (sites - 1) + 0.1 * noise[:, 0]
    summary = rl.learn((x, y, sites), model="auto", out=tmp_path).summary
    assert (summary["model"], summary["regret"]["network"]) == ("neural", None)
    assert summary["own_rows"]["network"] > 0.97
    assert summary["own_rows"]["alone"] > 0.95
    assert "no certified regret" in (tmp_path / "report.html").read_text()
    assert not (tmp_path / "coefficients.csv").exists()
    more = rl.learn((x[:600], y[:600], sites[:600]), from_model=tmp_path, compare=False).model
    for model in (rl.load_model(tmp_path), more):
        assert r2_score(y, model.predict((x, None, sites))) > 0.96
        assert r2_score(np.sin(2 * x[:, 0]), model.predict(x)) > 0.8


def test_one_test_row_of_a_class_decides_no_sites_auc():
    def rows(seed, count):
        x = np.random.default_rng(seed).normal(size=(count, 3))
        return x, (x.sum(axis=1) > 0).astype(int), np.arange(count) % 2

    x, y, sites = rows(1, 201)
    kept = (sites == 0) | (y == 1) | (np.arange(201) == np.flatnonzero((sites == 1) & (y == 0))[0])
    test = x[kept], y[kept], sites[kept]
    balanced, lopsided = rl.learn(rows(0, 61), test=test, passes=1).summary["own_rows"]["sites"]
    assert None not in balanced["interval"]
    assert (lopsided["interval"], lopsided["verdict"]) == ([None, None], "too close")


def test_a_defence_on_too_sparse_a_graph_is_on_record(tmp_path):
    with pytest.warns(rl.RegretlessWarning, match="the defence needs"):
        result = rl.learn(unlike_shops(), site="shop", robust="trim", passes=1, out=tmp_path)
    assert any("The defence needs" in each for each in result.summary["warnings"])
    assert "The defence needs" in (tmp_path / "report.html").read_text()
    method = rl.GradientDescent(robust="trim")
    with pytest.warns(rl.RegretlessWarning, match="the defence needs"):
        run = rl.run(rl.least_squares(agents=5, rounds=9), rl.graphs.ring(5), method, measures=[])
    assert ["the defence needs" in each for each in run.warnings] == [True]
