"""A node's output folder: its checkpoint, status, metrics and logs."""

import datetime
import json
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from regretless.base.archive import read_archive, write_archive
from regretless.base.errors import InputError, RegretlessError
from regretless.base.files import write_json, write_text
from regretless.base.folder_lock import locked
from regretless.base.output_folder import CHECKPOINT, SUMMARY, differences, require_unchanged
from regretless.learning.model import MODEL_FILE
from regretless.nodes.health import STATUS
from regretless.nodes.metrics import METRICS, metrics_text
from regretless.nodes.protocol.terms import MEMBERSHIP

LOG, SET_ASIDE = "node.log", "set_aside.log"
_MAY_CHANGE = (
    *MEMBERSHIP,
    *("--passes", "--own-parts", "--drift", "--set compress", "--set robust"),
)
"""What a model and its spent rows outlast."""
_KIND = "node's checkpoint"
_LONGEST_LOG = 8 * 2**20


def timestamp() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


class NodeFolder:
    """Held by one process at a time. `identity` is what a restart must not change, or must note."""

    def __init__(
        self, path: Path, identity: Mapping[str, Any], echo: Callable[[str], None]
    ) -> None:
        self.path, self._identity, self._echo = path, identity, echo
        self.changes: list[str] = []
        """How the settings differ from those of the checkpoint."""
        self._held = ExitStack()
        self._held.enter_context(locked(path))
        self._descriptor = os.open(path, os.O_RDONLY)
        self._held.callback(os.close, self._descriptor)

    def close(self) -> None:
        self._held.close()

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
        both = header.get("identity", {}), json.loads(json.dumps(self._identity))
        require_unchanged(
            *({k: v for k, v in each.items() if k not in _MAY_CHANGE} for each in both)
        )
        self.changes = list(differences(*both))
        return header["progress"], arrays

    def save(self, progress: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        header = {"identity": self._identity, "progress": progress}
        write_archive(self.path / CHECKPOINT, _KIND, header, arrays)
        # The new name must outlast a power cut too, or rows could be released twice.
        os.fsync(self._descriptor)

    def show(self, status: Mapping[str, Any]) -> None:
        write_text(self.path / METRICS, metrics_text(status))
        write_json(self.path / STATUS, status)

    def shown(self) -> dict[str, Any]:
        return dict(json.loads((self.path / STATUS).read_bytes()))

    def log(self, text: str, *, echo: bool = True) -> None:
        self._append(self.path / LOG, text)
        if echo:
            self._echo(text)

    def set_aside(self, why: str) -> None:
        self._append(self.path / SET_ASIDE, why)

    def _append(self, path: Path, text: str) -> None:
        try:
            if path.exists() and path.stat().st_size > _LONGEST_LOG:
                path.replace(path.with_name(f"{path.name}.1"))
            with path.open("a", encoding="utf-8", errors="backslashreplace") as file:
                file.write(f"{timestamp()} {' '.join(text.splitlines())}\n")
        except OSError as error:
            raise RegretlessError(f"cannot write {path}: {error.strerror}") from None
