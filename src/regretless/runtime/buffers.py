"""What each edge remembers between exchanges on a network that loses or delays messages."""

import jax
import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.counters import RoundCounters
from regretless.base.arrays import Tree
from regretless.network.layouts import along


def where(chosen: Array, these: Tree, those: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(along(chosen, a), a, b), these, those)


def _empty_queues(values: Tree, length: int) -> Tree:
    return jax.tree.map(lambda v: jnp.zeros((len(v), length, *v.shape[1:]), v.dtype), values)


def latest(counters: RoundCounters, values: Tree, arrived: Array) -> Tree:
    """Return the values where they arrived, and elsewhere the last that did."""

    def use(last: Tree) -> tuple[Tree, Tree]:
        newest = where(arrived, values, last)
        return newest, newest

    return counters.remember(lambda: jax.tree.map(jnp.zeros_like, values), use)


def delayed(counters: RoundCounters, values: Tree, late: Array, delay: int) -> Tree:
    """Return what each edge was sent `late` exchanges ago, or at the first one if that is later."""

    def use(memory: Tree) -> tuple[Tree, Tree]:
        past, held = memory
        history = jax.tree.map(lambda v, old: jnp.concatenate([v[:, None], old], 1), values, past)
        edges, age = jnp.arange(len(late)), jnp.minimum(late, held)
        kept = jax.tree.map(lambda part: part[:, :delay], history), jnp.minimum(held + 1, delay)
        return kept, jax.tree.map(lambda part: part[edges, age], history)

    return counters.remember(lambda: (_empty_queues(values, delay), jnp.zeros((), jnp.int32)), use)


def fresh(counters: RoundCounters, arrived: Array, late: Array) -> Array:
    """Return the edges on which a message arrived that is newer than all before it."""

    def use(memory: tuple[Array, Array]) -> tuple[Tree, Array]:
        number, newest = memory[0] + 1, memory[1]
        sent = jnp.maximum(number - late, 1)
        is_new = arrived & (sent > newest)
        return (number, jnp.where(is_new, sent, newest)), is_new

    return counters.remember(lambda: (jnp.zeros((), int), jnp.zeros(len(late), int)), use)


def in_transit(
    counters: RoundCounters, shares: Tree, arrived: Array | None, late: Array | None, delay: int
) -> Tree:
    """Return what each edge delivers, and hold the rest for the next message that gets through.

    This is the difference between the running total that a sender transmits and the last one
    that its receiver saw, kept as a difference so that it loses no digits in a long run.
    """
    due = jnp.zeros(1, jnp.int32) if late is None else late
    is_due = due[:, None] == jnp.arange(delay + 1)

    def enqueue(queue: Array, share: Array) -> Array:
        return queue + is_due.reshape(is_due.shape + (1,) * (share.ndim - 1)) * share[:, None]

    def advance(queue: Array, delivered: Array) -> Array:
        waiting = jnp.concatenate([queue[:, 1:], jnp.zeros_like(queue[:, :1])], axis=1)
        return waiting.at[:, 0].add(queue[:, 0] - delivered)

    def use(queues: Tree) -> tuple[Tree, Tree]:
        queues = jax.tree.map(enqueue, queues, shares)
        delivered = jax.tree.map(lambda queue: queue[:, 0], queues)
        if arrived is not None:
            delivered = where(arrived, delivered, jax.tree.map(jnp.zeros_like, delivered))
        return jax.tree.map(advance, queues, delivered), delivered

    return counters.remember(lambda: _empty_queues(shares, delay + 1), use)
