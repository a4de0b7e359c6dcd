"""Compressed exchange by CHOCO's copies (Koloskova, Stich and Jaggi), and their repair.

Both ends of a link hold a copy of the sender's value, and a message is the compressed change that
brings the copy nearer. Where every message arrives, all neighbours share one copy.

Otherwise each link has its own, with a version: a hash of the messages that made it. A message
names the version that it changes, and the version that its sender holds of the other end's value.
A sender assumes that its message arrived until it reads otherwise, and then goes back to the
version that its neighbour holds. While it hears nothing it makes no new version, so it needs to
keep only three. A version that it does not know means that one end has restarted. It then begins
again from zero, and neither end uses the link until the copy has caught up.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.algorithms.core.compressors import Compressor, as_bytes, from_bytes
from regretless.algorithms.core.counters import RoundCounters
from regretless.algorithms.core.messages import Accumulator, Marks
from regretless.base.arrays import Tree
from regretless.base.compiling import stored
from regretless.base.errors import InputError
from regretless.base.precision import is_float
from regretless.runtime.buffers import where

Parts = list[Array]
Send = Callable[[Array], tuple[Array, Array]]
"""Sends rows of bytes. Returns what came in on each edge, and whether it did."""

_CHANGES, _CAUGHT_UP = 1, 2
_HEADER_BYTES = 9


class Codec:
    """Turns the parts of a message into one row of bytes for each sender, and back."""

    def __init__(self, compressor: Compressor, parts: Parts, marks: Marks) -> None:
        self.compressor, self._marks = compressor, marks
        self._like = [jax.ShapeDtypeStruct(part.shape[1:], part.dtype) for part in parts]
        self._widths = [self._width(*each) for each in zip(parts, marks, strict=True)]

    def _width(self, part: Array, mark: type | None) -> int | None:
        """Return the bytes of a compressed part, or None if it travels as it is."""
        size = math.prod(part.shape[1:])
        if mark not in (None, Accumulator) or not is_float(part) or not size:
            return None
        raw = jax.eval_shape(
            lambda: self.compressor.encode(
                jnp.zeros((1, size), part.dtype), jax.random.key(0, impl="threefry2x32")[None]
            )
        )
        if raw.dtype != np.uint8 or raw.ndim != 2:
            raise InputError(f"a compressor must encode to [rows, bytes] of uint8, not {raw}")
        return int(raw.shape[1]) if raw.shape[1] < size * part.dtype.itemsize else None

    def _has_roots(self, number: int) -> bool:
        return self._marks[number] is Accumulator and self._widths[number] is not None

    def encode(self, parts: Parts, copies: Parts, keys: Array) -> Array:
        pieces = []
        for number, (part, copy) in enumerate(zip(parts, copies, strict=True)):
            if self._widths[number] is None:
                pieces.append(as_bytes(part))
                continue
            wanted = jnp.sqrt(jnp.maximum(part, 0)) if self._has_roots(number) else part
            change = stored((wanted - copy).reshape(len(part), math.prod(part.shape[1:])))
            own_keys = jax.vmap(jax.random.fold_in, (0, None))(keys, number)
            pieces.append(self.compressor.encode(change, own_keys))
        return stored(jnp.concatenate(pieces, axis=1))

    def applied(self, raw: Array, copies: Parts) -> Parts:
        """Return the copies after a message."""
        changed, start = [], 0
        for number, (like, width) in enumerate(zip(self._like, self._widths, strict=True)):
            end = start + (width or like.size * like.dtype.itemsize)
            piece, shape, start = raw[:, start:end], copies[number].shape, end
            if width is None:
                changed.append(from_bytes(piece, like.dtype).reshape(shape))
                continue
            change = self.compressor.decode(piece, like.size).astype(like.dtype)
            copy = copies[number] + change.reshape(shape)
            changed.append(jnp.maximum(copy, 0) if self._has_roots(number) else copy)
        return stored(changed)

    def values(self, copies: Parts) -> Parts:
        return [copy**2 if self._has_roots(n) else copy for n, copy in enumerate(copies)]

    def empty(self, rows: int) -> Parts:
        return [jnp.zeros((rows, *like.shape), like.dtype) for like in self._like]


def shared_copies(
    counters: RoundCounters,
    codec: Codec,
    parts: Parts,
    keys: Array,
    edges: int,
    broadcast: Send,
    sends: Array | None,
) -> tuple[Parts, Parts]:
    """Return each agent's copy of its own value, and each edge's copy of its sender's."""

    def use(memory: tuple[Parts, Parts]) -> tuple[Tree, Tree]:
        raw = codec.encode(parts, memory[0], keys)
        heard, arrived = broadcast(raw)
        both = codec.applied(raw, memory[0]), codec.applied(heard, memory[1])
        if sends is not None:
            both = where(sends, both[0], memory[0]), where(arrived, both[1], memory[1])
        return both, both

    mine, theirs = counters.remember(lambda: (codec.empty(len(keys)), codec.empty(edges)), use)
    return codec.values(mine), codec.values(theirs)


