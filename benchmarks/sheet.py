"""What one work measured, as plain data for JSON."""

import operator
import statistics
import time
from contextlib import contextmanager

import numpy as np

TOLERANCE = 1e-8
"""Sums taken in another order differ by far less than this, and any other method by far more."""
_RELATIONS = {"≥": operator.ge, "≤": operator.le, "<": operator.lt, "=": operator.eq}


class UnavailableError(Exception):
    """Something that a work or a peer needs is not on this machine."""


class MismatchError(Exception):
    """Two sides that should reach the same numbers did not."""


class Sheet:
    def __init__(self, *, small):
        self.small = small
        self.title = ""
        self.sides, self.figures, self.differences, self.skipped = {}, {}, {}, {}
        self.targets, self.notes = [], []

    def size(self, full, small):
        return small if self.small else full

    def time(self, side, call, updates, repeats=7):
        """Time a first call and then further ones, and return the last result."""
        seconds, cpu = [], []
        for _ in range(1 + self.size(repeats, 1)):
            started, cpu_started = time.perf_counter(), time.process_time()
            result = call()
            seconds.append(time.perf_counter() - started)
            cpu.append(time.process_time() - cpu_started)
        self.record(side, seconds[1:], updates, cpu_seconds=statistics.median(cpu[1:]))
        if side.startswith("regretless"):
            compiling = max(seconds[0] - self.sides[side]["seconds"], 0.0)
            self.sides[side] |= {"first_call_seconds": seconds[0], "compile_seconds": compiling}
        return result

    def record(self, side, samples, updates=None, **more):
        median = statistics.median(samples)
        rate = {"updates": updates, "updates_per_second": updates / median} if updates else {}
        self.sides[side] = {"seconds": median, "samples": list(samples), **rate, **more}

    def rate(self, side):
        return self.sides[side]["updates_per_second"]

    def agree(self, side, theirs, ours):
        """Fail the work unless a side's numbers are the product's."""
        theirs, ours = np.asarray(theirs), np.asarray(ours)
        if theirs.shape != ours.shape:
            raise MismatchError(f"{side} has shape {theirs.shape}, and regretless {ours.shape}")
        if not ours.any():
            raise MismatchError(f"regretless gave only zeros, so {side} cannot be checked")
        difference = float(np.abs(theirs - ours).max() / np.abs(ours).max())
        if not difference <= TOLERANCE:
            raise MismatchError(f"{side} differs from regretless by a relative {difference:.3g}")
        self.differences[side] = difference

    def target(self, name, value, relation, bound):
        met = bool(_RELATIONS[relation](value, bound))
        self.targets.append(
            {"name": name, "value": value, "relation": relation, "bound": bound, "met": met}
        )

    def faster_than(self, side, factor=None):
        """Give the product's updates a second over a side's, as a target if there is a factor."""
        name, ratio = f"speed over {side}", self.rate("regretless") / self.rate(side)
        if factor is None:
            self.figures[name] = ratio
        else:
            self.target(name, ratio, "≥", factor)

    def within(self, side, factor):
        self.target(f"time over {side}", self.rate(side) / self.rate("regretless"), "≤", factor)

    @contextmanager
    def if_available(self, side):
        try:
            yield
        except UnavailableError as reason:
            self.skipped[side] = str(reason)
