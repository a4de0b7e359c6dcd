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

from benchmarks.processes import execute
from benchmarks.sheet import MismatchError, UnavailableError

_KDD_FLAGS = ("--target", "last", "--negative", "normal.", "--agents", 50, "--holdout", 0.02)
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


def _kdd_file(sheet, folder):
    whole, part = _data("kddcup99/kddcup.data_10_percent.gz"), folder / "kdd.gz"
    if not sheet.small:
        return whole
    with gzip.open(whole) as lines:
        part.write_bytes(gzip.compress(b"".join(islice(lines, 0, None, 250))))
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


def kdd(sheet):
    sheet.title = f"regretless learn KDD {' '.join(map(str, _KDD_FLAGS))}"
    with _scratch() as folder:
        sides = _empty_then_warm(sheet, 1, "learn", _kdd_file(sheet, folder), *_KDD_FLAGS)
    for side, figures in sides.items():
        sheet.target(f"seconds, {side}", figures["seconds"], "<", 20)
        sheet.target(f"GB, {side}", figures["gigabytes"], "<", 1.5)


def kdd_tenfold(sheet):
    sheet.title = "ten times the KDD file against once, each with an empty cache"
    rows = {}
    for side, copies in (("once", 1), ("ten times", 10)):
        with _scratch() as folder:
            # Gzip files that are joined end to end are one gzip file.
            data, out = folder / "joined.gz", folder / "out"
            data.write_bytes(_kdd_file(sheet, folder).read_bytes() * copies)
            _record(sheet, side, [_regretless(folder, "learn", data, *_KDD_FLAGS, "--out", out)])
            rows[side] = sheet.figures[f"rows, {side}"] = _summary(out)["rows"]
    if round(rows["ten times"] / rows["once"], 1) != 10:
        raise MismatchError(f"the larger file did not give ten times the rows: {rows}")
    once, tenfold = sheet.sides.values()
    sheet.target("time over once", tenfold["seconds"] / once["seconds"], "≤", 12)
    sheet.target("memory over once", tenfold["gigabytes"] / once["gigabytes"], "≤", 2)


def news20(sheet):
    sheet.title = "regretless learn news20 --agents 4 --batch 16"
    with _scratch() as folder:
        flags = "--agents", 4, "--batch", 16, "--out", folder / "out"
        call = _regretless(folder, "learn", _news20_file(sheet, folder), *flags)
        summary = _summary(folder / "out")
    _record(sheet, _EMPTY, [call])
    sheet.figures["features"] = summary["features"]
    for learner in ("network", "alone", "pooled"):
        sheet.figures[f"accuracy, {learner}"] = summary[learner]["accuracy"]["mean"]
    sheet.target("seconds", call.seconds, "<", 180)
    sheet.target("GB", call.gigabytes, "<", 3)
