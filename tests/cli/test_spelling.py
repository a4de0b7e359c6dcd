"""Text that the locale cannot spell, and names that users spell their own way."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ASCII_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
EXPERIMENT = """
trials = 2
measures = ["network_regret"]
problem = {{ name = "least_squares", agents = 4, rounds = 20 }}
network = {{ graph = "{graph}", label = "four" }}
algorithm = {{ name = "gradient_descent" }}
"""


@pytest.fixture
def weather(tmp_path):
    heat = np.random.default_rng(0).normal(size=90)
    rows = [f"{'北南'[i % 2]},{x:.3f},{'été' if x > 0 else '冬'}" for i, x in enumerate(heat)]
    (tmp_path / "weather.csv").write_bytes("\n".join(["site,heat,season", *rows]).encode())
    return "weather.csv"


@pytest.mark.extended
def test_commands_work_in_an_ascii_locale_and_keep_labels_whole(weather, tmp_path):
    def printed(*arguments):
        done = subprocess.run(
            [sys.executable, "-m", "regretless", *arguments],
            cwd=tmp_path,
            env=os.environ | ASCII_LOCALE,
            capture_output=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.decode()

    assert r"'\u51ac'" in printed("learn", weather, "--site", "site", "--out", "model")
    rows = printed("predict", "model", weather).splitlines()[1:]
    assert {row.split(",")[0] for row in rows} == {"été", "冬"}
    assert set(json.loads(printed("schema", weather))["target"]["labels"]) == {"été", "冬"}
    (tmp_path / "four.toml").write_text(EXPERIMENT.format(graph="ring"))
    assert "gradient_descent" in printed("run", "four.toml", "--out", "compared")


def test_a_mistyped_site_is_named(command, weather):
    with Path(weather).open("ab") as file:
        file.write("\n北.,0.5,été".encode())
    done = command("learn", weather, "--site", "site", "--test", weather, "--out", "model")
    expected = "3 sites. The smallest, '北.', has 1 training row, and the largest has 45."
    assert expected in done.out


def test_case_and_padding_change_no_graph_or_column_type(command, learn, weather):
    schema = json.loads(command("schema", weather).out)
    Path("clean.json").write_text(json.dumps(schema))
    schema["columns"] = [c | {"type": f" {c['type'].upper()} "} for c in schema["columns"]]
    Path("loud.json").write_text(json.dumps(schema))
    clean = learn(weather, "--schema", "clean.json", "--graph", "star", out="clean")
    loud = learn(weather, "--schema", "loud.json", "--graph", " STAR", out="loud")
    assert loud["regret"] == clean["regret"]


@pytest.mark.extended
def test_a_file_comes_before_a_family_in_another_case(command):
    def summary(graph, out):
        Path("four.toml").write_text(EXPERIMENT.format(graph=graph))
        assert command("run", "four.toml", "--out", out).status == 0
        return Path(out, "summary.csv").read_text()

    star = summary("star", "a")
    assert summary("Star", "b") == star
    Path("Star").write_text("0 1\n1 2\n2 3\n")
    assert summary("Star", "c") == summary("path", "d") != star
