"""Chunks that compiled code reads in place, in the caller's own arrays.

JAX copies an array unless it starts at a multiple of 64 bytes, and NumPy's seldom do. For a cheap
method that copy takes as long as the learning. A window starts at such an address, a few numbers
before its chunk.
"""

import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from regretless.base.settings import Settings

_ALIGNMENT = 64


@dataclass(frozen=True)
class Window(Settings):
    numbers: Any
    skipped: Any
    """How many of the numbers come before the first round."""
    shape: tuple[int, ...]

    def __len__(self) -> int:
        return self.shape[0]

    def round(self, index: Array) -> Array:
        size = math.prod(self.shape[1:])
        first = self.skipped + index * size
        flat = jax.lax.dynamic_slice(self.numbers, [first], [size], allow_negative_indices=False)
        return flat.reshape(self.shape[1:])


def window_on(part: NDArray[Any], length: int, dtype: np.dtype[Any]) -> Window:
    """Return a window of `length` rounds that starts with `part`. It is a copy only if need be."""
    shape = (length, *part.shape[1:])
    size = math.prod(shape) * dtype.itemsize + _ALIGNMENT
    lead = part.ctypes.data % _ALIGNMENT
    memory = _surroundings(part, lead, size) if part.dtype == dtype else None
    if memory is None:
        room, lead = np.empty(size + _ALIGNMENT, np.uint8), 0
        memory = room[-room.ctypes.data % _ALIGNMENT :][:size]
        memory.view(dtype)[: part.size].reshape(part.shape)[...] = part
    return Window(memory.view(dtype), np.asarray(lead // dtype.itemsize), shape)


def _surroundings(part: NDArray[Any], lead: int, size: int) -> NDArray[np.uint8] | None:
    """Return `size` bytes from `lead` before an array, if the array it is cut from holds them."""
    whole = part.base
    if not isinstance(whole, np.ndarray) or lead % part.itemsize:
        return None
    if not (part.flags.c_contiguous and whole.flags.c_contiguous):
        return None
    first = part.ctypes.data - lead - whole.ctypes.data
    if first < 0 or first + size > whole.nbytes:
        return None
    return np.asarray(whole).reshape(-1).view(np.uint8)[first : first + size]
