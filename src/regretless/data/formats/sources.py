"""Where bytes come from: files, folders, pipes and compressed archives."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import zstandard

from regretless.base.errors import InputError, RegretlessError, suggest
from regretless.data.formats.diagnostics import Diagnostics, listed
from regretless.data.formats.names import natural_order

STANDARD_INPUT = "standard input"
_COMPRESSED = {".gz", ".bz2", ".zst", ".zstd", ".xz"}
_NOT_DATA = {".md", ".rst", ".names", ".pdf", ".html", ".png", ".jpg", ".toml", ".ini", ".json"}
_NOT_DATA |= {".py", ".ipynb", ".log", ".db", ".crc", ".bak", ".docx", ".yaml", ".yml"}
_RESULT_MARKS = {".regretless.lock", "checkpoint.npz", "checkpoint-blocks", "model.npz", "node.log"}
_RESULT_TABLES = {"curves.csv", "coefficients.csv", "summary.csv"}


class FileSource:
    """A file that can be opened any number of times."""

    live = False
    """Whether more bytes may arrive while it is read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = STANDARD_INPUT if str(path) == "-" else str(path)

    @property
    def plain_path(self) -> Path:
        """The path without a compression suffix."""
        return self.path.with_suffix("") if self.path.suffix.lower() in _COMPRESSED else self.path

    def raw(self) -> AbstractContextManager[io.BufferedReader]:
        return self.path.open("rb")

    @contextmanager
    def open(self) -> Iterator[io.BufferedIOBase]:
        """Open the content, decompressed according to its first bytes."""
        try:
            with self.raw() as raw:
                yield _decompressed(raw)
        except EOFError:
            raise InputError(f"{self.name} is cut off: the archive ends too early") from None
        except (zlib.error, lzma.LZMAError, zstandard.ZstdError, gzip.BadGzipFile) as error:
            raise InputError(f"{self.name} is a damaged archive: {error}") from None
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror or error}") from None

    def fingerprint(self) -> str:
        with self.raw() as raw:
            return hashlib.file_digest(raw, "sha256").hexdigest()


class _CopiedPipe(FileSource):
    """A pipe can be read only once, so its bytes wait in a temporary file without a name."""

    def __init__(self, path: Path, copy: IO[bytes]) -> None:
        super().__init__(path)
        self._copy = copy
        try:
            with ExitStack() as stack:
                pipe = sys.stdin.buffer if str(path) == "-" else stack.enter_context(super().raw())
                shutil.copyfileobj(pipe, copy)
            copy.flush()
        except OSError as error:
            raise RegretlessError(f"cannot keep a copy of {self.name}: {error.strerror}") from None

    def raw(self) -> io.BufferedReader:
        os.lseek(self._copy.fileno(), 0, os.SEEK_SET)
        return io.BufferedReader(io.FileIO(self._copy.fileno(), closefd=False))


def find_files(
    paths: Sequence[Path | str], stack: ExitStack, diagnostics: Diagnostics
) -> list[FileSource]:
    """List the files that `paths` name. `stack` owns the copies of pipes."""
    if not paths:
        raise InputError("no data file was given")
    found: list[FileSource] = []
    for path in map(Path, paths):
        if str(path) != "-":
            require_exists(path)
        if str(path) == "-" or not (path.is_dir() or path.is_file()):
            found.append(_CopiedPipe(path, stack.enter_context(tempfile.TemporaryFile())))  # noqa: SIM115
        else:
            found += _folder(path, diagnostics) if path.is_dir() else [FileSource(path)]
    seen = set()
    for source in found:
        if source.path.resolve() in seen:
            raise InputError(f"{source.name} is given twice")
        seen.add(source.path.resolve())
    return found


def require_exists(path: Path) -> None:
    try:
        path.stat()
    except FileNotFoundError:
        beside = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []  # noqa: PTH208
        hint = suggest(path.name, beside).partition("choose from")[0].strip()
        raise InputError(f"{path} does not exist" + (f"; {hint}" if hint else "")) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _folder(folder: Path, diagnostics: Diagnostics) -> list[FileSource]:
    paths = sorted(folder.rglob("*"), key=lambda path: natural_order(str(path)))
    results = {path.parent for path in paths if _marks_results(path)}
    found = []
    left: dict[str, None] = {}
    for path in paths:
        inner = path.relative_to(folder)
        if any(part.startswith((".", "~$")) for part in inner.parts) or not path.is_file():
            continue
        if holders := [place for place in path.parents if place in results - {folder}]:
            left[f"{holders[-1].relative_to(folder)}/ (results)"] = None
        elif (
            path.suffix.lower() in _NOT_DATA
            or path.stem.lower() in ("readme", "license")
            or any(part.startswith("_") for part in inner.parts)
            or (folder in results and (path.suffix == ".npz" or str(inner) in _RESULT_TABLES))
        ):
            left[str(inner)] = None
        else:
            found.append(FileSource(path))
    if not found:
        raise InputError(f"the folder {folder} holds no data files")
    if left:
        diagnostics.note(f"Not read from {folder}: {listed(list(left))}.")
    return found


def _marks_results(path: Path) -> bool:
    """Whether a file shows that a run, finished or not, writes to its folder."""
    if path.name == "report.html":
        return any(path.with_name(name).exists() for name in ("summary.json", "claims.json"))
    return path.name in _RESULT_MARKS


def _decompressed(raw: io.BufferedReader) -> io.BufferedIOBase:
    start = raw.peek(10)
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=raw)
    if start.startswith(b"BZh") and start[4:6] in (b"1A", b"\x17r", b""):
        return bz2.BZ2File(raw)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(raw)
    if start.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):
        return io.BufferedReader(_Zstandard(raw))
    return raw


class _Zstandard(io.RawIOBase):
    """The library's own reader ends quietly in the middle of a frame; this one objects."""

    _STEP = 1024  # Compressed bytes at a time, which bounds what one step can expand to.

    def __init__(self, raw: io.BufferedReader) -> None:
        self._raw = raw
        self._frame = zstandard.ZstdDecompressor().decompressobj()
        self._ready = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            ended = self._frame.eof
            data = (ended and self._frame.unused_data) or self._raw.read1(self._STEP)
            if not data and ended:
                return 0
            if not data:
                raise EOFError
            if ended:
                self._frame = zstandard.ZstdDecompressor().decompressobj()
            self._ready = memoryview(self._frame.decompress(data))
        count = min(len(buffer), len(self._ready))
        buffer[:count], self._ready = self._ready[:count], self._ready[count:]
        return count
