"""A node's output folder: its checkpoint, status and log."""

import datetime
import fcntl
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from regretless.base.archive import read_archive, write_archive
from regretless.base.errors import InputError, RegretlessError
from regretless.base.files import write_json
from regretless.base.output_folder import CHECKPOINT, SUMMARY, require_unchanged
from regretless.learning.model import MODEL_FILE

STATUS, LOG = "status.json", "node.log"
_KIND = "node's checkpoint"
_LONGEST_LOG = 8 * 2**20


def timestamp() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


class NodeFolder:
    """Held by one process at a time. `identity` is what may not change at a restart."""

    def __init__(
        self, path: Path, identity: Mapping[str, Any], echo: Callable[[str], None]
    ) -> None:
        self.path, self._identity, self._echo = path, identity, echo
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(path, os.O_RDONLY)
        except OSError as error:
            raise InputError(f"cannot use {path} as a folder: {error.strerror}") from None
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(f"another node is running in {path}") from None

    def close(self) -> None:
        os.close(self._descriptor)

    def resumed(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the checkpoint's progress and arrays. Both are empty for a new start."""
        if not (self.path / CHECKPOINT).exists():
            for name in (MODEL_FILE, SUMMARY):
                if (self.path / name).exists():
                    raise InputError(
                        f"{self.path} holds {name} but no node's checkpoint; choose another --out"
                    )
            return {}, {}
        header, arrays = read_archive(self.path / CHECKPOINT, _KIND)
        require_unchanged(header.get("identity", {}), self._identity)
        return header["progress"], arrays

    def save(self, progress: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        header = {"identity": self._identity, "progress": progress}
        write_archive(self.path / CHECKPOINT, _KIND, header, arrays)
        # The new name must outlast a power cut too, or rows could be released twice.
        os.fsync(self._descriptor)

    def show(self, status: Mapping[str, Any]) -> None:
        write_json(self.path / STATUS, status)

    def shown(self) -> dict[str, Any]:
        return dict(json.loads((self.path / STATUS).read_bytes()))

    def log(self, text: str, *, echo: bool = True) -> None:
        path = self.path / LOG
        try:
            if path.exists() and path.stat().st_size > _LONGEST_LOG:
                path.replace(path.with_name(f"{LOG}.1"))
            with path.open("a", encoding="utf-8", errors="backslashreplace") as file:
                file.write(f"{timestamp()} {' '.join(text.splitlines())}\n")
        except OSError as error:
            raise RegretlessError(f"cannot write {path}: {error.strerror}") from None
        if echo:
            self._echo(text)
