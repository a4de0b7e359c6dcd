"""Whatever release 0.1.0 stored can be opened, and work goes on from it."""

import tomllib
from importlib.metadata import version
from io import StringIO
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import regretless as rl
from tests.release.stored import (
    CLUSTERS,
    EXPERIMENTS,
    FOLDER,
    GOING_ON,
    LEARNT,
    identity_in,
    regretless,
    run_nodes,
)
from tests.release.surface import frozen, missing_keys

pytestmark = pytest.mark.usefixtures("samples")


def extended_but(quick, names):
    return [n if n == quick else pytest.param(n, marks=pytest.mark.extended) for n in names]


def assert_same_table(found, released):
    """Columns may be added."""
    found, released = pl.read_csv(found), pl.read_csv(released)
    assert_frame_equal(found.select(released.columns), released, rel_tol=1e-9, abs_tol=1e-9)


def assert_same_model(found, released):
    found, released = rl.load_model(found), rl.load_model(released)
    for name in ("agents", "rows", "rounds"):
        assert getattr(found, name) == getattr(released, name)
    np.testing.assert_allclose(found.weights, released.weights, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    "folder", [f"models/{name}" for name in LEARNT] + [f"nodes/{name}/out-0" for name in CLUSTERS]
)
def test_a_model_gives_the_stored_predictions(folder):
    printed = regretless(f"predict {folder} more.csv")
    assert_same_table(StringIO(printed), f"{folder}/predictions.csv")


@pytest.mark.parametrize("name", extended_but("plain", LEARNT))
def test_learning_goes_on_from_a_model(name):
    regretless(f"learn more.csv --from-model models/{name} {GOING_ON[name]} --passes 1 --out out")
    found, released = rl.load_model("out"), rl.load_model(f"longer/{name}")
    assert (found.rows, found.rounds) == (released.rows, released.rounds)
    # The weights that are served may follow a change, but the method's own state is the same.
    for part, array in released.state.items():
        np.testing.assert_allclose(found.state[part], array, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", extended_but("plain", LEARNT))
def test_an_unfinished_learn_resumes(name):
    out = f"unfinished/{name}"
    regretless(f"learn {LEARNT[name]} --out {out} --resume")
    assert_same_model(out, f"models/{name}")
    assert_same_table(f"{out}/curves.csv", f"models/{name}/curves.csv")
    assert missing_keys(f"{out}/summary.json", f"learn {name}") == []
    assert {path.name for path in Path(out).iterdir()} >= set(frozen("files")["learn"])


@pytest.mark.parametrize("name", LEARNT)
def test_a_finished_learn_is_recognised(name):
    model = Path(f"models/{name}/model.npz")
    written = model.stat().st_mtime_ns
    regretless(f"learn {LEARNT[name]} --out models/{name} --resume")
    assert model.stat().st_mtime_ns == written


@pytest.mark.extended
def test_a_stored_schema_encodes_as_it_did():
    regretless("learn rows.csv --schema models/plain/schema.json --agents 3 --passes 1 --out out")
    assert_same_model("out", "from-schema")


def assert_same_results(out, name):
    for table in ("summary.csv", "curves.csv"):
        assert_same_table(f"{out}/{table}", f"experiments/{name}/{table}")
    assert missing_keys(f"{out}/summary.json", f"run {name}") == []
    assert {path.name for path in Path(out).iterdir()} >= set(frozen("files")["run"])


@pytest.mark.extended
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_file_gives_the_same_numbers(name):
    regretless(f"run {name}.toml --out out")
    assert_same_results("out", name)


@pytest.mark.parametrize("name", extended_but("data", EXPERIMENTS))
def test_a_resolved_file_gives_the_same_numbers(name, samples):
    resolved = Path(f"experiments/{name}/resolved.toml")
    resolved.write_text(resolved.read_text().replace(FOLDER, samples.as_posix()))
    regretless(f"run {resolved} --out out")
    assert_same_results("out", name)
    again = tomllib.loads(Path("out/resolved.toml").read_text())
    assert again["record"]["seeds"] == tomllib.loads(resolved.read_text())["record"]["seeds"]


@pytest.mark.extended
def test_an_unfinished_sweep_resumes(samples):
    """A sweep refuses another folder or other libraries, so the sample is given ours."""
    versions = {name: version(name) for name in ("jax", "numpy", "scipy")}
    with identity_in("unfinished/sweep/checkpoint.npz") as identity:
        identity["version of"] = identity["version of"] | versions
        digests = identity["the content of"]
        digests[str(samples / "rows.csv")] = digests.pop(f"{FOLDER}/rows.csv")
    regretless("run data.toml --out unfinished/sweep --resume")
    assert_same_results("unfinished/sweep", "data")


@pytest.mark.parametrize("new_rows", extended_but(True, [True, False]))
@pytest.mark.parametrize("name", extended_but("plain", CLUSTERS))
def test_nodes_restart_with_more_rows(name, new_rows):
    folder = f"nodes/{name}"
    for node in range(2):
        header, *more = Path(f"nodes/more-{node}.csv").read_text().splitlines(keepends=True)
        earlier = header if new_rows else Path(f"nodes/rows-{node}.csv").read_text()
        Path(f"{node}.csv").write_text(earlier + "".join(more))
    for node, status in enumerate(run_nodes(folder, "{}.csv", new_rows=new_rows)):
        assert status["state"] == "finished"
        assert missing_keys(f"{folder}/out-{node}/status.json", f"status {name} {node}") == []
        model = rl.load_model(f"{folder}/out-{node}")
        assert model.rows == 60
        if name == "plain":
            released = rl.load_model(f"longer/node-{node}")
            np.testing.assert_allclose(model.weights, released.weights, rtol=1e-9, atol=1e-9)
        else:
            assert model.privacy["epsilon"] == 8
