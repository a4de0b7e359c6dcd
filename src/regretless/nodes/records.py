"""What a node writes down as it goes, and when."""

import datetime
import os
import re
import time
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from regretless.base.errors import RegretlessError
from regretless.learning import privacy
from regretless.nodes import findings
from regretless.nodes.folder import NodeFolder, timestamp
from regretless.nodes.health import STALE_SECONDS, absence_sentence, score_sentence
from regretless.nodes.protocol.addresses import node_name
from regretless.nodes.protocol.probe import Prober
from regretless.nodes.training import NodeParts, Training

_SECONDS_BETWEEN_SAVES = 1.0
_MOST_SECONDS_UNSHOWN = 4.0
_SECONDS_BETWEEN_LINES = 10.0
_LARGEST_SHARE_OF_TIME = 0.05
_FIGURES = re.compile(r"\d[\d,.]*(%| rows?| s\b)")


class Records:
    def __init__(
        self,
        folder: NodeFolder,
        parts: NodeParts,
        prober: Prober,
        expires: datetime.datetime | None,
    ) -> None:
        self._folder, self._parts, self._prober, self._expires = folder, parts, prober, expires
        self._peers = parts.node.peers
        self.training: Training | None = None
        self._state = "starting"
        self._save_due, self._line_due, self._shown_at = 0.0, 0.0, time.monotonic()
        self._saved: object = None
        self._logged: object = None
        self._said: set[str] = set()
        self._causes: dict[str, str] = {}
        self._of_rows: dict[str, Any] = {"columns": {}, "warnings": [], "other_rows": {}}

    def tick(self, state: str) -> None:
        """Save what is due. Only between rounds are the arrays and the progress of one moment."""
        self._state, began = state, time.monotonic()
        if began < self._save_due:
            return
        if self._peers.under_way and self._saved != self._peers.step:
            with self._peers.working():
                self.save()
        self._show_and_log()
        now = time.monotonic()
        self._save_due = now + max(_SECONDS_BETWEEN_SAVES, (now - began) / _LARGEST_SHARE_OF_TIME)

    def beat(self) -> None:
        """Keep the status fresh during a long round. The next `tick` reports a full disk."""
        if time.monotonic() >= self._shown_at + _MOST_SECONDS_UNSHOWN:
            with suppress(RegretlessError):
                self._show_and_log()

    def checkpoint(self) -> None:
        if self.training is not None:
            arrays = self.training.arrays() | self._parts.scores.arrays()
            self._folder.save(asdict(self._parts.progress), arrays)

    def save(self) -> None:
        self.checkpoint()
        if self.training is not None and (model := self.training.model()) is not None:
            model.save(self._folder.path)
        self._saved = self._peers.step

    def close(self, state: str, error: str | None = None) -> dict[str, Any]:
        """Write the last of everything. A node that has played nothing leaves its folder free."""
        progress = self._parts.progress
        if self.training is not None and (self._peers.under_way or state == "finished"):
            progress.finished = state == "finished"
            progress.missed = [node_name(number) for number in self._peers.missing()]
            self.training.release()
            self.save()
        self._state, self._causes = state, {} if error is None else self._causes
        status = self._show(error)
        for note in self._parts.supply.feed.diagnostics.skipped:
            self._folder.log(note)
        self._folder.log(_line(status))
        return status

    def _show_and_log(self) -> None:
        self._shown_at = now = time.monotonic()
        status = self._show()
        news = status["rows"], status["round"], status["dropped"]
        if now >= self._line_due and news != self._logged:
            self._folder.log(_line(status))
            self._line_due, self._logged = now + _SECONDS_BETWEEN_LINES, news

    def _show(self, error: str | None = None) -> dict[str, Any]:
        scores = self._parts.scores.summary()
        # The thread that reads a followed file may be adding to these counts.
        with suppress(RuntimeError):
            self._look_at_rows(scores)
        status = self._status(scores, error)
        for text in status["warnings"]:
            self._say_once(f"warning: {text}")
        for name, why in status["disagreeing"].items():
            self._say_once(f"warning: {name} disagrees: {why}")
        missing = status["neighbours_missing"]
        for name, absence in missing.items():
            if absence["cause"] not in (self._causes.get(name), "not heard"):
                self._folder.log(f"missing {absence_sentence(name, absence)}")
        self._causes = {name: absence["cause"] for name, absence in missing.items()}
        self._folder.show(status)
        return status

    def _say_once(self, text: str) -> None:
        """A sentence whose figures have moved is not news."""
        if (gist := _FIGURES.sub("", text)) not in self._said:
            self._said.add(gist)
            self._folder.log(text)

    def _look_at_rows(self, scores: dict[str, Any] | None) -> None:
        site, supply = self._parts.site, self._parts.supply
        diagnostics = supply.feed.diagnostics
        others = {f"skipped ({why})": count for why, count in diagnostics.skipped_rows.items()}
        if supply.feed.is_live:
            others |= {"waiting": supply.waiting, "repeated by a rewritten file": supply.repeated}
        warnings = findings.warnings_of(site, supply, self._parts.node.pace.seconds, self._expires)
        self._of_rows = {
            "other_rows": others,
            "columns": {name: each._asdict() for name, each in supply.feed.fit.shares().items()},
            "warnings": [*warnings, *privacy.warnings_about(self._parts.guarantee)],
        }
        for note in set(diagnostics.notes) - set(diagnostics.skipped):
            self._say_once(note)
        if not site.is_private:
            self._peers.post(concerns=findings.concerns(supply, scores))

    def _status(self, scores: dict[str, Any] | None, error: str | None) -> dict[str, Any]:
        parts, peers = self._parts, self._peers
        progress, training = parts.progress, self.training
        losses = {"mean": progress.loss, "recent": progress.recent_loss, "private": False}
        return {
            "format": 1,
            "node": parts.site.name,
            "state": self._state,
            "error": error,
            "updated": timestamp(),
            "stale_after": max(STALE_SECONDS, peers.rules.deadline),
            "pid": os.getpid(),
            "round": progress.round if training is None else training.round,
            "idle_steps": peers.step.rest,
            "seconds_per_round": parts.node.pace.seconds,
            "training": None if training is None else training.summary(),
            "rows": progress.rows,
            **self._of_rows,
            "test_then_train_loss": losses if progress.rows else None,
            "test_then_train": scores,
            "neighbours_alive": [node_name(number) for number in peers.present()],
            "neighbours_refused": {node_name(n): why for n, why in peers.refusals.items()},
            "neighbours_missing": findings.absences(peers, self._prober),
            "disagreeing": findings.disagreements(parts.site, peers),
            "bytes_sent": peers.bytes_sent,
            "messages_lost": parts.site.mailbox.lost,
            "dropped": peers.dropped(),
            "certificate_expires": self._expires and self._expires.isoformat(),
            "privacy": parts.guarantee,
        }


def _line(status: dict[str, Any]) -> str:
    parts = [f"{status['state']}: round {status['round']:,}", f"{status['rows']:,} rows"]
    if scores := status["test_then_train"]:
        caveat = " (not private)" if status["privacy"] else ""
        parts.append(f"test-then-train {score_sentence(scores)}{caveat}")
    if missing := status["neighbours_missing"]:
        parts.append(f"without {' '.join(missing)}")
    elif status["neighbours_alive"]:
        parts.append(f"with {' '.join(status['neighbours_alive'])}")
    parts += [f"{count:,} dropped as {why}" for why, count in status["dropped"].items() if count]
    return ", ".join(parts)
