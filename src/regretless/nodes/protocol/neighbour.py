"""What a node knows of one neighbour, and the checks on all that it receives."""

import math
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass

from regretless.nodes.protocol import wire
from regretless.nodes.protocol.fragments import OversizedError, Reassembly
from regretless.nodes.protocol.wire import Header, Kind, Tick

DROP_REASONS = ("malformed", "oversized", "non_finite", "far_future", "refused", "overflow")
QUEUE_LENGTH = 8
"""A neighbour that keeps in step is at most two messages ahead."""
_FURTHEST_VALUES = 4096
"""Rounds past the known horizon. A node that is truly further on says so in a status first."""
_LAST_ROUND = 2**40
_DELIVERIES_TO_FORGIVE = 100

Position = tuple[Tick, int]
Check = Callable[[bytes], str | None]
"""Returns the reason to drop a message's values, if there is one."""


@dataclass(frozen=True, kw_only=True)
class Rules:
    fingerprint: bytes
    largest_values: int
    """In bytes."""
    deadline: float
    """Seconds of silence after which a neighbour's message counts as lost."""
    patience: float
    """Seconds of silence after which a node no longer expects a neighbour to come."""


class Neighbour:
    """The caller holds a lock: `receive` runs on another thread than the rest."""

    def __init__(self, rules: Rules, now: float) -> None:
        self._rules = rules
        self._fragments = Reassembly()
        self._inbox: deque[tuple[Position, bytes]] = deque(maxlen=QUEUE_LENGTH)
        self._misses = self._deliveries = 0
        self._excused_until = 0.0
        self.last = Header(Kind.STATUS, rules.fingerprint, hears_you=False)
        self.heard_at = now
        self.sending_at = -math.inf
        """When the last fragment of an unfinished message came."""
        self.audible = False
        self.dropped: Counter[str] = Counter()
        self.refusal: str | bytes | None = None
        """Why it is refused, or its terms, from which that can be told."""
        self.wants_terms = False
        self.notices: bytes | None = None
        """Those of its last message, for the caller to take."""

    @property
    def present(self) -> bool:
        """Whether messages pass both ways."""
        return self.audible and self.last.hears_you

    def receive(self, fragment: bytes, horizon: Tick, now: float) -> bool:
        """Say whether a message has ended."""
        largest = wire.HEADER_BYTES + max(self._rules.largest_values, wire.LARGEST_JSON)
        try:
            message = self._fragments.add(fragment, largest)
        except OversizedError:
            self.dropped["oversized"] += 1
            return False
        if message is None:
            if self.audible:
                self.heard_at = self.sending_at = now
        elif reason := self._admit(message, horizon, now):
            self.dropped[reason] += 1
        return message is not None

    def _admit(self, message: bytes, horizon: Tick, now: float) -> str | None:
        try:
            header, body = wire.decode(message)
        except wire.OtherVersionError as error:
            self.refusal = str(error)
            return "refused"
        except wire.MalformedError:
            return "malformed"
        is_values = header.kind == Kind.VALUES
        if header.fingerprint != self._rules.fingerprint:
            self.wants_terms = True
            if header.kind == Kind.TERMS and len(body) <= wire.LARGEST_JSON:
                self.refusal = body
            return "refused"
        if len(body) > (self._rules.largest_values if is_values else wire.LARGEST_JSON):
            return "oversized"
        lead = header.step.round - horizon.round if header.step.stage == horizon.stage else 0
        if max(header.horizon[1:]) > _LAST_ROUND or (is_values and lead > _FURTHEST_VALUES):
            return "far_future"
        self.last, self.heard_at, self.audible, self.refusal = header, now, True, None
        if header.kind == Kind.NOTICES:
            self.notices = body
        if not is_values or header.listening:
            return None
        was_full = len(self._inbox) == QUEUE_LENGTH
        self._inbox.append(((header.step, header.exchange), body))
        return "overflow" if was_full else None

    def is_due(self, position: Position, now: float) -> bool:
        """Say whether its message is worth waiting for. One that it has passed cannot come."""
        behind = (self.last.step, self.last.exchange) < position
        return behind and self.present and now >= self._excused_until

    def take(self, position: Position, check: Check) -> bytes | None:
        """Return its values for an exchange, if they came, and forget older ones."""
        while self._inbox and self._inbox[0][0] <= position:
            sent_at, values = self._inbox.popleft()
            if sent_at < position:
                continue
            if reason := check(values):
                self.dropped[reason] += 1
                continue
            self._deliveries += 1
            if self._deliveries >= _DELIVERIES_TO_FORGIVE:
                self._misses = 0
            return values
        return None

    def miss(self, now: float) -> None:
        """Note a wait in vain. A neighbour that is late again and again is waited for ever less."""
        excuse = self._rules.deadline * (2 ** min(self._misses, 20) - 1)
        self._excused_until = now + min(excuse, self._rules.patience)
        self._misses, self._deliveries = self._misses + 1, 0
