"""The frame, on papers that are made up and take no time."""

import json
import sys
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from regretless.base.errors import InputError
from regretless.cli.app import app
from regretless.papers.catalogue import PAPERS
from regretless.papers.claims import Reproduction, Statement
from regretless.papers.outputs import reproduce_into
from regretless.report.document import Document, Figure, Lines, Section, Series


@pytest.fixture
def calls(monkeypatch):
    made = []

    def paper(name):
        def reproduce(data, quick):
            made.append((name, data, quick))
            statement = Statement(name, "<b>x</b> falls", "1", "x < 2")
            claim = statement.judged(False, "3") if data else statement.not_run("Download it.")
            lines = Lines([Series("x", [1, 2], [2, 1])], x_label="t", y_label="x")
            blocks = [Figure("curve", "A curve.", [lines])] if data else ["Nothing."]
            return Reproduction(Document(name, "Lead.", [Section("Run", blocks)]), [claim])

        return SimpleNamespace(reproduce=reproduce)

    for name in PAPERS:
        module = f"regretless.papers.{name.replace('-', '_')}"
        monkeypatch.setitem(sys.modules, module, paper(name))
    return made


def test_the_command_writes_and_prints_the_claims(calls, tmp_path):
    out = tmp_path / "out"
    arguments = ["reproduce", "private", "--data", str(tmp_path), "--out", str(out), "--quick"]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 0
    assert "differs  <b>x</b> falls" in result.stdout
    assert calls == [("private", tmp_path, True)]
    assert json.loads((out / "claims.json").read_bytes()) == [
        {
            "paper": "private",
            "claim": "<b>x</b> falls",
            "reported": "1",
            "measured": "3",
            "verdict": "differs",
            "rule": "x < 2",
            "kind": "experiment",
            "reading": None,
            "cause": "unexplained",
            "explanation": None,
        }
    ]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;x&lt;/b&gt; falls" in page
    assert "shortened form" in page
    assert sorted(path.name for path in (out / "figures").iterdir()) == ["curve.pdf", "curve.png"]


def test_all_writes_a_folder_for_each_paper_and_joint_claims(calls, tmp_path):
    page = reproduce_into("all", tmp_path)
    each = [json.loads((tmp_path / name / "claims.json").read_bytes())[0] for name in PAPERS]
    assert json.loads((tmp_path / "claims.json").read_bytes()) == each
    assert [claim["paper"] for claim in each] == list(PAPERS)
    assert "not run: 5" in page.read_text(encoding="utf-8")


def test_a_used_folder_is_refused_before_anything_runs(calls, tmp_path):
    (tmp_path / "private").mkdir()
    (tmp_path / "private" / "claims.json").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        reproduce_into("all", tmp_path)
    assert calls == []


def test_overwriting_removes_only_the_earlier_figures(calls, tmp_path):
    reproduce_into("private", tmp_path, data=tmp_path)
    (tmp_path / "figures" / "mine.png").write_text("mine")
    reproduce_into("private", tmp_path, overwrite=True)
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["mine.png"]


def test_mistakes_are_named(calls, tmp_path):
    with pytest.raises(InputError, match="did you mean 'newton-step'"):
        reproduce_into("newton", tmp_path)
    with pytest.raises(InputError, match="--data must be a folder"):
        reproduce_into("private", tmp_path, data=tmp_path / "absent")
