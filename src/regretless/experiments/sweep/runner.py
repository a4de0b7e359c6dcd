"""Running an experiment: first its tuning trials, then the reported ones."""

import os
import shutil
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextvars import copy_context
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from regretless.base.errors import InputError, require_count
from regretless.base.output_folder import BLOCKS, OutputFolder
from regretless.base.user_code import reading_code_once
from regretless.evaluation.context import scored_agents
from regretless.evaluation.custom_measure import Measures, names_of
from regretless.evaluation.recorder import require_known
from regretless.evaluation.trust import warn
from regretless.experiments.batching.blocks import Member, RunBlock, in_blocks
from regretless.experiments.sweep import grid
from regretless.experiments.sweep.builder import Builder
from regretless.experiments.sweep.experiment import Experiment
from regretless.experiments.sweep.grid import Point
from regretless.experiments.sweep.identity import brief, data_digest, identity_of, traced_code
from regretless.experiments.sweep.outcome import outcome_of
from regretless.experiments.sweep.report import doubts_of
from regretless.experiments.sweep.results import Results
from regretless.experiments.sweep.settings import Setting, settings_of
from regretless.experiments.sweep.trials import (
    Player,
    Saved,
    Trial,
    length_of,
    unpacked,
    without_disproved,
)
from regretless.experiments.sweep.tuning import Tuning, objective_for, tuning_of
from regretless.runs.setup import Task
from regretless.runtime.mpi.process_group import joined
from regretless.runtime.process_group import ProcessGroup

T = TypeVar("T")
Progress = Callable[[str, int, int], None]
SAVE_EVERY = 10.0
_MOST_THREADS = 4


