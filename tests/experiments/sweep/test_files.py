import json
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import regretless as rl
from regretless.experiments.sweep.file import ExperimentFile
from regretless.experiments.sweep.outputs import OUTPUTS, run_file
from regretless.experiments.sweep.runner import Sweep

SAMPLES = Path(__file__).parent / "format_1"
EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*.toml"))
PLAIN = """
[problem]
name = "least_squares"
agents = 3
rounds = 10
[network]
graph = "ring"
[[algorithm]]
name = "gradient_descent"
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    run_file(SAMPLES / "experiment.toml", out)
    return out


def results_of(path):
    with ExperimentFile(path) as file:
        return rl.run_experiment(file.experiment)


def test_a_run_writes_every_output_with_text_kept_as_text(finished):
    assert {path.name for path in finished.iterdir()} == {*OUTPUTS, "summary.json", "figures"}
    assert {path.name for path in (finished / "figures").iterdir()} == {
        f"{name}.{kind}"
        for name in ("loss-by-round", "loss-by-bytes_sent", "tuning-step")
        for kind in ("png", "pdf")
    }
    csv, parquet = (
        pl.read_csv(finished / "curves.csv"),
        pl.read_parquet(finished / "curves.parquet"),
    )
    assert (csv["algorithm"][0], parquet["algorithm"][0]) == ("'=1+1", "=1+1")
    assert csv["loss"].equals(parquet["loss"])
    assert parquet.height == 2 * 30
    assert "<b>" not in (finished / "report.html").read_text()


def test_the_resolved_file_reruns_to_the_same_numbers(finished):
    resolved = tomllib.loads((finished / "resolved.toml").read_text())
    results = results_of(finished / "resolved.toml")
    assert results.curves().equals(pl.read_parquet(finished / "curves.parquet"))
    assert resolved["problem"][0]["spread"] == 1.0
    assert resolved["record"]["seeds"] == results.experiment.seeds
    assert resolved["record"]["versions"]["regretless"] == rl.__version__


def test_a_finished_folder_is_kept(finished, tmp_path):
    with pytest.raises(rl.InputError, match="--overwrite"):
        run_file(SAMPLES / "experiment.toml", finished)
    notes = []
    run_file(SAMPLES / "experiment.toml", finished, resume=True, note=notes.append)
    assert notes == ["This run had finished already."]
    changed = shutil.copytree(SAMPLES, tmp_path / "changed")
    with (changed / "own.py").open("a") as file:
        file.write("# An edit.\n")
    with pytest.raises(rl.InputError, match=r"the code of own\.py was"):
        run_file(changed / "experiment.toml", finished, resume=True)


def test_overwriting_removes_only_the_earlier_runs_figures(finished, tmp_path):
    out = shutil.copytree(finished, tmp_path / "out")
    (out / "figures/mine.png").write_text("mine")
    (tmp_path / "e.toml").write_text(f"measures = []\n{PLAIN}")
    run_file(tmp_path / "e.toml", out, overwrite=True)
    assert [path.name for path in (out / "figures").iterdir()] == ["mine.png"]


KILLED = """
import os, signal, sys
from regretless.report.sweep_outputs import run_file
def progress(phase, done, total):
    if phase == "trials":
        os.kill(os.getpid(), signal.SIGKILL)
run_file(sys.argv[1], sys.argv[2], progress=progress)
"""


@pytest.mark.extended
def test_a_killed_run_resumes_to_the_same_files(finished, tmp_path):
    path = SAMPLES / "experiment.toml"
    assert (
        subprocess.run([sys.executable, "-c", KILLED, path, tmp_path]).returncode == -signal.SIGKILL
    )
    assert (tmp_path / "checkpoint-blocks/tuning-0.npz").exists()
    with pytest.raises(rl.InputError, match="--resume"):
        run_file(path, tmp_path)
    run_file(path, tmp_path, resume=True)
    for name in (*OUTPUTS, "summary.json"):
        assert (tmp_path / name).read_bytes() == (finished / name).read_bytes()
    assert json.loads((tmp_path / "summary.json").read_text())["format"] == 1


def test_a_data_file_is_reshuffled_and_scored_on_an_edge_list_of_its_sites(tmp_path):
    random = np.random.default_rng(0)
    u, v = random.normal(size=(2, 300))
    sites = random.choice(["north", "south", "west"], 300)
    label = np.where(u > v, "yes", "no")
    pl.DataFrame({"site": sites, "u": u, "v": v, "label": label}).write_csv(tmp_path / "rows.csv")
    (tmp_path / "links.txt").write_text("north west\nwest south\n")
    (tmp_path / "e.toml").write_text(
        """trials = 2
        measures = []
        problem = { data = "rows.csv", site = "site" }
        network.graph = "links.txt"
        algorithm.name = "gossip_adagrad"
        """,
        encoding="utf-16",
    )
    (outcome,) = results_of(tmp_path / "e.toml")
    assert outcome.scores["test_accuracy"].shape == (2, 3)
    assert outcome.final("test_accuracy").mean > 0.9
    assert not np.allclose(*outcome.models)
    hub = np.bincount(outcome.network.receivers).argmax()
    assert outcome.network.names[hub] == "west"


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
@pytest.mark.extended
def test_the_examples_are_valid(path):
    with ExperimentFile(path) as file:
        assert Sweep(file.experiment)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[problem]", "trails = 3\n[problem]", "'trails'; did you mean 'trials'"),
        ("[problem]", "format = 2\n[problem]", "format 2.*upgrade"),
        ("[problem]", 'trials = "3"\n[problem]', "trials: should be a valid integer"),
        ("[problem]", "[problem", "not valid TOML"),
        ("[[algorithm]]", "[[algorithms]]", "did you mean 'algorithm'"),
        ("least_squares", "least_square", "did you mean 'least_squares'"),
        ("least_squares", "absent.py:make", "there is no file"),
        ("least_squares", "math:sqr", "did you mean 'sqrt'"),
        ("rounds", "ronds", "'ronds'; did you mean 'rounds'"),
        ("rounds = 10", 'domain = { type = "Bal" }', "did you mean 'Ball'"),
        ("rounds = 10", "domain.radus = 2", "did you mean 'radius'"),
        ('name = "least', 'nmae = "least', "did you mean 'name'"),
        ('name = "grad', 'nmae = "grad', "did you mean 'name'"),
        ('"ring"', '"rign"', "did you mean 'ring'"),
        ('"ring"', '"ring"\ndorp = 0.1', "'dorp'; did you mean 'drop'"),
        ('"ring"', '"ring"\nagents = 4', "only once"),
        ('descent"', 'descent"\nstpe = 0.1', "'stpe'; did you mean 'step'"),
        ('descent"', 'descent"\nlable = "x"', "did you mean 'label'"),
        ('descent"', 'descent"\nstep = "big"', "step must be a positive number"),
        ('descent"', 'descent"\nprivacy.epsilno = 1', "did you mean 'epsilon'"),
        ('descent"', 'descent"\ntune.step = {from = 1, to = 2, cont = 3}', "did you mean 'count'"),
        ('descent"', 'descent"\ntune.step = {from = 0, to = 2, count = 3}', "must be positive"),
        ('descent"', 'descent"\n[[algorithm]]\nname = "gradient_descent"', "its own label"),
    ],
)
def test_a_mistake_names_the_key_and_leaves_no_folder(tmp_path, old, new, message):
    (tmp_path / "e.toml").write_text(PLAIN.replace(old, new))
    with pytest.raises(rl.InputError, match=message):
        run_file(tmp_path / "e.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()
