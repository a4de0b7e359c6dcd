import json

import numpy as np
import pytest

import regretless as rl

SOLD = ("--ignore", "price,shop")


@pytest.fixture
def private(command, shops, tmp_path):
    drafted = command("schema", shops, *SOLD)
    assert "read from the data" in drafted.err
    (tmp_path / "schema.json").write_text(drafted.out)
    return [shops, "--schema", "schema.json", "--agents", 4, "--epsilon", 2, "--delta", 1e-5]


def test_without_a_seed_the_noise_is_new_and_the_outputs_say_what_is_private(
    learn, private, tmp_path
):
    summary, _ = learn(*private), learn(*private, out="again")
    privacy = summary["privacy"]
    assert (privacy["epsilon"], privacy["delta"], privacy["seeded"]) == (2, 1e-5, False)
    assert "row" in privacy["unit"]
    assert {"network", "alone", "pooled", "regret"} <= set(privacy["not_private"])
    assert summary["network"]["accuracy"]["mean"] > 0.85
    assert "This report is not private" in (tmp_path / "out/report.html").read_text()
    first, second = (rl.load_model(tmp_path / name) for name in ("out", "again"))
    assert not np.allclose(first.weights, second.weights)
    assert json.loads(first.schema.to_json()) == json.loads((tmp_path / "schema.json").read_text())


def test_a_seed_repeats_the_run_and_is_warned_of(command, private, tmp_path):
    for out in ("out", "again"):
        done = command("learn", *private, "--seed", 3, "--out", out)
        assert done.err.startswith("warning: ")
        assert "experiment" in done.err
    assert (tmp_path / "out/model.npz").read_bytes() == (tmp_path / "again/model.npz").read_bytes()


def test_a_model_without_privacy_cannot_become_private(learn, command, shops):
    learn(shops, *SOLD)
    done = command("learn", shops, "--from-model", "out", "--epsilon", 1, "--out", "more")
    assert done.status == 2
    assert "less privacy" in done.err
