"""`learn`, `run` and sweeps share one set-up path and one vocabulary."""

import dataclasses
import json

import numpy as np
import polars as pl
import pytest

import regretless as rl
from regretless.base.names import known_name
from regretless.base.settings import describe
from regretless.experiments.sweep.file import ExperimentFile
from regretless.network.faults import Faults
from regretless.runs.settings import FAULTS, route
from tests.support import least_squares

pytestmark = pytest.mark.filterwarnings("ignore::regretless.SeededNoiseWarning")


@pytest.mark.parametrize(
    ("spellings", "meaning"),
    [
        (["graph.degree", "network.degree"], ("network", "degree")),
        (["l2", "loss.l2", "problem.loss.l2"], ("problem", "loss.l2")),
        (["radius", "domain.radius", "problem.domain.radius"], ("problem", "domain.radius")),
        (["sleep", "faults.sleep"], ("faults", "sleep")),
        (["clip", "privacy.clip"], ("privacy", "clip")),
        (["step.scale", "algorithm.step.scale"], ("algorithm", "step.scale")),
    ],
)
def test_spellings_of_one_setting_mean_the_same(spellings, meaning):
    assert {route(key) for key in spellings} == {meaning}


def test_a_methods_own_setting_outranks_a_short_key():
    assert route("radius", own=["radius"]) == ("algorithm", "radius")


def test_names_ignore_case_padding_and_hyphens():
    assert known_name("graph", " Small-World ", ["ring", "small_world"]) == "small_world"
    with pytest.raises(rl.InputError, match="did you mean 'ring'"):
        known_name("graph", "rnig", ["ring"])


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    random = np.random.default_rng(0)
    x = random.normal(size=(613, 2))
    path = tmp_path_factory.mktemp("table") / "rows.csv"
    pl.DataFrame({"a": x[:, 0], "b": x[:, 1], "y": np.where(x.sum(1) > 0, "up", "down")}).write_csv(
        path
    )
    return path


def test_learn_takes_a_sweeps_spelling(table):
    options = {"graph": "random_regular", "agents": 6, "settings": {"network.degree": 3}}
    assert len(rl.learn(table, **options).network.senders) == 18


def test_a_sweep_takes_learns_spellings():
    settings = {"graph.degree": 3, "l2": 0.5, "radius": 0.25}
    method = rl.Method("gradient_descent", settings=settings)
    experiment = rl.Experiment(least_squares(), rl.graphs.random_regular, method, measures=[])
    (outcome,) = rl.run_experiment(experiment)
    assert len(outcome.network.senders) == 18
    assert outcome.problems[0].loss.l2 == 0.5
    assert np.linalg.norm(outcome.models, axis=-1).max() == pytest.approx(0.25)


def test_an_experiment_file_can_ask_for_what_learn_ships(table):
    path, schema = table.with_name("experiment.toml"), table.with_name("schema.json")
    columns = [{"name": name, "range": [-3, 3]} for name in "ab"]
    target = {"name": "y", "labels": ["down", "up"]}
    schema.write_text(json.dumps({"target": target, "columns": columns}))
    path.write_text(
        "private_defaults = true\nmeasures = []\n"
        'problem = {data = "rows.csv", agents = 3, schema = "schema.json"}\n'
        'algorithm = {name = "gossip_adagrad"}\nprivacy = {epsilon = 2.0, delta = 1e-5}\n'
    )
    with ExperimentFile(path) as file:
        (outcome,) = rl.run_experiment(file.experiment)
        rounds = outcome.problems[0].stream.rounds
    summary = rl.learn(table, agents=3, schema=schema, epsilon=2.0, delta=1e-5, seed=0).summary
    assert rounds == summary["rounds"] < 20
    assert describe(outcome.algorithm)["step"] == summary["algorithm"]["step"]


def test_every_fault_has_a_short_key():
    assert set(FAULTS) == {each.name for each in dataclasses.fields(Faults) if each.init}
