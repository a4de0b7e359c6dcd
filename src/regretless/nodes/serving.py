"""A node from meeting its neighbours to leaving them, through any change in the way of learning."""

from contextlib import suppress
from typing import Any

from regretless.base.errors import RegretlessError
from regretless.learning.model import Model
from regretless.learning.stages import Arrays
from regretless.nodes import findings
from regretless.nodes.health import absence_sentence
from regretless.nodes.node import StoppedError
from regretless.nodes.protocol.probe import Prober
from regretless.nodes.protocol.wire import Tick
from regretless.nodes.records import Records
from regretless.nodes.site import Site
from regretless.nodes.stages import STAGES_PER_JOB
from regretless.nodes.supply import Mark
from regretless.nodes.training import (
    NEURAL_STREAM,
    ONE_PASS,
    PLAIN,
    STREAM,
    Job,
    NodeParts,
    SinglePass,
    Training,
)

_MOST_FRESH_STARTS = 3
_REASONS = {
    ONE_PASS: "another site takes a single pass, so this one does too",
    STREAM: "another site learns from a stream, so this one takes its rows as a stream too",
    NEURAL_STREAM: "another site learns a neural model from a stream, so this one does too",
    PLAIN: "another site is private, or follows no drift, so this one takes a plain single pass",
}


class _SupersededError(Exception):
    def __init__(self, stage: int, reason: str) -> None:
        super().__init__(reason)
        self.stage = stage


class Session:
    """`stage` is this site's own choice of how to learn, and `saved` a checkpoint's arrays."""

    def __init__(
        self,
        parts: NodeParts,
        records: Records,
        prober: Prober,
        *,
        stage: int,
        earlier: Model | None,
        saved: Arrays,
    ) -> None:
        self._parts, self._records, self._prober = parts, records, prober
        self._node, self._peers = parts.node, parts.node.peers
        self._stage, self._earlier, self._saved = stage, earlier, saved
        self._fresh_starts = 0
        self._gave_up_waiting = False
        self._node.tick, self._peers.on_beat = self._tick, records.beat

    def run(self, *, allow_alone: bool) -> dict[str, Any]:
        """Return the last status."""
        try:
            try:
                self._learn(allow_alone)
                state = "finished"
            except StoppedError:
                state = "stopped"
            if self._gave_up_waiting and not (self._peers.met or allow_alone):
                raise self._never_met(
                    "It has learnt alone, and the same command goes on from there"
                )
        except RegretlessError as error:
            with suppress(RegretlessError):
                self._records.close("failed", str(error))
                self._parts.log(f"error: {error}", echo=False)
            raise
        return self._records.close(state)

    def _learn(self, allow_alone: bool) -> None:
        while True:
            try:
                self._meet(allow_alone)
                with self._peers.working():
                    self._records.training = training = self._training()
                    training.run()
                self._node.finish()
                break
            except _SupersededError as change:
                self._parts.log(str(change))
                self._go_over_to(change.stage)
        with self._peers.working():
            training.conclude()
        if self._parts.supply.failure is not None:
            raise self._parts.supply.failure

    def _meet(self, allow_alone: bool) -> None:
        if self._records.training is not None:
            return
        self._node.await_neighbours()
        self._follow_neighbours()
        self._gave_up_waiting = not self._peers.met
        # Rows that are learnt from alone cannot be given again, so only a followed file goes on.
        if self._gave_up_waiting and not (allow_alone or self._parts.supply.feed.follows):
            raise self._never_met("No row was used: correct that, and run the same command again")

    def _never_met(self, outlook: str) -> RegretlessError:
        for number in self._peers.missing():
            if number not in self._prober.found:
                self._prober.examine(number)
        missing = findings.absences(self._peers, self._prober).items()
        lines = "".join(f"\n  {absence_sentence(name, why)}" for name, why in missing)
        return RegretlessError(
            f"{self._parts.site.name} met none of its neighbours:{lines}\n"
            f"{outlook}. To learn without them, add --allow-alone"
        )

    def _training(self) -> Training:
        progress, kind = self._parts.progress, Job if self._stage < ONE_PASS else SinglePass
        saved, self._saved = self._saved if progress.stage == self._stage else {}, {}
        progress.stage, progress.finished = self._stage, False
        return kind(self._parts, self._stage, self._earlier, saved)

    def _tick(self, state: str) -> None:
        self._records.tick(state)
        self._follow_neighbours()

    def _follow_neighbours(self) -> None:
        site, training = self._parts.site, self._records.training
        stages = (last.step.stage for last in self._peers.present().values())
        latest = max((stage for stage in stages if _is_possible(site, stage)), default=0)
        first = latest - latest % STAGES_PER_JOB
        if first > self._stage:
            raise _SupersededError(first, _REASONS.get(first, "joining the others' passes"))
        is_behind = training and training.needs_company and latest > self._peers.step.stage
        if is_behind and self._fresh_starts < _MOST_FRESH_STARTS:
            self._fresh_starts += 1
            raise _SupersededError(
                self._stage + STAGES_PER_JOB,
                "the others have gone on without this site, so all begin their passes again",
            )

    def _go_over_to(self, stage: int) -> None:
        parts, progress, training = self._parts, self._parts.progress, self._records.training
        if training is not None and self._peers.under_way:
            training.release()
            self._records.save()
            self._earlier = training.model() or self._earlier
        kind = self._earlier and self._earlier.kind
        if stage == STREAM and kind == "neural":
            stage = NEURAL_STREAM
        if stage >= ONE_PASS and kind not in (
            None,
            "neural" if stage == NEURAL_STREAM else "linear",
        ):
            parts.log(f"warning: the {kind} model cannot go on that way, so a new one is begun")
            self._earlier = None
        if self._stage < ONE_PASS <= stage:
            progress.abandon_job()
            if self._earlier is None:
                progress.rows -= progress.spent_rows
                progress.spend(Mark())
            parts.supply.skip(progress.spent, 0, lambda: False)
        self._stage = stage
        self._node.enter(Tick(stage), None)


def _is_possible(site: Site, stage: int) -> bool:
    """Say whether an honest neighbour could be at this stage."""
    if stage == NEURAL_STREAM:
        return site.may_be_neural
    is_linear = stage in (ONE_PASS, STREAM, PLAIN) and site.learning.model != "neural"
    is_job = stage < ONE_PASS - STAGES_PER_JOB
    return is_linear or is_job
