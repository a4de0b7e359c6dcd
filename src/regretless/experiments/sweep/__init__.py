"""Comparisons and sweeps: many runs, batched, tuned, checkpointed and summarised."""

from regretless.experiments.sweep.experiment import Experiment, Method
from regretless.experiments.sweep.outcome import Outcome
from regretless.experiments.sweep.results import Results
from regretless.experiments.sweep.runner import run_experiment
from regretless.runs.setup import Task

__all__ = ["Experiment", "Method", "Outcome", "Results", "Task", "run_experiment"]
