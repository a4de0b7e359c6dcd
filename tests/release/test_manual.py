"""The code in the manual and the examples of release 0.1.0 runs unchanged."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.release.stored import regretless

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)

pytestmark = [
    pytest.mark.extended,
    pytest.mark.filterwarnings("ignore::regretless.SeededNoiseWarning"),
]


def blocks_of(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def still_in_the_manual(page):
    return blocks_of(page) in map(blocks_of, [ROOT / "README.md", *ROOT.glob("docs/*.md")])


def still_an_example(example):
    return example.read_bytes() in map(Path.read_bytes, ROOT.glob("examples/*.py"))


@pytest.mark.parametrize("page", sorted(HERE.glob("manual/*.txt")), ids=lambda page: page.stem)
def test_released_code_blocks_run(page, tmp_path, monkeypatch):
    if still_in_the_manual(page):
        pytest.skip("today's manual has the same blocks, and its test runs them")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {"__name__": __name__}
    for language, code in blocks_of(page):
        if language == "python":
            exec(compile(code, str(page), "exec", dont_inherit=True), names)
        else:
            subprocess.run(["bash", "-euc", code], check=True, timeout=400)


@pytest.mark.parametrize("example", sorted(HERE.glob("examples/*.txt")), ids=lambda path: path.stem)
def test_released_examples_run(example, tmp_path, monkeypatch, capsys):
    if still_an_example(example):
        pytest.skip("today's examples have the same script, and their test runs it")
    monkeypatch.chdir(tmp_path)
    for each in HERE.glob("examples/*.txt"):
        shutil.copy(each, each.stem)
    if example.stem.endswith(".toml"):
        printed = regretless(f"run {example.stem} --out out")
    else:
        runpy.run_path(example.stem, run_name="__main__")
        printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert not re.search(r"\b(nan|inf)\b", printed)