@reading_code_once(afresh=True)
def run_experiment(
    experiment: Experiment,
    *,
    checkpoints: str | Path | None = None,
    save_every: float = SAVE_EVERY,
    threads: int | None = None,
    team: ProcessGroup | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run every setting of an experiment. Each trial equals `run` with that trial's seed.

    Args:
        experiment: what to run.
        checkpoints: a folder to save progress in, and to resume from if it holds some.
        save_every: seconds between the checkpoints of a long block of runs.
        threads: blocks to play at once. It never changes the results.
        team: processes to spread the blocks over, by default MPI's. Each gets all the results.
        progress: called with `tuning` or `trials`, the work done in that phase, and its total.

    Returns:
        An `Outcome` for each setting. One that diverges is marked, and does not stop the others.
        If a number cannot be trusted, a `RegretlessWarning` says why.

    Raises:
        InputError: if a setting is not valid, or `checkpoints` holds another experiment.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> experiment = rl.Experiment(problem, rl.graphs.ring(4), "diffusion", measures=["loss"])
        >>> rl.run_experiment(experiment).summary().height
        1
    """
    with joined(team) as group:
        heard = progress if group.rank == 0 else None
        sweep = Sweep(
            experiment, save_every=save_every, threads=threads, group=group, progress=heard
        )
        if checkpoints is None:
            results = sweep.run()
        else:
            folder = OutputFolder(Path(checkpoints), outputs=(), resume=True)
            with folder.locked(writer=group.rank == 0):
                code = traced_code(sweep.firsts, folder.earlier_identity())
                results = sweep.run_in(folder, sweep.identity | code)
    for doubt in doubts_of(results):
        warn(doubt)
    return results


def together(group: ProcessGroup, work: Callable[[], T]) -> list[T]:
    """Do work in every process and gather it."""
    return group.gather(work())


def discard_checkpoints(folder: OutputFolder) -> None:
    folder.finish()
    shutil.rmtree(folder.path / BLOCKS, ignore_errors=True)


class Sweep:
    """An experiment whose settings have all been built and checked, so that mistakes show early."""

    def __init__(
        self,
        experiment: Experiment,
        *,
        save_every: float = SAVE_EVERY,
        threads: int | None = None,
        group: ProcessGroup | None = None,
        progress: Progress | None = None,
    ) -> None:
        if not isinstance(experiment, Experiment):
            raise InputError(f"expected an Experiment, not {type(experiment).__name__}")
        self._experiment, self._save_every, self._progress = experiment, save_every, progress
        self._group = group or ProcessGroup()
        cores = min(os.cpu_count() or 1, _MOST_THREADS) if self._group.size == 1 else 1
        self._threads = cores if threads is None else threads
        require_count("threads", self._threads)
        self._builder = Builder(experiment)
        self._tasks: dict[Member, Task] = {}
        self._settings = settings_of(experiment)
        self._candidates = {setting: grid.points_of(setting.tune) for setting in self._settings}
        self._require_modest()
        self._seeds = experiment.seeds
        checked = {
            s: [self._checked(s, each) for each in self._candidates[s]] for s in self._settings
        }
        self._firsts = {setting: members[0] for setting, members in checked.items()}

    @property
    def firsts(self) -> list[Member]:
        """The first trial of each setting."""
        return list(self._firsts.values())

    def _require_modest(self) -> None:
        candidates = sum(len(each) for s, each in self._candidates.items() if s.tune)
        runs = self._experiment.trials * len(self._settings)
        runs += self._experiment.tuning_trials * candidates
        if runs > grid.MOST_RUNS:
            raise InputError(f"this experiment has {runs:,} runs; the limit is {grid.MOST_RUNS:,}")

    def _members(self, setting: Setting, candidate: Point, seeds: Sequence[int]) -> list[Member]:
        runs = dict(self._builder.run_of(setting, candidate, seed) for seed in seeds)
        self._tasks |= runs
        return list(runs)

    def _checked(self, setting: Setting, candidate: Point) -> Member:
        (member,) = self._members(setting, candidate, self._seeds[:1])
        scored_agents(self._experiment.scored, member.network.agents)
        require_known(self._experiment.listed_measures, member.problem.kind)
        self._objective(member)
        return member

    def _objective(self, member: Member) -> str:
        own = names_of(self._experiment.listed_measures)
        return objective_for(member.problem.kind, self._experiment.objective, own)

    def _tuning_measures(self, member: Member) -> Measures:
        listed, objective = self._experiment.listed_measures, self._objective(member)
        return [dict(zip(names_of(listed), listed, strict=True)).get(objective, objective)]

    @cached_property
    def identity(self) -> dict[str, Any]:
        names = {setting: setting.name for setting in self._settings}
        if len(set(names.values())) < len(names):  # Values may differ past the digits shown.
            names = {setting: f"{n}: {names[setting]}" for n, setting in enumerate(names)}
        tuned = {
            names[s]: {key: brief([each.value for each in axis]) for key, axis in s.tune.items()}
            for s in self._settings
        }
        return identity_of(self._experiment, {names[s]: m for s, m in self._firsts.items()}, tuned)

    def run_in(self, folder: OutputFolder, identity: dict[str, Any]) -> Results:
        """Run with checkpoints, resuming from those in the folder if it was opened to."""

        def open_folder() -> None:
            if self._group.rank == 0 and not folder.resumed(identity)[0]:
                discard_checkpoints(folder)
                folder.save(identity, {}, {})

        together(self._group, open_folder)
        try:
            return self.run(folder.path / BLOCKS)
        except InputError:
            if not (folder.path / BLOCKS).exists():  # Nothing to keep stands in a rerun's way.
                folder.finish()
            raise

    def run(self, blocks: Path | None = None) -> Results:
        tunings, seeds = self._tune(blocks), self._seeds
        best = {setting: tuning.best for setting, tuning in tunings.items()}
        members = {s: self._members(s, best.get(s, {}), seeds) for s in self._settings}
        everyone = [member for each in members.values() for member in each]
        trials = self._play("trials", everyone, lambda _: self._experiment.measures, blocks)
        outcomes = [
            outcome_of(setting, runs, [trials[run] for run in runs], tunings.get(setting))
            for setting, runs in members.items()
        ]
        return Results(self._experiment, outcomes)

    def _tune(self, blocks: Path | None) -> dict[Setting, Tuning]:
        seeds = self._experiment.tuning_seeds
        members = {
            setting: [self._members(setting, candidate, seeds) for candidate in candidates]
            for setting, candidates in self._candidates.items()
            if setting.tune
        }
        everyone = [member for table in members.values() for row in table for member in row]
        try:
            trials = self._play("tuning", everyone, self._tuning_measures, blocks)
        except InputError as error:
            hint = "if regret cannot be had, choose another objective, such as 'loss'"
            raise InputError(f"tuning failed: {error} ({hint})") from error
        pairs = {s: (self._firsts[s].problem, table[0][0].problem) for s, table in members.items()}
        problems = {id(problem): problem for pair in pairs.values() for problem in pair}
        digests = {key: data_digest(problem.stream) for key, problem in problems.items()}
        return {
            setting: tuning_of(
                setting.tune,
                self._objective(table[0][0]),
                [[trials[member] for member in row] for row in table],
                fresh_data=len({digests[id(problem)] for problem in pairs[setting]}) > 1,
            )
            for setting, table in members.items()
        }

    def _play(
        self,
        phase: str,
        members: list[Member],
        measures: Callable[[Member], Measures | None],
        folder: Path | None,
    ) -> dict[Member, Trial]:
        blocks = in_blocks(members)
        mine = range(self._group.rank, len(blocks), self._group.size)
        player = Player(
            tasks=self._tasks,
            measures=measures,
            comparator=self._experiment.comparator,
            scored=self._experiment.scored,
            with_scores=phase == "trials",
            save_every=self._save_every,
            advance=self._meter(phase, [blocks[number] for number in mine]),
        )

        def finish(number: int) -> tuple[int, Saved | None]:
            path = folder and folder / f"{phase}-{number}.npz"
            return number, player.finish(blocks[number], path)

        def finish_mine() -> list[tuple[int, Any]]:
            with ThreadPoolExecutor(self._threads) as pool:
                try:
                    jobs = [pool.submit(copy_context().run, finish, number) for number in mine]
                    return [job.result() for job in as_completed(jobs)]
                finally:  # After Ctrl-C or a failure, the other threads save and stop.
                    player.stop.set()
                    pool.shutdown(cancel_futures=True)

        trials: dict[Member, Trial] = {}
        for finished in together(self._group, finish_mine):
            for number, saved in finished:
                trials |= unpacked(blocks[number], saved)
        return without_disproved(trials)

    def _meter(self, phase: str, blocks: list[RunBlock]) -> Callable[[RunBlock, int], None]:
        done, lock = dict.fromkeys(map(id, blocks), 0), threading.Lock()
        total = sum(map(length_of, blocks))

        def advance(block: RunBlock, played: int) -> None:
            if self._progress is not None:
                with lock:
                    done[id(block)] = min(played, length_of(block))
                    self._progress(phase, sum(done.values()), total)

        return advance
