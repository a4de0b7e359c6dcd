"""Writing files so that a crash or a full disk never leaves half of one."""

import hashlib
import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from regretless.base.errors import RegretlessError

_PARTIAL = ".regretless-{}.partial"


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a file that takes the place of `path` only once it is complete and on disk."""
    partial = path.with_name(_PARTIAL.format(secrets.token_hex(8)))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise RegretlessError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def remove_partial_files(folder: Path) -> None:
    """Remove what killed writers left. Only the holder of the folder's lock may do this."""
    for place in (folder, folder / "figures"):
        for partial in place.glob(_PARTIAL.format("*")):
            with suppress(OSError):
                partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def digest(*contents: Any) -> str:
    """Return a short fingerprint of bytes and arrays."""
    hasher = hashlib.sha256()
    for content in contents:
        hasher.update(content if isinstance(content, bytes) else content.tobytes())
    return hasher.hexdigest()[:16]
