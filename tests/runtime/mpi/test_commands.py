"""`mpiexec regretless …`, and resuming after a kill."""

import json
import os
import shutil

import numpy as np
import polars as pl
import pytest

import regretless as rl
from regretless.base.archive import read_archive
from regretless.base.folder_lock import locked

OPTIONS = {"agents": 7, "algorithm": "saddle_point", "drop": 0.2, "seed": 1}
FLAGS = [f"--{name}={value}" for name, value in OPTIONS.items()]
EXPERIMENT = """
trials = 2
measures = ["regret"]
[problem]
name = "least_squares"
agents = 4
rounds = 30
[network]
graph = "ring"
[[algorithm]]
name = "gradient_descent"
[[algorithm]]
name = "dual_averaging"
"""


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    random = np.random.default_rng(0)
    features = random.normal(size=(600, 3))
    target = features @ [1.0, -2.0, 0.5] + random.normal(size=600)
    path = tmp_path_factory.mktemp("data") / "rows.csv"
    pl.DataFrame(features).with_columns(y=target).write_csv(path)
    return path


@pytest.fixture(scope="module")
def whole(data):
    return rl.learn(data, **OPTIONS)


@pytest.fixture(scope="module")
def killed(launch, data):
    out = data.parent / "killed"
    job = launch(2, "tests.runtime.mpi.programs.killed", "learn", data, "--out", out, *FLAGS)
    assert job.returncode != 0
    assert [path.name for path in out.glob("[!.]*")] == ["checkpoint.npz"]
    played = read_archive(out / "checkpoint.npz", "checkpoint")[1]["network/run/played"]
    assert 0 < played < 30
    return out


@pytest.mark.extended
@pytest.mark.parametrize("ranks", [1, 3])
def test_a_killed_job_resumes_on_other_ranks(launch, data, whole, killed, tmp_path, ranks):
    out = shutil.copytree(killed, tmp_path / "out")
    job = launch(ranks, "regretless", "learn", data, "--out", out, *FLAGS, "--resume")
    assert (job.returncode, job.stderr) == (0, "")
    assert job.stdout.count("The target is") == job.stdout.count("Report:") == 1
    assert not (out / "checkpoint.npz").exists()
    assert not list(out.glob(".*"))
    model, summary = rl.load_model(out), json.loads((out / "summary.json").read_text())
    np.testing.assert_allclose(model.weights, whole.model.weights, rtol=0, atol=1e-9)
    for name, array in whole.model.state.items():
        np.testing.assert_allclose(model.state[name], array, rtol=0, atol=1e-9)
    curves = pl.read_csv(out / "curves.csv")
    for name, curve in whole.curve_columns():
        np.testing.assert_allclose(curves[name], curve, rtol=1e-9, atol=1e-9)
    assert summary["alone"]["r2"]["agents"] == pytest.approx(whole.summary["alone"]["r2"]["agents"])


def test_bad_input_is_one_message_and_status_2(launch, data, tmp_path):
    job = launch(2, "regretless", "learn", data, "--out", tmp_path, "--target", "price")
    assert (job.returncode, job.stdout) == (2, "")
    (message,) = job.stderr.splitlines()
    assert message.startswith("error: ")
    assert "price" in message


def test_a_mistyped_flag_is_reported_once(launch):
    job = launch(3, "regretless", "learn", "--agentz", "3")
    assert job.returncode == 2
    assert job.stderr.count("--agentz") == 1


@pytest.mark.extended
def test_an_experiment_file_runs_on_two_ranks(launch, tmp_path):
    path = tmp_path / "experiment.toml"
    path.write_text(EXPERIMENT)
    job = launch(2, "regretless", "run", path, "--out", tmp_path / "out")
    assert job.returncode == 0, job.stderr
    assert job.stdout.count("Report:") == 1
    assert len(pl.read_csv(tmp_path / "out" / "summary.csv")) == 2


@pytest.mark.parametrize(("setting", "speakers"), [("1", 1), ("0", 2)])
def test_other_commands_are_left_to_rank_0_unless_ranks_opt_out(launch, setting, speakers):
    job = launch(2, "regretless", "--version", REGRETLESS_MPI=setting)
    assert (job.returncode, job.stdout.count("regretless")) == (0, speakers)


def before(folder):
    return os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])


def test_without_mpi4py_the_message_says_what_to_install(launch, tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('No module named mpi4py')")
    job = launch(2, "regretless", "demo", "--out", tmp_path / "out", PYTHONPATH=before(tmp_path))
    assert job.returncode == 2
    assert job.stderr.count("pip install '.[mpi]'") == 1


@pytest.mark.parametrize(
    ("rank", "library", "status"),
    [
        (1, "mpi4py", 2),
        (0, "mpi4py", 2),
        (1, "numpy", 1),
        (1, "lazy_loader", None),
        (1, "polars", 1),
    ],
)
@pytest.mark.extended
def test_a_library_that_one_rank_lacks_is_named_and_ends_the_job(
    launch, tmp_path, rank, library, status
):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n"
        f"if '{rank}' in map(os.environ.get, ['PMI_RANK', 'OMPI_COMM_WORLD_RANK']):\n"
        f"    sys.modules['{library}'] = None\n"
    )
    job = launch(2, "regretless", "demo", "--out", tmp_path / "out", PYTHONPATH=before(tmp_path))
    assert job.returncode == status if status else job.returncode != 0
    assert f"import of {library} halted" in job.stderr


@pytest.mark.extended
def test_a_folder_that_is_in_use_is_refused_once(launch, data, tmp_path):
    with locked(tmp_path):
        job = launch(2, "regretless", "learn", data, "--out", tmp_path)
    assert job.returncode == 2
    assert job.stderr.count("another run is writing") == 1
