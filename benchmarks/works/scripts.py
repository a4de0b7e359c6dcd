"""The benchmarks that are scripts of their own, and end with a line of JSON."""

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

from benchmarks import machine
from benchmarks.processes import ROOT, execute
from benchmarks.sheet import TOLERANCE, MismatchError, UnavailableError


def _figures(script, module, *options):
    path = ROOT / "benchmarks" / script
    if not path.exists():
        raise UnavailableError(f"there is no benchmarks/{script}")
    if find_spec(module) is None:
        raise UnavailableError(f"{module} is not installed")
    return execute(sys.executable, path, *options).figures()


def mpi(sheet):
    sheet.title = "two MPI ranks against one process"
    folders = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    if not shutil.which("mpiexec", path=folders):
        raise UnavailableError("there is no mpiexec")
    if sys.platform != "linux" or machine.describe()["hardware"]["cores"] < 2:
        raise UnavailableError("it needs Linux and two cores")
    options = sheet.size([], ["--repeats", 1, "--agents", 100, "--rounds", 8])
    figures = sheet.figures = _figures("mpi_scaling.py", "mpi4py", *options)
    if not figures["model_difference"] <= TOLERANCE:
        raise MismatchError(f"two ranks differ from one by {figures['model_difference']:.3g}")
    sheet.target("speed over one process", figures.pop("speedup"), "≥", figures.pop("target"))


def nodes(sheet):
    sheet.title = "two live nodes over mutual TLS on loopback"
    rounds = sheet.size(100_000, 5000)
    figures = sheet.figures = _figures("nodes.py", "zenoh", "--rounds", rounds)
    rate, least = figures.pop("rounds_per_second"), figures.pop("target_rounds_per_second")
    sheet.target("rounds a second", rate, "≥", least)
    growth = figures["resident_mb_late"] / figures["resident_mb_early"]
    sheet.target("late memory over early", growth, "≤", 1.02)
