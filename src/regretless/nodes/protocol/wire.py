"""What travels between nodes: a versioned header, then raw little-endian arrays or JSON."""

import enum
import struct
from typing import NamedTuple

VERSION = 2
LARGEST_JSON = 16 * 2**20
_MAGIC = b"RGLS"
_PREFIX = struct.Struct("<4sH")
"""The same in every version, so that any two can tell that they differ."""
_HEADER = struct.Struct("<4sHBB8sIQQIIQQI")
HEADER_BYTES = _HEADER.size
_FLAGS = ("hears_you", "under_way", "listening", "busy")


class Kind(enum.IntEnum):
    STATUS = 0
    """The header alone: a sign of life."""
    VALUES = 1
    TERMS = 2
    """The sender's schema and settings as JSON, for a peer whose fingerprint differs."""
    NOTICES = 3
    """Entries of the `Bulletin`, as JSON."""


class Tick(NamedTuple):
    """A round, or with `rest` above 0, one of the gossip steps without rows that follow it."""

    stage: int = 0
    """Each stage has a model and a message of its own, and counts its rounds from 1."""
    round: int = 0
    rest: int = 0


class Header(NamedTuple):
    kind: Kind
    fingerprint: bytes
    """Of the terms that both ends must share."""
    step: Tick = Tick()
    exchange: int = 0
    """With `step`, the last exchange that the sender has made."""
    horizon: Tick = Tick()
    """The last step that any node is known to want."""
    calm: int = 0
    """No node fewer than this many hops from the sender has anything left to do."""
    hears_you: bool = True
    under_way: bool = False
    """The sender has played a round since it started."""
    listening: bool = False
    """The sender is catching up, so its values are stale."""
    busy: bool = False
    """The sender is computing or receiving something large, so it is late but not stuck."""


class MalformedError(ValueError):
    pass


class OtherVersionError(ValueError):
    def __init__(self, version: int) -> None:
        super().__init__(f"it speaks protocol version {version}, and this node version {VERSION}")


def encode(header: Header, body: bytes = b"") -> bytes:
    flags = sum(getattr(header, name) << bit for bit, name in enumerate(_FLAGS))
    numbers = *header.step, header.exchange, *header.horizon, header.calm
    return _HEADER.pack(_MAGIC, VERSION, header.kind, flags, header.fingerprint, *numbers) + body


def decode(message: bytes) -> tuple[Header, bytes]:
    if len(message) < _PREFIX.size or not message.startswith(_MAGIC):
        raise MalformedError
    if (version := _PREFIX.unpack_from(message)[1]) != VERSION:
        raise OtherVersionError(version)
    if len(message) < HEADER_BYTES:
        raise MalformedError
    _, _, kind, flags, fingerprint, *numbers = _HEADER.unpack_from(message)
    step, exchange, horizon, calm = Tick(*numbers[:3]), numbers[3], Tick(*numbers[4:7]), numbers[7]
    body = message[HEADER_BYTES:]
    if kind > Kind.NOTICES or step > horizon or (kind == Kind.STATUS and body):
        raise MalformedError
    marks = (bool(flags >> bit & 1) for bit in range(len(_FLAGS)))
    return Header(Kind(kind), fingerprint, step, exchange, horizon, calm, *marks), body
