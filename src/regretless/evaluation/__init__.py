"""Hindsight solvers and the measures of a run."""
