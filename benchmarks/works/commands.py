"""The command line, from start to report. Each call is a process, timed from outside."""

import bz2
import gzip
import json
import os
import sys
import tempfile
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from benchmarks.peers.environments import vowpal_wabbit
from benchmarks.processes import execute
from benchmarks.sheet import MismatchError, UnavailableError

_KDD_FLAGS = ("--target", "last", "--negative", "normal.", "--agents", 50, "--holdout", 0.02)
_QUICK = ("--no-compare", "--passes", 1)
_EMPTY, _WARM = "empty cache", "warm cache"


@contextmanager
def _scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def _regretless(folder, *words):
    """Run a command with its cache of compiled code in `folder`."""
    cache = {"XDG_CACHE_HOME": str(folder / "cache")}
    return execute(sys.executable, "-m", "regretless", *words, environment=cache)


def _record(sheet, side, calls):
    peak = max(call.gigabytes for call in calls)
    sheet.record(side, [call.seconds for call in calls], gigabytes=peak)
    return sheet.sides[side]


def _empty_then_warm(sheet, repeats, *words):
    calls = {_EMPTY: [], _WARM: []}
    for _ in range(sheet.size(repeats, 1)):
        with _scratch() as folder:
            for side in calls:
                calls[side].append(_regretless(folder, *words, "--out", folder / side))
    return {side: _record(sheet, side, calls[side]) for side in calls}


def _summary(out):
    return json.loads((out / "summary.json").read_text())


def _data(name):
    if not (folder := os.environ.get("REGRETLESS_DATA")):
        raise UnavailableError(f"set REGRETLESS_DATA to a folder that holds {name}")
    if not (path := Path(folder, name).resolve()).is_file():
        raise UnavailableError(f"there is no {path}")
    return path


def _kdd_file(sheet, folder, step=1):
    whole, part = _data("kddcup99/kddcup.data_10_percent.gz"), folder / "kdd.gz"
    if (step := sheet.size(step, 250)) == 1:
        return whole
    with gzip.open(whole) as lines:
        part.write_bytes(gzip.compress(b"".join(islice(lines, 0, None, step))))
    return part


def _news20_file(sheet, folder):
    whole, part = _data("news20/news20.bz2"), folder / "news20"
    if not sheet.small:
        return whole
    with bz2.open(whole) as lines:
        rows = [b" ".join(line.split()[:4]) for line in islice(lines, 0, None, 40)]
    part.write_bytes(b"\n".join(rows))
    return part


def usage(sheet):
    sheet.title = "regretless --help"
    with _scratch() as folder:
        calls = [_regretless(folder, "--help") for _ in range(sheet.size(9, 1))]
    sheet.target("seconds", _record(sheet, "--help", calls)["seconds"], "<", 0.4)


def demo(sheet):
    sheet.title = "regretless demo"
    for side, figures in _empty_then_warm(sheet, 3, "demo").items():
        sheet.target(f"seconds, {side}", figures["seconds"], "<", 10)


def _learn(sheet, side, folder, data, *flags):
    """Time `learn` after a first call has filled the cache, and return the side's figures."""
    words = "learn", data, *flags, "--out", folder / "out", "--overwrite"
    first, *calls = (_regretless(folder, *words) for _ in range(sheet.size(4, 1)))
    figures = _record(sheet, side, calls or [first])
    figures["compile_seconds"] = max(first.seconds - figures["seconds"], 0.0)
    if scores := _summary(folder / "out")["network"]:
        figures["accuracy"] = scores["accuracy"]["mean"]
    return figures


def _fastest_batch_fit(sheet, name, data, solvers):
    for solver in solvers:
        command = sys.executable, "-m", "benchmarks.peers.run_batch_fit", name, data, solver
        calls = [execute(*command) for _ in range(sheet.size(2, 1))]
        _record(sheet, f"scikit-learn, {solver}", calls).update(calls[0].figures())
    return min(sheet.sides[f"scikit-learn, {solver}"]["seconds"] for solver in solvers)


def _against_vowpal_wabbit(sheet, ours, factor, folder, lines, *options):
    """Writing its own text format is not timed. It saves a model too."""
    with sheet.if_available("Vowpal Wabbit"):
        if sheet.small:
            raise UnavailableError("it is installed for the full sizes only")
        with (text := folder / "rows.vw").open("w") as file:
            file.writelines(lines)
        command = *vowpal_wabbit(), "--quiet", "-d", text, "-f", folder / "model.vw", *options
        theirs = _record(sheet, "Vowpal Wabbit", [execute(*command) for _ in range(3)])
        sheet.target("time over Vowpal Wabbit", ours["seconds"] / theirs["seconds"], "≤", factor)


