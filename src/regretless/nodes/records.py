"""What a node writes down as it goes, and when."""

import math
import time
from dataclasses import asdict, dataclass
from typing import Any

from regretless.learning.model import Model
from regretless.nodes.folder import NodeFolder, timestamp
from regretless.nodes.learner import Learner
from regretless.nodes.protocol.addresses import node_name
from regretless.nodes.protocol.peers import Peers
from regretless.nodes.supply import Mark, Supply

_SECONDS_BETWEEN_SAVES = 1.0
_SECONDS_BETWEEN_LINES = 10.0
_LARGEST_SHARE_OF_TIME = 0.05
_RECENT_ROWS = 1000
_STATE = "state/"


@dataclass
class Progress:
    """All that a restart needs beside the learner's arrays."""

    round: int = 0
    rows: int = 0
    loss: float = 0.0
    recent_loss: float = 0.0
    spent_rows: int = 0
    """The rows of the source that a restart passes over."""
    spent_digest: str = ""
    finished: bool = False

    @property
    def spent(self) -> Mark:
        return Mark(self.spent_rows, self.spent_digest)

    def count(self, rows: int, loss: float) -> None:
        self.rows += rows
        if math.isfinite(loss):
            self.loss += (loss - self.loss) * rows / self.rows
            share = min(rows / min(self.rows, _RECENT_ROWS), 1)
            self.recent_loss += (loss - self.recent_loss) * share


class Records:
    def __init__(
        self, folder: NodeFolder, progress: Progress, learner: Learner, supply: Supply, peers: Peers
    ) -> None:
        self._folder, self._progress = folder, progress
        self._learner, self._supply, self._peers = learner, supply, peers
        self._guarantee = learner.guarantee()
        self._reserved = supply.used
        self._save_due = self._line_due = 0.0
        self._saved: Any = None
        self._logged: Any = None
        self._diagnostics: set[str] = set()

    def reserve_next_batch(self) -> None:
        """Under privacy, rows are on disk as spent before anything made from them is sent."""
        ready = self._supply.ready
        if self._guarantee is not None and ready[0].end.rows > self._reserved.rows:
            self._reserved = ready[-1].end
            self._checkpoint()

    def tick(self, state: str) -> None:
        began = time.monotonic()
        if began < self._save_due:
            return
        status = self._write(state)
        news = status["rows"], status["round"], status["dropped"]
        if began >= self._line_due and news != self._logged:
            self._folder.log(_line(status))
            self._line_due, self._logged = began + _SECONDS_BETWEEN_LINES, news
        now = time.monotonic()
        self._save_due = now + max(_SECONDS_BETWEEN_SAVES, (now - began) / _LARGEST_SHARE_OF_TIME)

    def close(self, state: str) -> dict[str, Any]:
        """Write the last of everything. Rows that were reserved but never used are free again."""
        self._reserved, self._saved = self._supply.used, None
        self._progress.finished = state == "finished"
        status = self._write(state)
        for note in self._supply.feed.diagnostics.notes:
            self._folder.log(note)
        self._folder.log(_line(status))
        return status

    def _write(self, state: str) -> dict[str, Any]:
        if self._saved != self._peers.step:
            self._checkpoint()
            self._model().save(self._folder.path)
            self._saved = self._peers.step
        for warning in self._supply.feed.diagnostics.warnings:
            if warning not in self._diagnostics:
                self._diagnostics.add(warning)
                self._folder.log(warning)
        status = self._status(state)
        self._folder.show(status)
        return status

    def _checkpoint(self) -> None:
        progress = self._progress
        progress.spent_rows, progress.spent_digest = max(self._reserved, self._supply.used)
        self._folder.save(asdict(progress), self._learner.arrays())

    def _model(self) -> Model:
        learner = self._learner
        arrays = learner.arrays().items()
        return Model(
            schema=learner.schema,
            loss=learner.loss_name,
            weights=learner.model(),
            agents=(node_name(learner.node),),
            settings=learner.settings,
            rows=self._progress.rows,
            rounds=self._progress.round,
            state={name.removeprefix(_STATE): a for name, a in arrays if name.startswith(_STATE)},
            privacy=self._guarantee,
        )

    def _status(self, state: str) -> dict[str, Any]:
        progress, peers = self._progress, self._peers
        losses = {"mean": progress.loss, "recent": progress.recent_loss, "private": False}
        return {
            "format": 1,
            "node": node_name(self._learner.node),
            "state": state,
            "updated": timestamp(),
            "round": progress.round,
            "idle_steps": peers.step.rest,
            "rows": progress.rows,
            "test_then_train_loss": losses if progress.rows else None,
            "neighbours_alive": [node_name(number) for number in peers.present()],
            "neighbours_refused": {node_name(n): why for n, why in peers.refusals.items()},
            "messages_lost": self._learner.mailbox.lost,
            "dropped": peers.dropped(),
            "privacy": self._guarantee,
        }


def _line(status: dict[str, Any]) -> str:
    parts = [f"{status['state']}: round {status['round']:,}", f"{status['rows']:,} rows"]
    if losses := status["test_then_train_loss"]:
        caveat = " (not private)" if status["privacy"] else ""
        parts.append(f"test-then-train loss {losses['mean']:.4g}{caveat}")
    parts.append(f"neighbours alive: {' '.join(status['neighbours_alive']) or 'none'}")
    parts += [f"{count:,} dropped as {why}" for why, count in status["dropped"].items() if count]
    return ", ".join(parts)