class Copy(NamedTuple):
    parts: Parts
    version: Array
    """0 for the copy that is all zero."""
    behind: Array
    """The messages that it still needs to catch up."""


class Link(NamedTuple):
    """What one end of each link keeps. All zero is a valid start."""

    sent: tuple[Copy, Copy, Copy]
    """The last versions of this end's value, the newest first."""
    waiting: Array
    """Whether the last exchange brought no word of which version the other end holds."""
    held: Parts
    held_version: Array


def repaired_copies(
    counters: RoundCounters, codec: Codec, parts: Parts, keys: Array, linked: Array, send: Send
) -> tuple[Parts, Parts, Array]:
    """Send each edge its own message. Return both ends' copies, and where they can be used."""
    edges = len(keys)
    zero = Copy(codec.empty(edges), jnp.zeros(edges, jnp.uint32), jnp.zeros(edges, jnp.int32))
    afresh = zero._replace(behind=zero.behind + codec.compressor.catch_up())

    def use(link: Link) -> tuple[Link, Tree]:
        base, changes = link.sent[0], linked & ~link.waiting
        raw = codec.encode(parts, base.parts, keys)
        behind = jnp.maximum(base.behind - 1, 0)
        mine = Copy(codec.applied(raw, base.parts), _next_version(base.version, raw), behind)
        sent = where(changes, (mine, *link.sent[:2]), link.sent)
        flags = (_CHANGES * changes + _CAUGHT_UP * (behind == 0)).astype(jnp.uint8)
        header = as_bytes(jnp.stack([base.version, link.held_version], axis=1)), flags[:, None]

        heard, arrived = send(jnp.concatenate([*header, raw], axis=1))
        their_base, confirmed = from_bytes(heard[:, : _HEADER_BYTES - 1], jnp.uint32).T
        their_flags, body = heard[:, _HEADER_BYTES - 1], heard[:, _HEADER_BYTES:]
        theirs = codec.applied(body, where(their_base == 0, zero.parts, link.held))
        fits = (their_base == link.held_version) | (their_base == 0)
        taken = arrived & (their_flags & _CHANGES > 0) & fits & _finite(theirs)
        held = where(
            taken, (theirs, _next_version(their_base, body)), (link.held, link.held_version)
        )

        known, recognised = afresh, jnp.zeros(edges, bool)
        for copy in reversed(sent):
            known = where(copy.version == confirmed, copy, known)
            recognised |= copy.version == confirmed
        # The zero copy is fit for use only at a common start, when both ends are as far off.
        known = where(confirmed == 0, afresh, known)
        on_course = changes & ((confirmed == base.version) | (base.version == 0))
        newest = where(arrived & ~on_course, known, sent[0])
        waiting = jnp.where(linked, ~arrived, link.waiting)
        usable = taken & (their_flags & _CAUGHT_UP > 0) & (behind == 0) & recognised
        return Link((newest, *sent[1:]), waiting, *held), (mine.parts, theirs, usable)

    mine, theirs, usable = counters.remember(
        lambda: Link((zero, zero, zero), jnp.zeros(edges, bool), zero.parts, zero.version), use
    )
    return codec.values(mine), codec.values(theirs), usable


def _next_version(version: Array, raw: Array) -> Array:
    """Hash a version and a message. The result is odd, so never the zero copy's."""
    factors = np.random.RandomState(0).randint(2**32, size=raw.shape[1], dtype=np.uint32) | 1
    mixed = jnp.sum(raw * factors, axis=1, dtype=jnp.uint32) + version * np.uint32(0x9E3779B1)
    mixed = (mixed ^ (mixed >> 15)) * np.uint32(0x85EBCA6B) + np.uint32(0xC2B2AE35)
    return (mixed ^ (mixed >> 13)) | 1


def _finite(parts: Parts) -> Array:
    rows = [jnp.isfinite(part).all(axis=tuple(range(1, part.ndim))) for part in parts]
    return jnp.stack(rows).all(axis=0)
