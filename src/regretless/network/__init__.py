"""Graphs, weights, their changes in time, and faults."""
