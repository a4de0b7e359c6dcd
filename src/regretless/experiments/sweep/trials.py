"""Playing a block to its end, with a checkpoint now and then, and what each run leaves."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from regretless.base.archive import read_archive, write_archive
from regretless.base.arrays import Tree
from regretless.base.precision import in_float64
from regretless.evaluation.comparator import GivenComparator
from regretless.evaluation.context import RunContext, run_context
from regretless.evaluation.custom_measure import Measures
from regretless.evaluation.recorder import Recorder, is_recorded
from regretless.experiments.batching.blocks import Member, RunBlock
from regretless.experiments.batching.simulation import BlockSimulation
from regretless.runs.setup import Task
from regretless.runtime.process_group import ProcessGroup

KIND = "block of an experiment"
_FACTS = ("diverged", "missing", "withdrawn", "warnings")
Saved = tuple[dict[str, Any], dict[str, Any]]
"""A JSON header and named arrays."""


class Trial(NamedTuple):
    """What one run left. If it diverged, its curves stop short and its models are NaN."""

    curves: dict[str, Any]
    models: Tree
    scores: dict[str, Any]
    diverged: int | None
    comparator_gap: float | None
    missing: dict[str, str]
    withdrawn: Sequence[str] = ()
    """The missing curves whose comparator this run disproved."""
    warnings: Sequence[str] = ()


def length_of(block: RunBlock) -> int:
    """Return a block's rounds, as a measure of work: 1 if they are not known."""
    return block.members[0].problem.stream.rounds or 1


@dataclass(kw_only=True)
class Player:
    """Plays blocks, on any number of threads."""

    tasks: Mapping[Member, Task]
    measures: Callable[[Member], Measures | None]
    comparator: GivenComparator
    scored: int | Sequence[int] | None
    with_scores: bool
    save_every: float
    advance: Callable[[RunBlock, int], None]
    stop: threading.Event = field(default_factory=threading.Event)
    _found: dict[Any, dict[str, Any]] = field(default_factory=dict)
    _locks: dict[Any, threading.Lock] = field(default_factory=dict)
    _compiled: set[Any] = field(default_factory=set)

    @in_float64
    def finish(self, block: RunBlock, path: Path | None) -> Saved | None:
        """Play on from the block's checkpoint. Return its trials, or None if told to stop."""
        header, arrays = read_archive(path, KIND) if path and path.exists() else ({}, {})
        if "trials" not in header:
            with np.errstate(all="ignore"):  # A run on its way to diverge overflows its measures.
                finished = self._play(block, path, header, arrays)
            if finished is None:
                return None
            header, arrays = finished
            if path:
                write_archive(path, KIND, header, arrays)
        self.advance(block, length_of(block))
        return header, arrays

    def _play(
        self, block: RunBlock, path: Path | None, header: dict[str, Any], arrays: dict[str, Any]
    ) -> Saved | None:
        contexts = [self._context(member) for member in block.members]
        recorders = [self._recorder(*each) for each in zip(block.members, contexts, strict=True)]
        batch = BlockSimulation(
            block, keep_decisions=any(each.needs_decisions for each in recorders)
        )
        if header:
            _restore(batch, recorders, header, arrays)
        saved_at = time.monotonic()
        while self._play_chunk(block, batch, recorders):
            self.advance(block, batch.played)
            stopping = self.stop.is_set()
            if path and (stopping or time.monotonic() - saved_at >= self.save_every):
                write_archive(path, KIND, *_unfinished(batch, recorders))
                saved_at = time.monotonic()
            if stopping:
                return None
        runs = zip(block.members, contexts, recorders, batch.models(), batch.diverged, strict=True)
        return _packed([self._trial(*run) for run in runs])

    def _context(self, member: Member) -> RunContext:
        parts = member.problem, member.network, member.algorithm, ProcessGroup()
        context = run_context(
            *parts, scored=self.scored, comparator=self.comparator, start=member.start
        )
        return replace(context, found=self._found.setdefault(_data_of(member), {}))

    def _lock(self, key: Any) -> threading.Lock:
        return self._locks.setdefault(key, threading.Lock())

    def _recorder(self, member: Member, context: RunContext) -> Recorder:
        with self._lock(id(member.problem)):  # One thread finds the comparators for all.
            return Recorder(context, self.measures(member))

    def _play_chunk(
        self, block: RunBlock, batch: BlockSimulation, recorders: list[Recorder]
    ) -> bool:
        data, count = batch.read()
        if not count:
            return False
        shape = block.members[0].model, block.layout
        # The first thread to play a shape compiles it, while any other waits.
        with self._lock(shape):
            traces = None if shape in self._compiled else batch.play(data, count)
            self._compiled.add(shape)
        traces = traces or batch.play(data, count)
        for member, recorder, trace in zip(block.members, recorders, traces, strict=True):
            if trace is not None:
                with self._lock(id(member.problem)):
                    recorder.observe(trace)
        return True

    def _trial(
        self,
        member: Member,
        context: RunContext,
        recorder: Recorder,
        models: Tree,
        diverged: int | None,
    ) -> Trial:
        with self._lock(id(member.problem)):
            found = recorder.findings(None if diverged else models)
        curves, missing, score = found.curves, found.missing, self.tasks[member].score
        if diverged:
            kept = is_recorded(curves["round"]) if curves else None
            missing = missing if curves else {}
            curves = {name: curve[kept] for name, curve in curves.items()}
            models = jax.tree.map(lambda part: np.full(part.shape, np.nan), models)
        scores = {}
        if score and self.with_scores and not diverged:
            scores = dict(score(member.problem.unflattened(context.of_honest(models, axis=0))))
        doubts = found.warnings + [
            f"the score {name} is infinite" for name in scores if np.isinf(scores[name]).any()
        ]
        gap = found.optimum.gap if found.optimum else None
        return Trial(curves, models, scores, diverged, gap, missing, found.withdrawn, doubts)


