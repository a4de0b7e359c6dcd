"""Runs a conformance case through the public API: `python -m tests.conformance CASE.json`."""

import importlib

from tests.conformance import plain


def outcome(case):
    """Return the case's results, under the keys that `expected` has for its algorithm."""
    if case["algorithm"] in plain.ALGORITHMS:
        return plain.outcome(case)
    return importlib.import_module(f"{__name__}.{case['algorithm']}").outcome(case)
