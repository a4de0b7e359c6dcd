"""Make the peers' environments on demand, and call the peers in them."""

import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.processes import BUILD, CommandError, execute
from benchmarks.sheet import UnavailableError


class Environment(NamedTuple):
    folder: str
    pins: tuple[str, ...]
    needs_python_313: bool = False


_COMMON = Environment(
    "peers",
    (
        "tvopt==0.2.7",
        "disropt==0.1.9",
        "mpi4py==4.1.2",
        "mpich==5.0.2",
        "river==0.27.0",
        "polars==2.2.0",
        "vowpalwabbit==9.11.9",
        "scikit-learn==1.9.1",
        "numpy==2.4.6",
    ),
)
_NEWER = Environment("peers-3.13", ("decent-bench==0.3.0",), needs_python_313=True)
_PEERS = {
    "tvopt": (_COMMON, "run_tvopt"),
    "disropt": (_COMMON, "run_disropt"),
    "decent-bench": (_NEWER, "run_decent_bench"),
    "River": (_COMMON, "run_river"),
    "River, a round a call": (_COMMON, "run_river"),
    "Vowpal Wabbit": (_COMMON, "run_vowpal_wabbit"),
    "scikit-learn": (_COMMON, "run_scikit_learn"),
}


def call_peer(sheet, peer, **arrays):
    """Record a peer's times on the sheet, at an update for each target, and return its answer."""
    environment, module = _PEERS[peer]
    python = _prepared(environment)
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder) / "question.npz", Path(folder) / "answer.npz"
        np.savez(question, repeats=sheet.size(3, 1), **arrays)
        execute(python, "-m", f"benchmarks.peers.{module}", question, answer)
        with np.load(answer) as got:
            seconds, version = got["seconds"].tolist(), str(got["version"])
            sheet.record(peer, seconds, arrays["targets"].size, version=version)
            return got["result"]


def vowpal_wabbit():
    """Return the words that start its command."""
    return _prepared(_COMMON), "-m", "vowpalwabbit"


def _prepared(environment):
    folder = BUILD / environment.folder
    python, stamp = folder / "bin" / "python", folder / "pins.txt"
    pins = "\n".join(environment.pins)
    if python.exists() and stamp.exists() and stamp.read_text() == pins:
        return python
    try:
        if not python.exists():
            base = _python_313() if environment.needs_python_313 else sys.executable
            execute(base, "-m", "venv", folder)
        execute(python, "-m", "pip", "install", "--quiet", *environment.pins)
    except CommandError as error:
        last_words = str(error).splitlines()[-1]
        raise UnavailableError(f"build/{folder.name} could not be made: {last_words}") from error
    stamp.write_text(pins)
    return python


def _python_313():
    # A version manager's shim is on PATH even when it leads nowhere, so each is tried.
    folders = os.get_exec_path()
    on_path = [shutil.which("python3.13", path=folder) for folder in folders]
    for python in filter(None, [os.environ.get("BENCH_PYTHON313"), *on_path]):
        try:
            execute(python, "-c", "import sys; sys.exit(sys.version_info < (3, 13))")
        except (CommandError, OSError):
            continue
        return python
    raise UnavailableError("it needs Python 3.13: put python3.13 on PATH, or set BENCH_PYTHON313")
