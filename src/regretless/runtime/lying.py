"""Liars' messages in a simulation."""

import jax
import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.messages import Accumulator, Marks
from regretless.base.errors import InputError
from regretless.base.precision import is_float
from regretless.base.randomness import keys_by_agent
from regretless.network.attacks import LiarView, Noise
from regretless.network.layouts import along
from regretless.network.local_graph import LocalGraph


def falsified(
    graph: LocalGraph,
    parts: list[Array],
    marks: Marks,
    overheard: list[Array] | None,
    key: Array,
    t: Array,
) -> list[Array]:
    """Replace the liars' rows by their lies.

    `overheard` holds the true rows of all agents heard. Without it the parts are edge values, of
    which a liar sees only its own.
    """
    senders, receivers = graph.ends
    attack = graph.faults.attack or Noise()
    assert callable(attack)
    owners = receivers if overheard is None else graph.agents
    names = receivers * graph.size + senders if overheard is None else owners
    lying, honest = graph.faults.lies(owners, graph.size), ~graph.faults.lies(senders, graph.size)

    def average(own: Array, theirs: Array) -> Array:
        count = 1 + graph.layout.total(honest.astype(own.dtype))
        total = own + graph.layout.total(jnp.where(along(honest, theirs), theirs, 0))
        return jnp.divide(total, along(count, own))

    def told(number: int, part: Array) -> Array:
        mean, variance = part, jnp.zeros_like(part)
        if overheard is not None:
            theirs = overheard[number][graph.source]
            mean = average(part, theirs)
            variance = average((part - mean) ** 2, (theirs - mean[graph.target]) ** 2)

        def lie(value: Array, mean: Array, deviation: Array, key: Array) -> Array:
            view = LiarView(value, mean, deviation, key, t, marks[number] is Accumulator)
            answer = jnp.asarray(attack(view), value.dtype)
            if answer.shape not in (value.shape, ()):
                raise InputError(f"an attack must return shape {value.shape}, not {answer.shape}")
            return jnp.broadcast_to(answer, value.shape)

        keys = keys_by_agent(jax.random.fold_in(key, number), names)
        lies = jax.vmap(lie)(part, mean, jnp.sqrt(variance), keys)
        return jnp.where(along(lying, part), lies, part)

    return [told(number, part) if is_float(part) else part for number, part in enumerate(parts)]
