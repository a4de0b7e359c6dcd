"""Arrays that wait on disk, in a file that has no name and so never outlives the process."""

import tempfile
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from regretless.base.errors import RegretlessError

_IN_MEMORY_BYTES = 16 * 2**20
Item = TypeVar("Item")


@dataclass(frozen=True, slots=True)
class _Stored:
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    transposed: bool


class Spill(Generic[Item]):
    """A list of items, each a nesting of arrays in tuples. A short list never touches the disk."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._items: list[Any] = []
        self._lock = threading.Lock()
        self.bytes = 0

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, position: int) -> Item:
        with self._lock:
            item: Item = self._load(self._items[position])
        return item

    def append(self, item: Item) -> None:
        try:
            self._file.seek(self.bytes)
            self._items.append(self._store(item))
            self._file.flush()
        except OSError as error:
            raise RegretlessError(
                f"cannot write temporary data to {tempfile.gettempdir()}: {error.strerror}; "
                "free some space, or set TMPDIR to another folder"
            ) from None

    def close(self) -> None:
        with suppress(OSError):  # On a full disk, closing tries the failed write again.
            self._file.close()

    def _store(self, item: Any) -> Any:
        if isinstance(item, tuple):
            return _like(item, [self._store(part) for part in item])
        if not isinstance(item, np.ndarray):
            return item
        transposed = item.flags.f_contiguous
        array = np.ascontiguousarray(item.T if transposed else item)
        stored = _Stored(self.bytes, array.shape, array.dtype, transposed)
        self._file.write(array.reshape(-1).view(np.uint8).data)
        self.bytes += array.nbytes
        return stored

    def _load(self, item: Any) -> Any:
        if isinstance(item, tuple):
            return _like(item, [self._load(part) for part in item])
        if not isinstance(item, _Stored):
            return item
        array = np.empty(item.shape, item.dtype)
        self._file.seek(item.offset)
        self._file.readinto(array.reshape(-1).view(np.uint8).data)
        return array.T if item.transposed else array


def _like(original: Any, parts: list[Any]) -> Any:
    return original._make(parts) if hasattr(original, "_make") else tuple(parts)
