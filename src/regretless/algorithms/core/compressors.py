"""Ways to turn rows of numbers into few bytes, and back."""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.errors import InputError, require_count, require_positive, require_probability
from regretless.base.settings import Settings

_MOST_BITS = 16
_SMALL_ENOUGH = 7
"""A copy has caught up when its error has shrunk by a factor of e to this power."""


def as_bytes(rows: Array) -> Array:
    """Return [rows, bytes] from rows of any shape and type."""
    size = math.prod(rows.shape[1:]) * rows.dtype.itemsize
    plain = rows.astype(jnp.uint8) if rows.dtype == bool else rows
    return jax.lax.bitcast_convert_type(plain, jnp.uint8).reshape(len(rows), size)


def from_bytes(raw: Array, dtype: Any) -> Array:
    """Return [rows, numbers] from [rows, bytes]."""
    width = np.dtype(dtype).itemsize
    if width == 1:
        return raw.astype(dtype)
    return jax.lax.bitcast_convert_type(raw.reshape(len(raw), raw.shape[1] // width, width), dtype)


@dataclass(frozen=True, kw_only=True)
class Compressor(Settings, ABC):
    """The base of compressors. Agents compress the change since their neighbours' copy.

    Attributes:
        rate: CHOCO's γ, the share of a full gossip step that is taken. Each compressor has a
            default that is stable.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> isinstance(rl.GradientDescent(compress="top:0.1").compress, rl.Compressor)
        True
    """

    rate: float | None = None

    def __post_init__(self) -> None:
        if self.rate is not None:
            require_positive("the rate", self.rate)
            require_probability("the rate", self.rate)

    @abstractmethod
    def encode(self, rows: Array, keys: Array) -> Array:
        """Return [rows, bytes] of uint8 from [rows, numbers], with a random key for each row."""

    @abstractmethod
    def decode(self, raw: Array, size: int) -> Array:
        """Return [rows, size]: what `encode` kept."""

    def default_rate(self) -> float:
        """Return γ, where `rate` is not given."""
        return 1.0

    def catch_up(self) -> int:
        """Return how many messages bring a copy from zero close to its value."""
        return math.ceil(_SMALL_ENOUGH / self.default_rate())


@dataclass(frozen=True)
class Rounding(Compressor):
    """Round each number to `bits` bits, with one scale for each part of a message: `"int4"`.

    Attributes:
        bits: from 1 to 16. One bit keeps the signs and the mean size.
        rate: CHOCO's γ, as in `Compressor`.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rl.GradientDescent(compress="int4").compress == rl.Rounding(4)
        True
    """

    bits: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("bits", self.bits)
        if self.bits > _MOST_BITS:
            raise InputError(f"rounding takes 1 to {_MOST_BITS} bits, not {self.bits}")

    @property
    def _largest_code(self) -> int:
        return (1 << int(self.bits) - 1) - 1

    def encode(self, rows: Array, keys: Array) -> Array:
        if self.bits == 1:
            scale, codes = jnp.mean(jnp.abs(rows), axis=1, keepdims=True), rows > 0
        else:
            scale = jnp.max(jnp.abs(rows), axis=1, keepdims=True) / self._largest_code
            codes = jnp.round(rows / jnp.where(scale > 0, scale, 1)) + self._largest_code
        packed = _packed(codes.astype(jnp.int32), int(self.bits))
        return jnp.concatenate([as_bytes(scale.astype(jnp.float32)), packed], axis=1)

    def decode(self, raw: Array, size: int) -> Array:
        codes = _unpacked(raw[:, 4:], int(self.bits), size)
        levels = 2 * codes - 1 if self.bits == 1 else codes - self._largest_code
        return from_bytes(raw[:, :4], jnp.float32) * levels.astype(jnp.float32)

    def default_rate(self) -> float:
        return {1: 0.3, 2: 0.5}.get(self.bits, 1.0)

    def catch_up(self) -> int:
        return super().catch_up() if self.bits < 3 else math.ceil(12 / self.bits)


def _packed(codes: Array, bits: int) -> Array:
    """Pack codes in digits of the most bits that divide both a code and a byte."""
    digit = math.gcd(bits, 8)
    count, per_byte = codes.shape[1] * bits // digit, 8 // digit
    digits = (codes[..., None] >> np.arange(0, bits, digit, dtype=np.int32)) & (2**digit - 1)
    digits = jnp.pad(digits.reshape(len(codes), count), [(0, 0), (0, -count % per_byte)])
    groups = digits.reshape(len(codes), -(-count // per_byte), per_byte)
    return _joined(groups, digit).astype(jnp.uint8)


def _unpacked(raw: Array, bits: int, size: int) -> Array:
    digit = math.gcd(bits, 8)
    digits = (raw[..., None] >> np.arange(0, 8, digit, dtype=np.int32)) & (2**digit - 1)
    digits = digits.reshape(len(raw), raw.shape[1] * 8 // digit)[:, : size * bits // digit]
    return _joined(digits.reshape(len(raw), size, bits // digit), digit)


def _joined(digits: Array, bits: int) -> Array:
    number = digits[..., 0]
    for place in range(1, digits.shape[-1]):
        number |= digits[..., place] << (place * bits)
    return number


@dataclass(frozen=True)
class Sparsifier(Compressor):
    """Sends some entries as float32, each with an index of 1, 2 or 4 bytes."""

    share: float = 0.1
    ratio: tuple[int, int] = field(init=False, repr=False, default=(1, 1))
    """The share in whole numbers, which may shape compiled code."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("the share of entries to send", self.share)
        require_probability("the share of entries to send", self.share)
        object.__setattr__(self, "ratio", Fraction(str(self.share)).as_integer_ratio())

    @abstractmethod
    def priorities(self, rows: Array, keys: Array) -> Array:
        """Return a float32 for each entry. The largest are sent."""

    def _count(self, size: int) -> int:
        return math.ceil(size * Fraction(*self.ratio))

    def encode(self, rows: Array, keys: Array) -> Array:
        size = rows.shape[1]
        chosen = jax.lax.top_k(self.priorities(rows, keys), self._count(size))[1]
        values = jnp.take_along_axis(rows, chosen, axis=1).astype(jnp.float32)
        indices = chosen.astype(np.min_scalar_type(size - 1))
        return jnp.concatenate([as_bytes(values), as_bytes(indices)], axis=1)

    def decode(self, raw: Array, size: int) -> Array:
        end = 4 * self._count(size)
        indices = from_bytes(raw[:, end:], np.min_scalar_type(size - 1)).astype(jnp.int32)
        empty = jnp.zeros((len(raw), size), jnp.float32)
        values = from_bytes(raw[:, :end], jnp.float32)
        return empty.at[np.arange(len(raw))[:, None], indices].set(values, mode="drop")


@dataclass(frozen=True)
class TopK(Sparsifier):
    """Send only the entries that changed most: `"top:0.1"`.

    Attributes:
        share: the share of entries to send, rounded up to a whole number of them.
        rate: CHOCO's γ, as in `Compressor`.

    Examples:
        >>> rl.GradientDescent(compress="top:0.1").compress == rl.TopK(0.1)
        True
    """

    def priorities(self, rows: Array, keys: Array) -> Array:
        return jnp.abs(rows).astype(jnp.float32)

    def default_rate(self) -> float:
        return math.pow(Fraction(*self.ratio), 0.7)


@dataclass(frozen=True)
class RandomK(Sparsifier):
    """Send entries chosen at random: `"random:0.1"`.

    Attributes:
        share: the share of entries to send, rounded up to a whole number of them.
        rate: CHOCO's γ, as in `Compressor`.

    Examples:
        >>> rl.GradientDescent(compress="random:0.1").compress == rl.RandomK(0.1)
        True
    """

    def priorities(self, rows: Array, keys: Array) -> Array:
        return jax.vmap(lambda key: jax.random.uniform(key, rows.shape[1:], jnp.float32))(keys)

    def default_rate(self) -> float:
        share = float(Fraction(*self.ratio))
        return share / (2 - share)


def as_compressor(given: object) -> Compressor | None:
    """Return the compressor that a setting stands for."""
    if isinstance(given, Compressor):
        return given
    text = str(given).strip().lower()
    if text in ("none", "false"):
        return None
    if match := re.fullmatch(r"int([0-9]{1,3})", text):
        return Rounding(int(match[1]))
    if match := re.fullmatch(r"(top|random) *: *([0-9]*\.?[0-9]+(?:e-[0-9]+)?) *(%?)", text):
        share = float(match[2] + "e-2" if match[3] and "e" not in match[2] else match[2])
        return TopK(share) if match[1] == "top" else RandomK(share)
    raise InputError(
        f"unknown compression {given!r}; use int4, int8 or another number of bits, or a share of "
        "the entries, as in top:0.1 or random:0.1"
    )
