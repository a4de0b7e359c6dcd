"""The benchmarks' baselines reach the product's numbers, and wrong ones are caught. No timing."""

import sys

import numpy as np
import pytest

import regretless as rl
from benchmarks import printing
from benchmarks.baselines import compiled, first_order, mixing
from benchmarks.catalogue import METHODS, WORKS
from benchmarks.peers import environments
from benchmarks.processes import CommandError, execute
from benchmarks.sheet import MismatchError, Sheet
from benchmarks.worker import perform
from benchmarks.works import descent


@pytest.fixture
def without_peers(monkeypatch):
    monkeypatch.setattr(descent.Race, "against_peer", lambda *_, **__: None)


@pytest.mark.usefixtures("without_peers")
@pytest.mark.parametrize("name", ["ring", "regret", "dense", "star", *METHODS])
def test_numpy_reaches_the_products_numbers(name):
    sheet = perform(name, small=True)
    assert sheet.get("failure") is None
    assert any(side.startswith("NumPy") for side in sheet["differences"])
    assert any("same numbers" in line for line in printing.sheet_lines(sheet))


def test_c_reaches_the_products_numbers():
    sheet = perform("regular", small=True)
    if sheet["skipped"]:
        pytest.skip(sheet["skipped"]["C"])
    assert sheet["differences"]["C"] < 1e-12


def test_a_wrong_numpy_baseline_fails_its_work(monkeypatch):
    right = first_order.gradient_descent
    monkeypatch.setattr(first_order, "gradient_descent", lambda a, b, *c: right(a[1:], b[1:], *c))
    sheet = perform("star", small=True)
    assert "differs from regretless" in sheet["failure"]
    assert "  star: FAILED" in printing.summary_lines({"star": sheet})


def test_a_wrong_c_baseline_fails_its_work(monkeypatch, tmp_path):
    wrong = tmp_path / "wrong.c"
    wrong.write_text(compiled._SOURCE.read_text().replace("t < ROUNDS", "t < ROUNDS - 2"))
    monkeypatch.setattr(compiled, "_SOURCE", wrong)
    sheet = perform("regular", small=True)
    if sheet["skipped"]:
        pytest.skip(sheet["skipped"]["C"])
    assert "C differs from regretless" in sheet["failure"]


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [([1, np.nan], [1, 2]), ([1, 2.000001], [1, 2]), ([1], [1, 1]), ([0, 0], [0, 0])],
)
def test_numbers_that_prove_nothing_are_refused(theirs, ours):
    with pytest.raises(MismatchError):
        Sheet(small=True).agree("other", theirs, ours)


def test_every_way_to_mix_is_the_same_product():
    matrix, x = rl.graphs.ring(7, directed=True).matrix(), np.arange(14.0).reshape(7, 2)
    products = mixing.products(matrix)
    assert set(products) == {"sparse product", "dense product", "np.roll"}
    for mix in products.values():
        np.testing.assert_allclose(mix(x), (x + np.roll(x, 1, axis=0)) / 2)
    assert "np.roll" not in mixing.products(rl.graphs.path(7).matrix())


def test_sides_are_compared_per_update():
    sheet = Sheet(small=True)
    sheet.record("regretless", [1.0, 2.0, 9.0], updates=1000)
    sheet.record("slow", [1.0], updates=10)
    sheet.record("fast", [0.5], updates=1000)
    sheet.faster_than("slow", 50)
    sheet.within("fast", 3)
    assert [(each["value"], each["met"]) for each in sheet.targets] == [(50, True), (4, False)]


def test_what_is_missing_is_skipped_with_a_reason(monkeypatch, tmp_path):
    for variable in ("REGRETLESS_DATA", "BENCH_PYTHON313"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CC", "absent")
    monkeypatch.setattr(environments, "BUILD", tmp_path)
    assert "REGRETLESS_DATA" in perform("kdd", small=True)["skipped"]["kdd"]
    assert "no C compiler" in perform("regular", small=True)["skipped"]["C"]
    sheet = Sheet(small=True)
    with sheet.if_available("decent-bench"):
        environments.call_peer(sheet, "decent-bench")
    assert "Python 3.13" in sheet.skipped["decent-bench"]


def test_an_unknown_work_is_refused_with_the_known_ones():
    with pytest.raises(CommandError, match=f"no work is named rung; choose from .*{max(WORKS)}"):
        execute(sys.executable, "-m", "benchmarks", "rung")
