"""Large messages travel in fragments, so that a slow link is not taken for a dead one.

Zenoh limits the time that one whole message may take, and shows nothing of it until it has all
come. A fragment is quick to send, and each one that arrives is a sign of life.
"""

import struct
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator

FRAGMENT_BYTES = 2**15
_MAGIC = b"RGLF"
_FRAME = struct.Struct("<4sQQ")
"""The magic, the length of the whole message, and where in it this fragment starts."""
_MOST_WAITING_BYTES = 2**20
_FEWEST_WAITING = 8


class OversizedError(ValueError):
    pass


def split(message: bytes) -> Iterator[bytes]:
    if len(message) <= FRAGMENT_BYTES:
        yield message
        return
    for start in range(0, len(message), FRAGMENT_BYTES):
        yield _FRAME.pack(_MAGIC, len(message), start) + message[start : start + FRAGMENT_BYTES]


class Reassembly:
    """Joins one sender's fragments. A message with a gap is forgotten."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []
        self._held = self._length = 0

    def add(self, fragment: bytes, largest: int) -> bytes | None:
        """Return the message that this completes."""
        if len(fragment) <= _FRAME.size or not fragment.startswith(_MAGIC):
            return fragment
        _, length, start = _FRAME.unpack_from(fragment)
        if (start, length) != (self._held, self._length):
            self._parts, self._held, self._length = [], 0, 0
            if start:
                return None
            if length > largest:
                raise OversizedError
            self._length = length
        self._parts.append(fragment[_FRAME.size :])
        self._held += len(fragment) - _FRAME.size
        if self._held < length:
            return None
        parts, self._parts, self._held, self._length = self._parts, [], 0, 0
        return b"".join(parts)


class Outbox:
    """Sends to one neighbour on a thread of its own, so that a full link holds up nobody else.

    `put` says whether it could send a fragment.
    """

    def __init__(self, put: Callable[[bytes], bool]) -> None:
        self._put = put
        self._waiting: deque[tuple[bytes, bool]] = deque()
        self._bytes = 0
        self._changed = threading.Condition()
        self._closing = self._abandoned = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def add(self, message: bytes, superseded_by_next: bool) -> None:
        with self._changed:
            if self._waiting and self._waiting[-1][1]:
                self._bytes -= len(self._waiting.pop()[0])
            self._waiting.append((message, superseded_by_next))
            self._bytes += len(message)
            while len(self._waiting) > _FEWEST_WAITING and self._bytes > _MOST_WAITING_BYTES:
                self._bytes -= len(self._waiting.popleft()[0])
            self._changed.notify()

    def _serve(self) -> None:
        while not self._abandoned:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closing)
                if not self._waiting:
                    return
                message = self._waiting.popleft()[0]
                self._bytes -= len(message)
            for fragment in split(message):
                if self._abandoned or not self._put(fragment):
                    break

    def close(self, limit: float) -> None:
        """Send what is waiting, until the monotonic clock shows `limit`."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(max(limit - time.monotonic(), 0))
        self._abandoned = True