def _kdd_for_vowpal_wabbit(path):
    with gzip.open(path, "rt") as lines:
        for *cells, label in (line.strip().split(",") for line in lines):
            pairs = (
                f"c{n}{'=:'[n not in (1, 2, 3)]}{c}" for n, c in enumerate(cells) if c.strip("0.")
            )
            yield f"{-1 if label == 'normal.' else 1} | {' '.join(pairs)}\n"


def kdd(sheet):
    sheet.title = f"regretless learn KDD {' '.join(map(str, _KDD_FLAGS))}"
    with _scratch() as folder:
        data = _kdd_file(sheet, folder)
        whole = _learn(sheet, "to the report", folder, data, *_KDD_FLAGS)
        _learn(sheet, "one pass, to the report", folder, data, *_KDD_FLAGS, "--passes", 1)
        quick = _learn(sheet, "one pass, no comparison", folder, data, *_KDD_FLAGS, *_QUICK)
        fit = _fastest_batch_fit(sheet, "kdd", data, ("lbfgs", "newton-cholesky"))
        sheet.target("time over the batch fit", whole["seconds"] / fit, "≤", 0.8)
        sheet.target("GB without the comparison", quick["gigabytes"], "<", 0.5)
        lines = _kdd_for_vowpal_wabbit(data)
        _against_vowpal_wabbit(sheet, quick, 5, folder, lines, "--loss_function", "logistic")


def _tenfold(sheet, step, *flags):
    rows = {}
    for side, copies in (("once", 1), ("ten times", 10)):
        with _scratch() as folder:
            # Gzip files that are joined end to end are one gzip file.
            data, out = folder / "joined.gz", folder / "out"
            data.write_bytes(_kdd_file(sheet, folder, step).read_bytes() * copies)
            call = _regretless(folder, "learn", data, *_KDD_FLAGS, *flags, "--out", out)
            _record(sheet, side, [call])
            rows[side] = sheet.figures[f"rows, {side}"] = _summary(out)["rows"]
    if round(rows["ten times"] / rows["once"], 1) != 10:
        raise MismatchError(f"the larger file did not give ten times the rows: {rows}")
    once, tenfold = sheet.sides.values()
    sheet.target("time over once", tenfold["seconds"] / once["seconds"], "≤", 12)
    sheet.target("memory over once", tenfold["gigabytes"] / once["gigabytes"], "≤", 2)


def kdd_tenfold(sheet):
    sheet.title = "ten times the KDD file against once, each with an empty cache"
    _tenfold(sheet, 1)


def auto_tenfold(sheet):
    sheet.title = "--model auto on ten times a tenth of the KDD file against once"
    _tenfold(sheet, 10, "--model", "auto")


def news20(sheet):
    sheet.title = "regretless learn news20 --agents 4 --passes 1"
    with _scratch() as folder:
        data = _news20_file(sheet, folder)
        whole = _learn(sheet, "to the report", folder, data, "--agents", 4, "--passes", 1)
        quick = _learn(sheet, "no comparison", folder, data, "--agents", 4, *_QUICK)
        fit = _fastest_batch_fit(sheet, "news20", data, ("lbfgs",))
        sheet.target("time over the batch fit", whole["seconds"] / fit, "≤", 1)
        sheet.target("accuracy", whole["accuracy"], "≥", 0.805)
        with (open if sheet.small else bz2.open)(data, "rt") as rows:
            lines = (row.replace(" ", " | ", 1) for row in rows)
            _against_vowpal_wabbit(sheet, quick, 8, folder, lines, "--oaa", 20, "-b", 22)


def predict(sheet):
    sheet.title = "regretless predict on the 920 rows of the heart table"
    data = _data("tables/heart.csv.gz")
    with _scratch() as folder:
        flags = "--target", "disease", "--site", "hospital", "--no-compare"
        _regretless(folder, "learn", data, *flags, "--out", folder / "out")
        calls = [
            _regretless(folder, "predict", folder / "out", data) for _ in range(sheet.size(7, 1))
        ]
    sheet.target("seconds", _record(sheet, "predict", calls)["seconds"], "<", 0.6)


def california(sheet):
    sheet.title = "regretless learn california --model auto"
    with _scratch() as folder:
        flags = "--target", "median_house_value", "--model", "auto", *sheet.size((), _QUICK)
        call = _regretless(
            folder, "learn", _data("tables/california.csv.gz"), *flags, "--out", folder / "out"
        )
    _record(sheet, _EMPTY, [call])
    sheet.target("seconds", call.seconds, "<", 30)
    sheet.target("GB", call.gigabytes, "<", 1.5)