def _data_of(member: Member) -> tuple[int, bytes]:
    """Identify the runs that have the same comparator."""
    return id(member.problem), member.network.liars.tobytes()


def without_disproved(trials: dict[Member, Trial]) -> dict[Member, Trial]:
    """Withdraw from every run the curves whose comparator a run on the same data disproved."""
    reasons: dict[tuple[int, bytes], dict[str, str]] = {}
    for member, trial in trials.items():
        reasons.setdefault(_data_of(member), {}).update(
            {n: trial.missing[n] for n in trial.withdrawn}
        )

    def checked(trial: Trial, why: dict[str, str]) -> Trial:
        if why.keys().isdisjoint(trial.curves):
            return trial
        return trial._replace(
            curves={name: curve for name, curve in trial.curves.items() if name not in why},
            comparator_gap=None,
            missing=trial.missing | why,
            warnings=[*trial.warnings, f"there is no regret: {next(iter(why.values()))}"],
        )

    return {member: checked(trial, reasons[_data_of(member)]) for member, trial in trials.items()}


def _prefixed(prefix: str, arrays: Mapping[Any, Any]) -> dict[str, Any]:
    return {f"{prefix}/{name}": np.asarray(array) for name, array in arrays.items()}


def _under(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    prefix += "/"
    return {name[len(prefix) :]: each for name, each in arrays.items() if name.startswith(prefix)}


def _unfinished(batch: BlockSimulation, recorders: list[Recorder]) -> Saved:
    arrays = _prefixed("carry", batch.saved())
    for number, recorder in enumerate(recorders):
        arrays |= _prefixed(str(number), recorder.saved())
    return {"played": batch.played, "diverged": batch.diverged}, arrays


def _restore(
    batch: BlockSimulation,
    recorders: list[Recorder],
    header: dict[str, Any],
    arrays: dict[str, Any],
) -> None:
    batch.restore(_under("carry", arrays), header["played"], header["diverged"])
    for number, recorder in enumerate(recorders):
        if saved := _under(str(number), arrays):
            recorder.restore(saved)


def _packed(trials: list[Trial]) -> Saved:
    facts = []
    arrays: dict[str, Any] = {}
    for number, trial in enumerate(trials):
        arrays |= _prefixed(f"{number}/curves", trial.curves)
        arrays |= _prefixed(f"{number}/scores", trial.scores)
        arrays |= _prefixed(f"{number}/models", dict(enumerate(jax.tree.leaves(trial.models))))
        # JSON has no infinity, which stands for a comparator without a proof.
        if trial.comparator_gap is not None:
            arrays[f"{number}/comparator_gap"] = np.asarray(trial.comparator_gap)
        facts.append({name: getattr(trial, name) for name in _FACTS})
    return {"trials": facts}, arrays


def unpacked(block: RunBlock, saved: Saved) -> dict[Member, Trial]:
    header, arrays = saved
    structure = jax.tree.structure(block.members[0].model.models())
    trials = {}
    for number, (member, facts) in enumerate(zip(block.members, header["trials"], strict=True)):
        own = _under(str(number), arrays)
        trials[member] = Trial(
            curves=_under("curves", own),
            models=jax.tree.unflatten(structure, list(_under("models", own).values())),
            scores=_under("scores", own),
            comparator_gap=float(own["comparator_gap"]) if "comparator_gap" in own else None,
            **facts,
        )
    return trials
