"""One writer to a folder at a time. The system frees the lock when its process dies."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from regretless.base.errors import InputError
from regretless.base.files import remove_partial_files

LOCK = ".regretless.lock"
_SECONDS_TO_WAIT = 0.25
"""Long enough to outlast a process that only looks whether the folder is locked."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder, or refuse. It is made if need be, and removed again if it stays empty."""
    with ExitStack() as stack:
        try:
            new = [place for place in (folder, *folder.parents) if not place.exists()]
            for place in reversed(new):
                stack.callback(_remove_if_empty, place)
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder.resolve() / LOCK, timeout=_SECONDS_TO_WAIT))
        except Timeout:
            raise InputError(
                f"another run is writing to {folder}; wait for it to end, or choose another --out"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None
        # Removed while still held: filelock starts again if the file it has locked is gone.
        stack.callback(_remove, folder.resolve() / LOCK)
        remove_partial_files(folder)
        yield


def _remove(file: Path) -> None:
    with suppress(OSError):
        file.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
