"""The communicator's backing for a process that holds one agent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.experimental import io_callback

from regretless.base.arrays import Floats, Tree
from regretless.runtime.process_group import ProcessGroup
from regretless.runtime.transport import Transport

Exchange = Callable[[Callable[[int], Floats | None], int], dict[int, Floats]]
"""Given what to send to each neighbour and its length, returns what came from each."""


class OneAgent(ProcessGroup):
    """A group that never meets: a node evaluates and saves only itself."""

    def __init__(self, agent: int) -> None:
        self.agents = np.array([agent])


class Mailbox:
    """Carries messages between compiled code and `exchange`, which is set once the link is up."""

    exchange: Exchange

    def __init__(self, senders: Sequence[int]) -> None:
        self.senders = list(senders)
        self.longest = 0
        """The most numbers in a message, known once a round has been traced."""
        self.lost = 0

    def __call__(self, per_edge: bool, words: Any) -> tuple[Any, Any]:
        rows = np.asarray(words).view(np.float64)[..., 0]
        size = rows.shape[1]
        by_edge = dict(zip(self.senders, rows, strict=False))
        came = self.exchange(by_edge.get if per_edge else lambda _: rows[0], size)
        heard, arrived = np.zeros((len(self.senders), size)), np.zeros(len(self.senders), bool)
        for row, sender in enumerate(self.senders):
            if sender in came:
                heard[row], arrived[row] = came[sender], True
            else:
                self.lost += 1
        return heard[..., None].view(np.uint32), arrived


@dataclass(frozen=True)
class LiveTransport(Transport):
    mailbox: Mailbox

    def share(self, values: Tree, t: Array, exchange: Array | int) -> tuple[Tree, Array | None]:
        return self._carried(values, per_edge=False)

    def swap(self, values: Tree, t: Array, exchange: Array | int) -> tuple[Tree, Array | None]:
        return self._carried(values, per_edge=True)

    def _carried(self, values: Tree, per_edge: bool) -> tuple[Tree, Array]:
        parts, structure = jax.tree.flatten(values)
        flat = [part.reshape(len(part), -1).astype(jnp.float64) for part in parts]
        ends = np.cumsum([part.shape[1] for part in flat])
        size, edges = int(ends[-1]), len(self.mailbox.senders)
        self.mailbox.longest = max(self.mailbox.longest, size)
        # A large payload is handled on a thread where float64 is off, so it travels as words.
        words = jax.lax.bitcast_convert_type(jnp.concatenate(flat, axis=1), jnp.uint32)
        shapes = (
            jax.ShapeDtypeStruct((edges, size, 2), jnp.uint32),
            jax.ShapeDtypeStruct((edges,), bool),
        )
        words, arrived = io_callback(partial(self.mailbox, per_edge), shapes, words, ordered=True)
        theirs = jnp.split(jax.lax.bitcast_convert_type(words, jnp.float64), ends[:-1], axis=1)
        extended = [
            jnp.concatenate([own, heard.reshape(edges, *own.shape[1:]).astype(own.dtype)])
            for own, heard in zip(parts, theirs, strict=True)
        ]
        return jax.tree.unflatten(structure, extended), arrived
