"""Random draws keyed by (seed, purpose, agent, round, call).

No draw depends on an earlier one, so chunk size, rank count and resuming cannot change a result.
"""

import zlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


def _number(purpose: str) -> int:
    return zlib.crc32(purpose.encode())


def key_for(seed: Any, purpose: str, *counters: Any) -> Array:
    """Return the JAX key of one purpose, and of counters such as the round and the call."""
    key = jax.random.key(seed, impl="threefry2x32")
    for counter in (_number(purpose), *counters):
        key = jax.random.fold_in(key, counter)
    return key


def keys_by_agent(key: Array, agents: Array) -> Array:
    return jax.vmap(jax.random.fold_in, in_axes=(None, 0))(key, agents)


def hashed_uniform(seed: Any, purpose: str, *counters: Any) -> Array:
    """Return numbers in [0, 1), one per element of the broadcast counters.

    This is SplitMix64's finaliser. It is not cryptographic, but it fuses into the code around it,
    which matters for draws made once per edge and exchange.
    """
    state = jnp.asarray(seed).astype(jnp.uint64)
    for counter in (_number(purpose), *counters):
        state = _scramble(state + np.uint64(0x9E3779B97F4A7C15)) ^ jnp.asarray(counter).astype(
            jnp.uint64
        )
    return (_scramble(state) >> np.uint64(11)).astype(jnp.float64) * 2.0**-53


def _scramble(bits: Array) -> Array:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
