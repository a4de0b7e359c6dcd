"""Graphs, weights, their changes in time, and faults."""

import lazy_loader as _lazy_loader

# `regretless.graphs` is looked up here, before anything has imported it.
__getattr__ = _lazy_loader.attach(__name__, ["graphs"])[0]
