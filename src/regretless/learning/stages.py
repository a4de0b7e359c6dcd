"""The three learners that a job compares, run one after the other with checkpoints between."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from regretless.base.arrays import Floats
from regretless.base.errors import DivergedError
from regretless.evaluation.context import RunContext
from regretless.evaluation.hindsight import Optimum, hindsight_optimum
from regretless.evaluation.recorder import Recorder
from regretless.learning.continuing import models_of
from regretless.runs.single_run import context_of
from regretless.runtime.checkpoint import Pacer, restore, snapshot
from regretless.runtime.driver import drive
from regretless.runtime.process_group import ProcessGroup
from regretless.runtime.simulation import Simulation

Progress: TypeAlias = Callable[[str, int, int | None], None]
"""Called with a stage's name, the rounds that it has played, and their number if it has rounds."""

_POOLED_TOLERANCE = 1e-4


def pooled_optimum(problem: Any, group: ProcessGroup) -> Optimum:
    if problem.kind == "shared":
        # Every process holds all the rows, so there is nothing to add up.
        group = ProcessGroup()
    return hindsight_optimum(problem, team=group, tolerance=_POOLED_TOLERANCE)


class Stages:
    """`saved` holds what is done so far, as named arrays. `save` gets it every few seconds.

    Of several processes, only rank 0 needs `saved`. Either all have a `save`, or none.
    """

    def __init__(
        self,
        saved: Mapping[str, Any],
        save: Callable[[Mapping[str, Any]], None] | None,
        progress: Progress,
    ) -> None:
        self._saved, self._save, self._progress = dict(saved), save, progress
        self.began = False
        """Whether the run was accepted. A refusal, as of too many ranks, spoils no checkpoint."""

    def _under(self, prefix: str) -> dict[str, Any]:
        items = self._saved.items()
        return {name[len(prefix) :]: value for name, value in items if name.startswith(prefix)}

    def _keep(self, prefix: str, arrays: Mapping[str, Any]) -> None:
        self._saved |= {prefix + name: array for name, array in arrays.items()}

    def pooled(self, simulation: Simulation) -> Optimum:
        """Return the best fixed model for all training rows."""
        self.began = True
        problem, group = simulation.problem, simulation.group
        found = group.from_first(lambda: self._under("pooled/"))
        if not found:
            self._progress("pooled", 0, None)
            found = vars(pooled_optimum(problem, group))
            self._keep("pooled/", found)
            if self._save is not None:
                self._save(self._saved)
        return Optimum(found["x"], float(found["value"]), float(found["gap"]))

    def network(self, simulation: Simulation, pooled: Optimum) -> tuple[RunContext, dict[str, Any]]:
        """Run the network to its end, and return its curves."""
        context = context_of(simulation)
        context.found["optimum"] = pooled
        recorder = Recorder(context, ["regret", "disagreement"])
        self._play("network", simulation, recorder)
        return context, recorder.curves()

    def alone(self, simulation: Simulation) -> Floats | None:
        """Return the models of agents that never talk, or None if they diverge.

        A process that does not collect gets None too.
        """
        try:
            self._play("alone", simulation, Recorder(context_of(simulation), []))
        except DivergedError:
            return None
        models: Floats | None = models_of(simulation)
        return models

    def _play(self, stage: str, simulation: Simulation, recorder: Recorder) -> None:
        group, write = simulation.group, self._save
        if recorded := group.from_first(lambda: self._under(f"{stage}/recorder/")):
            restore(simulation, self._under(f"{stage}/run/"))
            recorder.restore(recorded)

        def keep() -> None:
            self._keep(f"{stage}/run/", snapshot(simulation))
            self._keep(f"{stage}/recorder/", recorder.saved())

        def save() -> None:
            if write is not None:
                keep()
                write(self._saved)

        pacer = Pacer(save, group)

        def after_chunk(played: int) -> None:
            self._progress(stage, played, simulation.problem.stream.rounds)
            pacer.tick()

        self._progress(stage, simulation.played, simulation.problem.stream.rounds)
        drive(simulation, recorder, after_chunk=after_chunk)
        if write is not None:
            keep()
