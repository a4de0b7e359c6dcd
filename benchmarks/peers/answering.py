"""A peer's end of a call: arrays come in one file, and times and a result go out in another."""

import sys
import time
from importlib.metadata import version

import numpy as np


def question():
    with np.load(sys.argv[1]) as arrays:
        return dict(arrays)


def answer(package, asked, learn, result_of=np.asarray):
    """Time `learn` alone, and save the result of what it last returned."""
    seconds = []
    for _ in range(asked["repeats"]):
        started = time.perf_counter()
        learned = learn()
        seconds.append(time.perf_counter() - started)
    np.savez(sys.argv[2], seconds=seconds, result=result_of(learned), version=version(package))
