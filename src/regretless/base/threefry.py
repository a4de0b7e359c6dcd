"""JAX's default generator, with the same numbers, written so that XLA makes one kernel of it.

On a CPU, JAX's own loops over its rounds and passes over all its arrays in each. This one is
over twice as fast when it is mapped over many keys.
"""

import math
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.random import define_prng_impl, threefry_prng_impl

from regretless.base.compiling import stored

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)


def _hashed(key: Array, counts: Array) -> tuple[Array, Array]:
    """Threefry-2×32, of Salmon et al., "Parallel Random Numbers: As Easy as 1, 2, 3"."""
    keys = key[0], key[1], key[0] ^ key[1] ^ _PARITY
    high, low = keys[0], counts + keys[1]
    for group in range(1, 6):
        for bits in _ROTATIONS[(group - 1) % 2]:
            high += low
            low = (low << bits | low >> (32 - bits)) ^ high
        high, low = high + keys[group % 3], low + keys[(group + 1) % 3] + group
    return high, low


def _words(keys: Array, counts: Array) -> Array:
    """Return 64 bits for each of [..., 2] keys and [..., n] counts, with the keys innermost."""
    high, low = _hashed(stored(keys.T), counts.T)
    return stored(high.astype(jnp.uint64) << 32 | low).T


_batched = jax.custom_batching.custom_vmap(_words)


@_batched.def_vmap
def _over_keys(size: int, mapped: list[bool], keys: Array, counts: Array) -> tuple[Array, bool]:
    keys = keys if mapped[0] else jnp.broadcast_to(keys, (size, *keys.shape))
    return _batched(keys, counts if mapped[1] else counts[None]), True


def _drawn(key: Array, counts: Array) -> Array:
    words: Array = _batched(key, counts.astype(jnp.uint32).ravel())
    return words.reshape(counts.shape)


def _counts(shape: tuple[int, ...]) -> Array:
    return jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)


def _fold_in(key: Array, data: Any) -> Array:
    words = _drawn(key, data)
    return jnp.stack([words >> 32, words], axis=-1).astype(jnp.uint32)


def _bits(key: Array, width: int, shape: tuple[int, ...]) -> Array:
    words = _drawn(key, _counts(shape))
    return words if width == 64 else (words >> 32 ^ words).astype(f"uint{width}")


@cache
def _generator() -> Any:
    return define_prng_impl(
        key_shape=(2,),
        seed=threefry_prng_impl.seed,
        split=lambda key, shape: _fold_in(key, _counts(shape)),
        random_bits=_bits,
        fold_in=_fold_in,
        name="fused threefry2x32",
        tag="fry",
    )


def fused(key: Array) -> Array:
    """Return a key that draws what this one does. A few samplers, such as Poisson's, refuse it."""
    if jax.default_backend() != "cpu" or not jax.config.values["jax_threefry_partitionable"]:
        return key
    same: Array = jax.random.wrap_key_data(jax.random.key_data(key), impl=_generator())
    return same
