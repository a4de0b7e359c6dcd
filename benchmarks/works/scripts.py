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
    sheet.title = "two live nodes over mutual TLS, on loopback and with a round trip of 40 ms"
    cases = _figures("nodes.py", "zenoh", "--rows", sheet.size(30_011, 503))["cases"]
    for near, far in zip(cases[::2], cases[1::2], strict=True):
        split = "split by label" if near["by_label"] else "alike"
        sheet.figures[f"rows a second on loopback, {split}"] = near["rows_a_second"]
        sheet.figures[f"accuracy on loopback, {split}"] = near["accuracy"]
        sheet.target(f"rows a second, {split}", far["rows_a_second"], "≥", 2000)
        sheet.target(f"points lost, {split}", 100 * (near["accuracy"] - far["accuracy"]), "≤", 0.5)
