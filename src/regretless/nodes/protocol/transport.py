"""The communicator's backing for a process that holds one agent."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.experimental import io_callback
from numpy.typing import NDArray

from regretless.base.arrays import Tree
from regretless.nodes.protocol.neighbour import Check
from regretless.runtime.process_group import ProcessGroup
from regretless.runtime.transport import Transport

Exchange = Callable[[Callable[[int], bytes | None], Check], dict[int, bytes]]
"""Given what to send to each neighbour and a check, returns what came from each and passed it."""
Layout = tuple[tuple[np.dtype[Any], int], ...]
"""A message's arrays, end to end: the type and the length of each."""

_EXCHANGES_PER_SAMPLE, _SAMPLED_VALUES, _SAMPLES_REMEMBERED = 4, 4096, 16


class OneAgent(ProcessGroup):
    """A group that never meets: a node evaluates and saves only itself."""

    def __init__(self, agent: int) -> None:
        self.agents = np.array([agent])


def bytes_in(layout: Layout) -> int:
    return sum(dtype.itemsize * length for dtype, length in layout)


def unpacked(layout: Layout, message: bytes) -> list[NDArray[Any]]:
    arrays, start = [], 0
    for dtype, length in layout:
        arrays.append(np.frombuffer(message, dtype, length, start))
        start += dtype.itemsize * length
    return arrays


def fault_in(layout: Layout, message: bytes) -> str | None:
    if len(message) != bytes_in(layout):
        return "malformed"
    floats = (array for array in unpacked(layout, message) if array.dtype.kind == "f")
    return None if all(np.isfinite(array).all() for array in floats) else "non_finite"


class Mailbox:
    """Carries messages between compiled code and `exchange`, which is set once the link is up."""

    exchange: Exchange

    def __init__(self, senders: Sequence[int]) -> None:
        self.senders = list(senders)
        self.longest = 0
        """The most bytes in a message, known once a round has been traced."""
        self.lost = self.exchanges = 0
        self._distances: dict[int, list[float]] = {sender: [] for sender in senders}

    def __call__(self, layout: Layout, per_edge: bool, *words: Any) -> tuple[Any, Any]:
        arrays = [np.asarray(each) for each in words]
        rows = [b"".join(each[row].tobytes() for each in arrays) for row in range(len(arrays[0]))]
        by_edge = dict(zip(self.senders, rows, strict=False))
        outgoing = by_edge.get if per_edge else lambda _: rows[0]
        came = self.exchange(outgoing, partial(fault_in, layout))
        heard = [np.zeros((len(self.senders), *each.shape[1:]), each.dtype) for each in arrays]
        for row, sender in enumerate(self.senders):
            for whole, part in zip(heard, unpacked(layout, came[sender]) if sender in came else ()):  # noqa: B905
                whole[row] = part.view(whole.dtype).reshape(whole.shape[1:])
        arrived = np.array([sender in came for sender in self.senders], bool)
        self.lost += len(arrived) - int(arrived.sum())
        self.exchanges += 1
        if not per_edge and self.exchanges % _EXCHANGES_PER_SAMPLE == 0:
            self._compare(layout, rows[0], came)
        return heard, arrived

    def _compare(self, layout: Layout, own: bytes, came: dict[int, bytes]) -> None:
        def sample(message: bytes) -> NDArray[Any]:
            values = unpacked(layout, message)[0]
            return values[:: math.ceil(len(values) / _SAMPLED_VALUES)].astype(float)

        mine = sample(own)
        with np.errstate(over="ignore"):
            size = np.abs(mine).sum()
            for sender in self._distances.keys() & came.keys() if size else ():
                distance = float(np.abs(sample(came[sender]) - mine).sum() / size)
                self._distances[sender] = [*self._distances[sender], distance][
                    -_SAMPLES_REMEMBERED:
                ]

    def distances(self) -> dict[int, float]:
        """Return how far each sender's values have lately been from this node's, relatively."""
        known = self._distances.items()
        return {n: float(np.median(some)) for n, some in known if len(some) == _SAMPLES_REMEMBERED}


@dataclass(frozen=True)
class LiveTransport(Transport):
    """Each array travels in its own type, so a compressed message is as short as it looks."""

    loses_messages: ClassVar[bool] = True
    mailbox: Mailbox

    def share(self, values: Tree, t: Array, exchange: Array | int) -> tuple[Tree, Array | None]:
        return self._carried(values, per_edge=False)

    def swap(self, values: Tree, t: Array, exchange: Array | int) -> tuple[Tree, Array | None]:
        return self._carried(values, per_edge=True)

    def _carried(self, values: Tree, per_edge: bool) -> tuple[Tree, Array]:
        parts, structure = jax.tree.flatten(values)
        edges, sizes = len(self.mailbox.senders), [math.prod(part.shape[1:]) for part in parts]
        # Every argument of a callback costs time, so arrays of one type are joined.
        groups: dict[np.dtype[Any], list[int]] = {}
        for index, part in enumerate(parts):
            groups.setdefault(np.dtype(part.dtype), []).append(index)
        layout = tuple((dtype, sum(sizes[i] for i in group)) for dtype, group in groups.items())
        self.mailbox.longest = max(self.mailbox.longest, bytes_in(layout))
        words = [
            _as_words(jnp.concatenate([parts[i].reshape(-1, sizes[i]) for i in group], axis=1))
            for group in groups.values()
        ]
        shapes = [jax.ShapeDtypeStruct((edges, *each.shape[1:]), each.dtype) for each in words]
        words, arrived = io_callback(
            partial(self.mailbox, layout, per_edge),
            (shapes, jax.ShapeDtypeStruct((edges,), bool)),
            *words,
            ordered=True,
        )
        for (dtype, group), heard in zip(groups.items(), words, strict=True):
            joined = jax.lax.bitcast_convert_type(heard, dtype) if dtype.itemsize == 8 else heard
            ends = np.cumsum([sizes[i] for i in group])[:-1]
            for i, theirs in zip(group, jnp.split(joined, ends, axis=1), strict=True):
                parts[i] = jnp.concatenate([parts[i], theirs.reshape(edges, *parts[i].shape[1:])])
        return jax.tree.unflatten(structure, parts), arrived


def _as_words(values: Array) -> Array:
    """A large payload is handled on a thread where 64-bit types are off."""
    is_wide = values.dtype.itemsize == 8
    return jax.lax.bitcast_convert_type(values, jnp.uint32) if is_wide else values
