import csv
import gzip
import io
import json

import numpy as np
import polars as pl
import pytest
from sklearn.datasets import dump_svmlight_file, load_digits
from sklearn.linear_model import LogisticRegression

import regretless as rl

SOLD = ("--ignore", "price", "--site", "shop")
PRICE = ("--target", "price", "--ignore", "sold", "--site", "shop")
SUPERVISED = [
    name
    for name, method in rl.registered_algorithms().items()
    if method.__module__.startswith("regretless.")
    and method().needs.problem in ("minimise", "shared")
    and "aliases" not in method.__module__
]
QUICK = ("gossip_adagrad", "block_dual_averaging")


def predictions(done):
    assert done.status == 0, done.err
    return list(csv.DictReader(io.StringIO(done.out)))


def test_demo(command, tmp_path):
    done = command("demo")
    summary = json.loads((tmp_path / "regretless-demo/summary.json").read_text())
    assert summary["network"]["accuracy"]["mean"] >= 0.92
    assert summary["alone"]["accuracy"]["mean"] < 0.25
    assert "Cooperating was worth it" in done.out
    page = (tmp_path / "regretless-demo/report.html").read_text()
    order = [
        page.index(f">{title}<")
        for title in ("Was cooperating worth it?", "Regret", "Disagreement", "The network")
    ]
    assert order == sorted(order)
    assert command("demo").status == 0


def test_predict_says_what_it_guessed_or_passed_over(learn, command, shops, tmp_path):
    learn(shops, *SOLD)
    header = "shop,size,age,colour\n"
    text = f"{header}n,1.5,0.2,red\n{header}e,0.5,0.1,crème\n"
    (tmp_path / "new.csv").write_bytes(text.encode("cp1252"))
    done = command("predict", "out", "new.csv")
    assert len(predictions(done)) == 2
    assert "Skipped 1 row: repeated header" in done.err
    assert "new.csv is not UTF-8" in done.err


def test_scores_in_the_summary_are_those_of_the_predictions(learn, command, shops, tmp_path):
    header, *lines = shops.read_text().splitlines(keepends=True)
    (tmp_path / "train.csv.gz").write_bytes(
        gzip.compress("".join([header, *lines[:1500]]).encode())
    )
    (tmp_path / "test.csv").write_text("".join([header, *lines[1500:]]))
    truth = pl.read_csv(tmp_path / "test.csv")

    summary = learn("train.csv.gz", "--test", "test.csv", *SOLD)
    assert (summary["format"], summary["rows"], summary["agents"], summary["privacy"]) == (
        1,
        1500,
        4,
        None,
    )
    rows = predictions(command("predict", "out", "test.csv", "--agent", summary["agent_names"][2]))
    said, sold = (
        np.array([row["prediction"] == "yes" for row in rows]),
        (truth["sold"] == "yes").to_numpy(),
    )
    expected = {
        "accuracy": (said == sold).mean(),
        "detection_rate": said[sold].mean(),
        "false_alarm_rate": said[~sold].mean(),
    }
    assert {name: each["agents"][2] for name, each in summary["network"].items()} == expected
    assert expected["accuracy"] > 0.93
    assert all(
        (float(row["probability_yes"]) > 0.5) == yes for row, yes in zip(rows, said, strict=True)
    )

    summary = learn("train.csv.gz", "--test", "test.csv", *PRICE, out="price")
    rows = predictions(command("predict", "price", "test.csv", "--agent", 0))
    errors = np.array([float(row["prediction"]) for row in rows]) - truth["price"].to_numpy()
    assert summary["network"]["rmse"]["agents"][0] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert summary["network"]["r2"]["agents"][0] == pytest.approx(
        1 - np.mean(errors**2) / truth["price"].var(ddof=0)
    )
    assert summary["network"]["r2"]["min"] > summary["pooled"]["r2"]["min"] - 0.005
    curves = pl.read_csv(tmp_path / "price/curves.csv")
    assert curves["network_regret"][-1] == pytest.approx(summary["regret"]["network"])


@pytest.mark.extended
def test_pooled_is_scikit_learns_model_on_libsvm_rows(learn, tmp_path):
    features, digits = load_digits(return_X_y=True)
    features = 1.0 * (features > 8)
    dump_svmlight_file(features[:1200], digits[:1200], "train.svm", zero_based=False)
    dump_svmlight_file(features[1200:], digits[1200:], "test.svm", zero_based=False)
    unlike = "--split", "by-label", "--graph", "grid", "--set", "gossip_steps=3"
    summary = learn("train.svm", "--test", "test.svm", *unlike)
    best = LogisticRegression(max_iter=500).fit(features[:1200], digits[:1200])
    expected = best.score(features[1200:], digits[1200:])
    assert summary["pooled"]["accuracy"]["mean"] == pytest.approx(expected, abs=0.005)
    assert summary["network"]["accuracy"]["min"] > expected - 0.02


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.extended) for n in SUPERVISED]
)
def test_every_supervised_method_learns_with_its_default_step(name, shops):
    agents = 1 if rl.registered_algorithms()[name]().needs.one_agent else 4
    common = {"algorithm": name, "agents": agents}
    sold = rl.learn(shops, ignore=("price", "shop"), **common).summary
    assert sold["network"]["accuracy"]["min"] > 0.92
    price = rl.learn(shops, target="price", ignore=("sold", "shop"), **common).summary
    assert price["network"]["r2"]["min"] > 0.95


