"""On a stream, the served model follows a change."""

import numpy as np
import polars as pl
import pytest

import regretless as rl


def stream(rows, seed, sign=1):
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, 5))
    y = sign * (x @ [2.0, -1.0, 1.0, 0.5, 0.0] + 0.2 * random.normal(size=rows)) > 0
    table = pl.DataFrame(x).with_columns(site=pl.Series(np.arange(rows) % 3))
    return table.with_columns(y=pl.Series(np.where(y, "up", "down")))


def accuracy(model, sign, **options):
    test = stream(3000, 9, sign)
    return np.mean(model.predict(test, **options) == test["y"].to_numpy())


BEFORE, AFTER = stream(3 * 6000, 0), stream(3 * 500, 1, sign=-1)
OPTIONS = {"site": "site", "holdout": 0, "compare": False}


@pytest.fixture(scope="module")
def settled():
    return rl.learn(BEFORE.with_row_index("t"), time="t", **OPTIONS)


def test_without_a_change_the_model_for_all_rows_is_saved(settled):
    assert not settled.summary["training"]["follows_change"]
    assert settled.summary["test_then_train"]["rows"] == len(BEFORE)
    assert settled.summary["test_then_train"]["score"] == pytest.approx(
        accuracy(settled.model, 1), abs=0.015
    )


def test_a_flip_within_a_timed_file_is_followed(settled):
    result = rl.learn(pl.concat([BEFORE, AFTER]).with_row_index("t"), time="t", **OPTIONS)
    assert result.summary["training"]["follows_change"]
    for shared in (False, True):
        assert accuracy(result.model, -1, shared=shared) > accuracy(settled.model, 1) - 0.02


@pytest.mark.extended
def test_a_flip_in_later_files_is_followed(settled):
    model = rl.learn(AFTER, from_model=settled.model, **OPTIONS).model
    for shared in (False, True):
        assert accuracy(model, -1, shared=shared) > accuracy(settled.model, 1) - 0.02


@pytest.mark.extended
def test_the_score_is_that_of_predicting_each_round_before_learning_it():
    table = pl.concat([stream(300, 0), stream(150, 1, sign=-1)])
    x, y, sites = table[:, :5].to_numpy(), table["y"].to_numpy(), table["site"].to_numpy()
    # The default penalty would change with the number of rows that a call has seen.
    network, right = (
        rl.NetworkClassifier(settings={"l2": 0.003}).fit(x[:300], y[:300], sites[:300]),
        [],
    )
    later = x[300:], (y[300:] == "up").astype(int), sites[300:]
    summary = rl.learn(later, from_model=network.model_, passes=1, holdout=0, compare=False).summary
    for rows in np.split(np.arange(300, 450), 50):
        right += list(network.predict(x[rows], sites[rows]) == y[rows])
        network.partial_fit(x[rows], y[rows], sites=sites[rows])
    assert summary["test_then_train"]["score"] == pytest.approx(np.mean(right))


@pytest.mark.extended
def test_partial_fit_a_row_at_a_time_keeps_all_agents_and_finds_the_scales():
    x, noise = np.random.default_rng(3).normal(size=(2, 400, 2))
    y = 7e4 + 9e3 * x.sum(axis=1) + 900 * noise[:, 0]
    network = rl.NetworkRegressor(agents=10)
    for row in range(290):
        network.partial_fit(x[[row]], y[[row]])
    assert (len(network.model_.weights), network.model_.rows) == (10, 290)
    assert network.score(x[290:], y[290:]) > 0.99
    np.testing.assert_allclose(x @ network.coef_ + network.intercept_, network.predict(x))


@pytest.mark.extended
@pytest.mark.parametrize(("name", "least"), [("elec2", 0.83), ("noaa_weather", 0.77)])
def test_public_streams(name, least, data_folder):
    table = pl.read_csv(data_folder / f"tables/{name}.csv.gz", infer_schema_length=None)
    result = rl.learn(table.with_row_index("t"), time="t", agents=5, holdout=0, compare=False)
    print(name, result.summary["test_then_train"])
    assert result.summary["test_then_train"]["score"] >= least
