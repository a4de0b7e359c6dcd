"""A job's output folder: nothing in it is overwritten unasked, and a broken-off job resumes."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from regretless.base.archive import read_archive, write_archive
from regretless.base.errors import InputError

CHECKPOINT = "checkpoint.npz"
SUMMARY = "summary.json"


class OutputFolder:
    """A job writes `outputs`, then `summary.json` with its identity, and then calls `finish`.

    An identity is the JSON description of the settings and data that decide the result.
    """

    def __init__(
        self, path: Path, *, outputs: Sequence[str], resume: bool = False, overwrite: bool = False
    ) -> None:
        if resume and overwrite:
            raise InputError("give --resume or --overwrite, not both")
        self.path, self._resume = Path(path), resume
        self._checkpoint = self.path / CHECKPOINT
        for place in (self.path, *self.path.parents):
            if place.exists() and not place.is_dir():
                raise InputError(f"cannot write to {self.path}: {place} is a file, not a folder")
        present = [name for name in (SUMMARY, *outputs) if (self.path / name).exists()]
        if self._checkpoint.exists():
            if not (resume or overwrite):
                raise InputError(
                    f"{self.path} holds an unfinished run; add --resume to finish it, or "
                    "--overwrite to start again"
                )
        elif present and not overwrite and not (resume and SUMMARY in present):
            raise InputError(
                f"{self.path} already holds {present[0]}; choose another --out, or add --overwrite"
            )

    def finished_summary(self, identity: Mapping[str, Any]) -> dict[str, Any] | None:
        """Return the summary if the job being resumed has finished already."""
        if not self._resume or self._checkpoint.exists() or not (self.path / SUMMARY).exists():
            return None
        try:
            summary: dict[str, Any] = json.loads((self.path / SUMMARY).read_bytes())
            earlier = summary["identity"]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.path / SUMMARY} is not the summary of such a run") from None
        require_unchanged(earlier, identity)
        return summary

    def resumed(self, identity: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the header and arrays to resume from. Both are empty for a new start."""
        if not self._resume or not self._checkpoint.exists():
            return {}, {}
        header, arrays = read_archive(self._checkpoint, "checkpoint")
        require_unchanged(header.get("identity", {}), identity)
        return header, arrays

    def save(
        self, identity: Mapping[str, Any], header: Mapping[str, Any], arrays: Mapping[str, Any]
    ) -> None:
        write_archive(self._checkpoint, "checkpoint", {**header, "identity": identity}, arrays)

    def finish(self) -> None:
        """Drop the checkpoint: the job is done, or cannot be."""
        self._checkpoint.unlink(missing_ok=True)


def require_unchanged(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    changes = list(differences(earlier, json.loads(json.dumps(now))))
    if changes:
        raise InputError(f"cannot resume, as the run has changed: {'; '.join(changes[:5])}")


def differences(earlier: Any, now: Any, path: str = "") -> Iterator[str]:
    """Name each value that differs between two JSON documents."""
    if isinstance(earlier, dict) and isinstance(now, dict):
        for key in earlier | now:
            yield from differences(earlier.get(key), now.get(key), f"{path} {key}".strip())
    elif earlier != now:
        yield f"{path} was {_brief(earlier)} and is now {_brief(now)}"


def _brief(value: Any) -> str:
    text = "absent" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 40 else f"{text[:39]}…"