def test_settings_and_a_graph_file_reach_the_run(learn, shops, tmp_path):
    (tmp_path / "links.txt").write_text("from,to\nW,N\nW,E\nW,S\n")
    options = [
        "--graph",
        "links.txt",
        "--algorithm",
        "gradient-descent",
        "--loss",
        "huber",
        "--drop",
        0.1,
    ]
    changes = [
        "--set",
        "step.scale=0.05",
        "--set",
        "l2=0.01",
        "--set",
        "gossip_steps=2",
        "--set",
        "radius=3",
    ]
    summary = learn(shops, *PRICE, *options, *changes, "--batch", 4)
    assert summary["algorithm"]["step"] | {"cap": None} == {
        "type": "Step",
        "scale": 0.05,
        "power": 0.5,
        "cap": None,
    }
    assert (summary["loss"]["type"], summary["loss"]["l2"], summary["domain"]["radius"]) == (
        "Huber",
        0.01,
        3,
    )
    assert summary["messages"] == 2 * 6 * summary["rounds"]
    assert summary["rounds"] == -(-max(summary["rows_per_agent"]) // 4)


def test_users_text_stays_text(learn, command, shops, tmp_path):
    text = shops.read_text().replace("yes", "=1+1").replace("sold", "<script>[bold]$x_$")
    shops.write_text(text.replace("\nn,", "\n<b>@n,"))
    learn(shops, *SOLD)
    page = (tmp_path / "out/report.html").read_text()
    assert "<script>" not in page
    assert "<b>@n" not in page
    assert "&lt;script&gt;[bold]$x_$" in page
    assert {row["prediction"] for row in predictions(command("predict", "out", shops))} == {
        "'=1+1",
        "no",
    }


def test_no_test_rows_give_a_model_and_no_scores(learn, shops, tmp_path):
    summary = learn(shops, *SOLD, "--holdout", 0)
    assert (summary["rows"], summary["network"]) == (2000, {})
    assert len(rl.load_model(tmp_path / "out").predict(shops)) == 2000


def test_a_diverging_run_leaves_nothing(command, shops, tmp_path):
    options = ["--algorithm", "gradient_descent", "--set", "step=1000"]
    done = command("learn", shops, *PRICE, *options, "--out", "out")
    assert done.status == 2
    assert "non-finite in round" in done.err
    assert not list((tmp_path / "out").glob("*"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--target", "prize"], "did you mean 'price'"),
        (["--algorithm", "dual_avg"], "did you mean 'dual_averaging'"),
        (["--algorithm", "mirror_descent_ascent"], "these fit: gossip_adagrad"),
        (["--algorithm", "block_dual_averaging", "--site", "shop"], "neither --site"),
        (["--set", "step=-1"], "step must be a positive"),
        (["--set", "step=fast"], "step must be a positive"),
        (["--set", "stpe=1"], "did you mean 'step'"),
        (["--set", "step"], "KEY=VALUE"),
        (["--set", "graph.degree=3"], "option of the ring graph"),
        (["--graph", "rnig"], "did you mean 'ring'"),
        (["--graph", "apart.txt"], "2 parts, {0, 1}, {2, 3}"),
        (["--graph", "apart.txt", "--site", "shop"], "2 parts, {e, n}, {s, w}"),
        (["--graph", "heavy.txt"], "row 1 sums to 1.5"),
        (["--loss", "softmax"], "does not fit this binary task"),
        (["--drop", 1], "drop must be"),
        (["--agents", 5000], "fewer training rows"),
        (["--epsilon", 0], "epsilon must be a positive"),
        (["--epsilon", 1, "--delta", 1], "delta"),
        (["--delta", 0.1], "need --epsilon"),
        (["--epsilon", 1], "needs --schema"),
        (["--epsilon", 1, "--split", "by-label"], "by-label"),
        (["--from-model", "nowhere"], "no model at"),
    ],
)
def test_bad_input_gets_one_message(arguments, message, command, shops, tmp_path):
    (tmp_path / "apart.txt").write_text("0 1\n2 3\n")
    (tmp_path / "heavy.txt").write_text("0 1 0.75\n1 2 0.75\n")
    done = command("learn", shops, *arguments, "--out", "out")
    assert done.status == 2
    assert message in done.err
    assert done.err.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_algorithms_lists_and_describes(command):
    listed = command("algorithms").out
    assert all(name in listed for name in SUPERVISED)
    assert "order = 'sequential'" in command("algorithms", "saddle_point").out
