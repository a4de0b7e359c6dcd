"""The protocol between a node and its neighbours: keeping step, deadlines, and ending.

Nodes play a step only while some node wants it: the `horizon`, which every message spreads. So with
no faults they all play the very rounds that a simulation would. Signs of life are sent by the
thread that learns, also while it waits: a node that hangs falls silent, and one that waits for a
third does not, so that a single failure does not set off a chain of missed deadlines.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from regretless.nodes.protocol import wire
from regretless.nodes.protocol.addresses import node_name
from regretless.nodes.protocol.bulletin import Bulletin, Notice
from regretless.nodes.protocol.link import Link, Wiring
from regretless.nodes.protocol.neighbour import DROP_REASONS, Check, Neighbour, Position, Rules
from regretless.nodes.protocol.terms import Terms
from regretless.nodes.protocol.wire import Header, Kind, Tick

_LONGEST_BEAT = 0.25
_SECONDS_BETWEEN_REPEATS = 10.0
_ALL_EXCHANGES = 2**32 - 1
"""The step that a node starts at is behind it, so nobody may wait for its values of that step."""


class Peers:
    """A node's neighbours. `report` hears when one comes, goes or is refused."""

    def __init__(
        self,
        wiring: Wiring,
        rules: Rules,
        terms: Terms,
        *,
        members: Collection[int],
        step: Tick,
        stop: threading.Event,
        report: Callable[[str], None],
    ) -> None:
        self.step = self.horizon = step
        self.under_way = self.listening = False
        self.refusals: dict[int, str] = {}
        self.met: set[int] = set()
        """The neighbours that have been present since this node started."""
        self.on_beat: Callable[[], None] = lambda: None
        """Called several times a second, also in the middle of a round."""
        self.wiring, self.rules, self._terms, self._nodes = wiring, rules, terms, len(members)
        self._stop, self._report = stop, report
        self.bytes_sent = self._calm = 0
        self._exchange = _ALL_EXCHANGES
        self._working, self._tending, self._closed = False, threading.Lock(), threading.Event()
        self._beat = min(rules.deadline / 5, _LONGEST_BEAT)
        self._tended_at = self._awake_since = time.monotonic()
        self._status_due = self._terms_due = self._repeat_due = 0.0
        self._announced: set[int] = set()
        self._explained: dict[int, str | bytes] = {}
        self._news, self._has_news = threading.Condition(), False
        self._neighbours = {n: Neighbour(rules, self._tended_at) for n in wiring.neighbours}
        self._bulletin = Bulletin(wiring.node, members, wiring.neighbours)
        self._bulletin.post(linked=tuple(wiring.neighbours))
        self._link = Link(wiring, self._receive)
        threading.Thread(target=self._tend_while_working, daemon=True).start()

    def _receive(self, sender: int, fragment: bytes) -> None:
        with self._news:
            neighbour = self._neighbours[sender]
            was_audible, was_present = neighbour.audible, neighbour.present
            if not neighbour.receive(fragment, self.horizon, time.monotonic()):
                return
            notices, neighbour.notices = neighbour.notices, None
            if notices is not None and not self._bulletin.receive(sender, notices, self.present()):
                neighbour.dropped["malformed"] += 1
            if neighbour.last.horizon.stage == self.horizon.stage:
                self.horizon = max(self.horizon, neighbour.last.horizon)
            if neighbour.audible and not was_audible:
                self._status_due = 0.0
            if neighbour.present and not was_present:
                self.met.add(sender)
                self._bulletin.repeat(sender)
            self._has_news = True
            self._news.notify()

    def want(self, step: Tick) -> None:
        with self._news:
            self.horizon = max(self.horizon, step)

    def begin(self, step: Tick) -> None:
        self.want(step)
        self.step, self._exchange = step, 0

    def enter(self, step: Tick) -> None:
        """Go over to another stage, whose horizon is its own."""
        with self._news:
            known = [last.horizon for last in self.present().values()]
            self.horizon = max([step, *(each for each in known if each.stage == step.stage)])
            self.step, self._exchange, self._status_due = step, _ALL_EXCHANGES, 0.0
        self.tend()

    def exchange(
        self, outgoing: Callable[[int], bytes | None], check: Check, *, wait: bool = True
    ) -> dict[int, bytes]:
        """Send each neighbour its values, if any, and return the sound ones that came in time."""
        self._exchange += 1
        position = self.step, self._exchange
        for number, neighbour in self._neighbours.items():
            if neighbour.audible and (values := outgoing(number)) is not None:
                self._send(number, Kind.VALUES, values)
        if wait:
            self._await(position)
        with self._news:
            taken = {n: each.take(position, check) for n, each in self._neighbours.items()}
        return {number: values for number, values in taken.items() if values is not None}

    def _await(self, position: Position) -> None:
        # A neighbour may itself be waiting for a node that has not started yet.
        longest = self.rules.patience + self.rules.deadline
        moved_at = time.monotonic()
        due = list(self._neighbours.values())
        while not self._stop.is_set():
            now = time.monotonic()
            with self._news:
                due = [each for each in due if each.is_due(position, now)]
            if not due:
                return
            self.pause()
            moved_at = max(moved_at, *(now if n.last.busy else n.sending_at for n in due))
            late = [each for each in due if not each.audible or now > moved_at + longest]
            for neighbour in late:
                neighbour.miss(time.monotonic())
                due.remove(neighbour)

    def pause(self, seconds: float = _LONGEST_BEAT) -> None:
        """Wait briefly for a message, keeping in touch before and after."""
        self.tend()
        with self._news:
            if not self._has_news:
                self._news.wait(min(seconds, self._beat))
            self._has_news = False
        self.tend()

    def working(self) -> AbstractContextManager[None]:
        """Keep in touch from another thread, during long work that does not use these peers."""
        return self._delegated(True)

    def attending(self) -> AbstractContextManager[None]:
        """Interrupt `working`, to use these peers."""
        return self._delegated(False)

    @contextmanager
    def _delegated(self, working: bool) -> Iterator[None]:
        with self._tending:
            before, self._working = self._working, working
        try:
            yield
        finally:
            with self._tending:
                self._working = before

    def _tend_while_working(self) -> None:
        while not self._closed.wait(self._beat):
            with self._tending:
                if self._working:
                    self.tend()

    def tend(self) -> None:
        """Notice who came and went, pass notices on, and send a sign of life if one is due."""
        now = time.monotonic()
        if now - self._tended_at > self.rules.deadline / 2:
            # This node was held up, so the silence is not its neighbours' fault.
            self._awake_since = now
        self._tended_at = now
        with self._news:
            for neighbour in self._neighbours.values():
                if now - max(neighbour.heard_at, self._awake_since) > self.rules.deadline:
                    neighbour.audible = False
            is_due = now >= self._status_due
            if is_due:
                self._status_due = now + self._beat
                self._refresh_notices(now)
            present = set(self.present())
            for number in present:
                if (news := self._bulletin.news_for(number)) is not None:
                    self._send(number, Kind.NOTICES, news)
        if present != self._announced:
            self._announce(present)
        if is_due:
            for number in self._neighbours:
                self._send(number, Kind.STATUS)
            self._answer_strangers(now)
            self.on_beat()

    def _refresh_notices(self, now: float) -> None:
        self._bulletin.post(linked=tuple(sorted({*self.present(), *self.expected()})))
        if now >= self._repeat_due:
            self._repeat_due = now + _SECONDS_BETWEEN_REPEATS
            for number in self._neighbours:
                self._bulletin.repeat(number)

    def post(self, **changes: Any) -> None:
        """Change this node's notice to all the others."""
        with self._news:
            self._bulletin.post(**changes)

    def notices(self) -> tuple[dict[int, Notice], set[int]]:
        """Return the latest notice of each node, and the nodes that are within reach."""
        with self._news:
            return dict(self._bulletin.notices), self._bulletin.within_reach()

    def _announce(self, present: set[int]) -> None:
        for number in sorted(present ^ self._announced):
            gone = "has finished" if self._has_finished(self._neighbours[number]) else "is gone"
            self._report(f"{node_name(number)} {'is here' if number in present else gone}")
        self._announced = present

    def _answer_strangers(self, now: float) -> None:
        """Swap terms with neighbours whose fingerprint differs, so that both can say how."""
        is_due = now >= self._terms_due
        for number, neighbour in self._neighbours.items():
            refusal = neighbour.refusal
            is_new = refusal is not None and refusal != self._explained.get(number)
            if neighbour.wants_terms and (is_due or is_new):
                neighbour.wants_terms, self._terms_due = False, now + self.rules.deadline
                self._send(number, Kind.TERMS, self._terms.encoded)
            if refusal is None:
                self.refusals.pop(number, None)
                self._explained.pop(number, None)
            elif is_new:
                reason = refusal if isinstance(refusal, str) else self._terms.difference(refusal)
                self._explained[number], self.refusals[number] = refusal, reason
                self._report(f"{node_name(number)} is refused: {reason}")

    def _send(self, number: int, kind: Kind, body: bytes = b"") -> None:
        state = self.step, self._exchange, self.horizon, self._calm
        lately = self._tended_at - self.rules.deadline
        busy = self._working or any(n.sending_at > lately for n in self._neighbours.values())
        flags = self._neighbours[number].audible, self.under_way, self.listening, busy
        message = wire.encode(Header(kind, self.rules.fingerprint, *state, *flags), body)
        self.bytes_sent += len(message)
        self._link.send(number, message, superseded_by_next=kind == Kind.STATUS)

    def present(self) -> dict[int, Header]:
        """Return the last header of each neighbour that this node is in touch with."""
        return {number: each.last for number, each in self._neighbours.items() if each.present}

    def missing(self) -> list[int]:
        """Return the neighbours that are absent, and did not leave because all were done."""
        everyone = self._neighbours.items()
        return [n for n, each in everyone if not each.present and not self._has_finished(each)]

    def expected(self) -> list[int]:
        """Return the missing neighbours that may still come."""
        oldest = time.monotonic() - self.rules.patience
        return [number for number in self.missing() if self._neighbours[number].heard_at > oldest]

    def _has_finished(self, neighbour: Neighbour) -> bool:
        return neighbour.last.calm >= self._nodes

    def all_done(self, done: bool) -> bool:
        """Say whether this node is `done`, and learn whether every node within reach is.

        A node is one hop calmer than its least calm neighbour, so the count reaches the number of
        nodes only if none has anything left to do.
        """
        calm = 0
        if done:
            levels = [
                last.calm if last.horizon == self.step or last.calm >= self._nodes else 0
                for last in self.present().values()
            ]
            least = 0 if self.expected() else min(levels, default=self._nodes)
            calm = min(least + 1, self._nodes)
        if calm != self._calm:
            self._calm, self._status_due = calm, 0.0
        return calm == self._nodes

    def dropped(self) -> dict[str, int]:
        with self._news:
            total = sum((each.dropped for each in self._neighbours.values()), Counter[str]())
        return {reason: total[reason] for reason in DROP_REASONS}

    def close(self) -> None:
        """Say goodbye, so that nobody waits for a deadline."""
        self._closed.set()
        state = self.step, self._exchange, self.horizon, self._calm
        goodbye = Header(Kind.STATUS, self.rules.fingerprint, *state, hears_you=False)
        for number in self._neighbours:
            self._link.send(number, wire.encode(goodbye))
        self._link.close()
