"""Sources whose bytes are still being written: a pipe, or a file that is followed."""

import io
import os
import select
import stat
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from regretless.base.errors import InputError
from regretless.data.formats.sources import FileSource, require_exists

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

POLL_SECONDS = 0.02
_CHECKED_BYTES = 256


class ReplacedError(Exception):
    """The followed file was rotated or truncated, and all that could be read of it has been."""

    def __init__(self, how: str, cut_off: bool) -> None:
        super().__init__(how)
        self.cut_off = cut_off
        """Whether it ended in the middle of a line."""


def is_pipe(source: object) -> bool:
    return isinstance(source, Path) and (str(source) == "-" or source.is_fifo())


class GrowingSource(FileSource):
    """Each `open` reads the file that then has this name, until `stop` is set."""

    live = True

    def __init__(self, path: Path, stop: threading.Event) -> None:
        super().__init__(path)
        self.stop = stop
        self.at_end = False
        """Whether the reader waits at the end of a regular file."""
        if str(path) != "-":
            require_exists(path)
        if path.is_dir():
            raise InputError(f"{path} is a folder, and only a file can be followed")

    def raw(self) -> io.BufferedReader:
        is_input = str(self.path) == "-"
        descriptor = os.dup(sys.stdin.fileno()) if is_input else os.open(self.path, os.O_RDONLY)
        followed = not is_input and stat.S_ISREG(os.fstat(descriptor).st_mode)
        return io.BufferedReader(_Waiting(self, descriptor, followed))


class _Waiting(io.RawIOBase):
    """Waits for bytes. A pipe ends when its writer closes it; a followed file never ends."""

    def __init__(self, source: GrowingSource, descriptor: int, followed: bool) -> None:
        self._source, self._file, self._followed = source, io.FileIO(descriptor), followed
        self._first = self._last = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        source = self._source
        while not source.stop.is_set():
            if not select.select([self._file], [], [], POLL_SECONDS)[0]:
                continue
            if not self._followed:
                return self._file.readinto(buffer) or 0
            # Asked first, so that no line written just before a rotation is missed.
            rotated, position = self._has_successor(), self._file.tell()
            count = self._file.readinto(buffer) or 0
            if not self._still_holds(position):
                raise self._replaced("truncated")
            if count:
                source.at_end, read = False, memoryview(buffer)[:count]
                self._first = (self._first + read[:_CHECKED_BYTES])[:_CHECKED_BYTES]
                self._last = (self._last + read[-_CHECKED_BYTES:])[-_CHECKED_BYTES:]
                return count
            if rotated:
                raise self._replaced("rotated")
            source.at_end = True
            source.stop.wait(POLL_SECONDS)
        raise InputError("the feed was closed")

    def _has_successor(self) -> bool:
        """Until the new file has content, its writer may still be writing to the old one."""
        try:
            named = self._source.path.stat()
        except FileNotFoundError:
            return False
        return named.st_size > 0 and not os.path.samestat(named, os.fstat(self._file.fileno()))

    def _still_holds(self, position: int) -> bool:
        """The size alone would not tell: a truncated file may have grown again already."""
        marks = (self._first, 0), (self._last, position - len(self._last))
        return all(os.pread(self._file.fileno(), len(seen), at) == seen for seen, at in marks)

    def _replaced(self, how: str) -> ReplacedError:
        self._source.at_end = False
        return ReplacedError(how, self._last.rstrip(b"\0")[-1:] not in (b"", b"\n", b"\r"))

    def close(self) -> None:
        self._file.close()
        super().close()
