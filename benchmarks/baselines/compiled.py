"""Compile the C loop for one size, and call it."""

import ctypes
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.processes import execute
from benchmarks.sheet import UnavailableError

# The last flag lets the compiler vectorise the dot product. It starts no threads.
FLAGS = ("-O3", "-march=native", "-fopenmp-simd")
_SOURCE = Path(__file__).with_name("gradient_descent.c")


def compiler():
    name = os.environ.get("CC", "cc")
    if not shutil.which(name):
        raise UnavailableError(f"there is no C compiler named {name}; set CC")
    return name


def compiler_version():
    return execute(compiler(), "--version").output.splitlines()[0]


def gradient_descent(features, targets, step, matrix):
    """Return a function that plays all rounds, on a graph whose agents have one degree."""
    rounds, agents, dimension = features.shape
    (heard,) = set(np.diff(matrix.indptr))
    descend = _built(ROUNDS=rounds, AGENTS=agents, DIMENSION=dimension, HEARD=heard).descend
    floats, ints = (np.ctypeslib.ndpointer(kind, flags="C") for kind in (np.float64, np.intc))
    descend.argtypes = [floats, floats, ints, floats, floats, ctypes.c_double]
    senders = matrix.indices.astype(np.intc)

    def play():
        buffers = np.zeros((2, agents, dimension))
        return buffers[descend(features, targets, senders, matrix.data, buffers, step)]

    return play


def _built(**sizes):
    definitions = [f"-D{name}={size}" for name, size in sizes.items()]
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "descent.so"
        execute(compiler(), *FLAGS, *definitions, "-shared", "-fPIC", _SOURCE, "-o", library)
        return ctypes.CDLL(str(library))
