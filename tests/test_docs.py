"""The code in the README, the manual and the examples runs."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import regretless as rl

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)
QUICK = {"README.md", "privacy.md", "python.md", "writing-an-algorithm.md", "custom_loss.py"}


def slow_unless_listed(paths):
    return [
        pytest.param(path, id=path.name, marks=() if path.name in QUICK else pytest.mark.extended)
        for path in paths
    ]


@pytest.mark.parametrize(
    "page", slow_unless_listed(p for p in PAGES if BLOCK.search(p.read_text()))
)
@pytest.mark.filterwarnings("ignore::regretless.SeededNoiseWarning")
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {"__name__": __name__}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, str(page), "exec", dont_inherit=True), names)
        else:
            subprocess.run(["bash", "-euc", code], check=True, timeout=400)


@pytest.mark.parametrize("example", slow_unless_listed(sorted((ROOT / "examples").glob("*.py"))))
def test_example_runs(example, capsys):
    runpy.run_path(str(example), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert not re.search(r"\b(nan|inf)\b", printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_manual_names_every_method():
    manual = "".join(page.read_text() for page in PAGES)
    ours = rl.registered_algorithms().items()
    methods = [name for name, method in ours if method.__module__.startswith("regretless.")]
    assert [name for name in methods if not re.search(rf"\b{name}\b", manual)] == []
