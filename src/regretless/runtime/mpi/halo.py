"""The transport between ranks: one packed message for each neighbouring rank and exchange."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.experimental import io_callback

from regretless.base.arrays import Ints, Tree
from regretless.base.settings import Settings
from regretless.network.edges import distinct
from regretless.network.network import Network
from regretless.runtime.mpi.world import Counts, world
from regretless.runtime.transport import Transport


@dataclass(frozen=True)
class Route(Settings):
    """Which of this rank's rows go where, and which come in."""

    outgoing: Any
    """The rows to send, sorted by the rank that they go to."""
    sending: Counts
    receiving: Counts
    order: Any
    """Puts the rows received in the order that the local graph expects."""

    def extended(self, values: Tree) -> Tree:
        parts, structure = jax.tree.flatten(values)
        if not parts or not (self.sending or self.receiving):
            return values
        # A large payload is handed over on a thread where 64-bit types are off: send bare words.
        words = [_as_words(jnp.asarray(part)[self.outgoing]) for part in parts]
        widths = [part.shape[1] for part in words]
        shape = jax.ShapeDtypeStruct((len(self.order), sum(widths)), jnp.uint32)
        sending, receiving = self.sending, self.receiving
        received = io_callback(
            lambda rows: world().exchange(np.asarray(rows), sending, receiving),
            shape,
            jnp.concatenate(words, axis=1),
            ordered=True,
        )
        pieces = jnp.split(received[self.order], np.cumsum(widths)[:-1], axis=1)
        return jax.tree.unflatten(
            structure,
            [
                jnp.concatenate([part, _from_words(piece, part)])
                for part, piece in zip(parts, pieces, strict=True)
            ],
        )


def _wide(dtype: Any) -> Any:
    """Return a type of whole words that holds every value of this one."""
    return dtype if dtype.itemsize >= 4 else np.dtype(np.float32)


def _as_words(rows: Array) -> Array:
    words = jax.lax.bitcast_convert_type(rows.astype(_wide(rows.dtype)), jnp.uint32)
    return words.reshape(len(rows), math.prod(words.shape[1:]))


def _from_words(words: Array, like: Array) -> Array:
    wide = _wide(like.dtype)
    shape = (len(words), *like.shape[1:]) + ((2,) if wide.itemsize == 8 else ())
    return jax.lax.bitcast_convert_type(words.reshape(shape), wide).astype(like.dtype)


@dataclass(frozen=True)
class Halo(Transport):
    agents: Route
    edges: Route | None
    """None for a directed network, whose edges have no opposites."""

    def share(self, values: Tree, t: Array, exchange: Array | int) -> tuple[Tree, None]:
        return self.agents.extended(values), None

    def swap(self, values: Tree, t: Array, exchange: Array | int) -> tuple[Tree, None]:
        assert self.edges is not None
        return self.edges.extended(values), None


def halo_of(network: Network, owners: Ints, rank: int) -> Halo:
    """Work out one rank's routes from each agent's owner, which takes no messages."""
    homes, destinations = owners[network.senders], owners[network.receivers]
    crosses = homes != destinations
    leaving, entering = crosses & (homes == rank), crosses & (destinations == rank)
    senders, opposites = network.senders, network.reverse_edges
    agents = _route(
        owners, rank, senders[leaving], destinations[leaving], distinct(senders[entering])
    )
    if opposites is None:
        return Halo(agents, None)
    edges = _route(
        destinations, rank, opposites[leaving], destinations[leaving], opposites[entering]
    )
    return Halo(agents, edges)


def _route(holders: Ints, rank: int, given: Ints, takers: Ints, wanted: Ints) -> Route:
    """Route agents or edges. Both ends of a message sort its rows by their numbers."""
    takers, given = np.divmod(distinct(takers * len(holders) + given), max(len(holders), 1))
    arriving = np.lexsort((wanted, holders[wanted]))
    return Route(
        outgoing=np.searchsorted(np.flatnonzero(holders == rank), given),
        sending=_counts(takers),
        receiving=_counts(holders[wanted]),
        order=np.argsort(arriving),
    )


def _counts(ranks: Ints) -> Counts:
    present, counts = np.unique(ranks, return_counts=True)
    return tuple(zip(present.tolist(), counts.tolist(), strict=True))
