"""The stages of a job, played one after the other, with checkpoints that let it resume."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from regretless.base.arrays import Floats
from regretless.evaluation.recorder import Recorder
from regretless.problem.streams import FirstRounds
from regretless.runs.setup import Setup, with_stream
from regretless.runs.single_run import context_of
from regretless.runtime.checkpoint import Pacer, restore, snapshot
from regretless.runtime.driver import drive
from regretless.runtime.process_group import ProcessGroup
from regretless.runtime.simulation import Simulation

Progress: TypeAlias = Callable[[str, int, int | None], None]
"""Called with a stage's name, the rounds that it has played, and their number if that is known."""
Arrays: TypeAlias = dict[str, Any]


class Stages:
    """All that training asks of the place where it runs: to play rounds, and to add up sums.

    `saved` holds what is done so far, as named arrays, and `save` gets it every few seconds. A
    resumed job makes the same calls again, and those that are done return at once. Of several
    processes, only rank 0 needs `saved`. Either all have a `save`, or none.
    """

    def __init__(
        self,
        group: ProcessGroup | None = None,
        saved: Mapping[str, Any] | None = None,
        save: Callable[[Mapping[str, Any]], None] | None = None,
        progress: Progress = lambda stage, played, rounds: None,
    ) -> None:
        self.group, self.progress = group or ProcessGroup(), progress
        self._saved, self._save = dict(saved or {}), save
        self.recorders: dict[str, Recorder] = {}
        """Each stage's measures. One that is put here before the stage begins is used."""
        self._begun: set[str] = set()
        self._playing: tuple[str, Simulation] | None = None
        self._pacer = Pacer(self._checkpoint, self.group)

    def simulation(self, setup: Setup, dtype: str) -> Simulation:
        return setup.simulation(group=self.group, dtype=dtype)

    def play(self, stage: str, simulation: Simulation, until: int, chunk: int) -> None:
        """Play a stage's stream on, until `until` of its rounds are played."""
        if stage not in self._begun:
            self._begin(stage, simulation)
        whole, self._playing = simulation.problem, (stage, simulation)

        def after_chunk(played: int) -> None:
            self.progress(stage, played, until)
            self._pacer.tick()

        simulation.problem = with_stream(whole, FirstRounds(whole.stream, until))
        try:
            drive(simulation, self.recorders[stage], chunk=chunk, after_chunk=after_chunk)
        finally:
            simulation.problem = whole
        self._note_stage()

    def total(self, name: str, simulation: Simulation, amounts: Callable[[], Floats]) -> Floats:
        """Return the sum over all honest sites of `amounts()`: a row for each agent held here."""

        def added() -> Arrays:
            honest = np.isin(simulation.graph.agents, simulation.network.honest)
            return {"total": simulation.group.sum(np.sum(amounts()[honest], axis=0))}

        total: Floats = self.once(name, added)["total"]
        return total

    def once(self, name: str, work: Callable[[], Arrays]) -> Arrays:
        """Do work whose result is the same in every process, unless a checkpoint holds it."""
        found = self.group.from_first(lambda: self._under(f"{name}/"))
        if not found:
            self._keep(f"{name}/", found := work())
        return found

    def keep(self, name: str, simulation: Simulation) -> None:
        """Remember the agents' state under a name, in place of what that held."""
        self._keep(f"{name}/", snapshot(simulation))

    def kept(self, name: str) -> Arrays:
        """Return what `keep` remembered. Only rank 0's is whole."""
        return self._under(f"{name}/")

    def traffic(self) -> dict[str, int]:
        """Return the rounds, messages and bytes of all stages so far."""
        ends = [recorder.curves() for recorder in self.recorders.values()]
        keys = {"rounds": "round", "messages": "messages", "bytes_sent": "bytes_sent"}
        return {name: sum(int(each[key][-1]) for each in ends) for name, key in keys.items()}

    def save(self) -> None:
        if self._save is not None:
            self._save(self._saved)

    def _begin(self, stage: str, simulation: Simulation) -> None:
        self._begun.add(stage)
        if stage not in self.recorders:
            self.recorders[stage] = Recorder(context_of(simulation), [])
        if recorded := self.group.from_first(lambda: self._under(f"{stage}/recorder/")):
            restore(simulation, self._under(f"{stage}/run/"))
            self.recorders[stage].restore(recorded)
        self.progress(stage, simulation.played, None)

    def _note_stage(self) -> None:
        if self._save is not None and self._playing is not None:
            stage, simulation = self._playing
            self.keep(f"{stage}/run", simulation)
            self._keep(f"{stage}/recorder/", self.recorders[stage].saved())

    def _checkpoint(self) -> None:
        self._note_stage()
        self.save()

    def _under(self, prefix: str) -> Arrays:
        items = self._saved.items()
        return {name[len(prefix) :]: value for name, value in items if name.startswith(prefix)}

    def _keep(self, prefix: str, arrays: Mapping[str, Any]) -> None:
        self._saved |= {prefix + name: array for name, array in arrays.items()}
