"""A job's output folder: nothing in it is overwritten unasked, and a broken-off job resumes."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from regretless.base import folder_lock
from regretless.base.archive import read_archive, write_archive
from regretless.base.errors import InputError

CHECKPOINT = "checkpoint.npz"
BLOCKS = "checkpoint-blocks"
"""The folder of a sweep's checkpoints."""
SUMMARY = "summary.json"


class OutputFolder:
    """A job writes `outputs`, then `summary.json` with its identity, and then calls `finish`.

    It does all that inside `locked`. An identity is the JSON description of the settings and data
    that decide the result. `inputs` are what the job reads, as for `protect`.
    """

    def __init__(
        self,
        path: Path,
        *,
        outputs: Sequence[str],
        inputs: Iterable[object] = (),
        resume: bool = False,
        overwrite: bool = False,
    ) -> None:
        if resume and overwrite:
            raise InputError("give --resume or --overwrite, not both")
        self.path, self._outputs = Path(path), (SUMMARY, *outputs)
        self._resume, self._overwrite = resume, overwrite
        self._checkpoint = self.path / CHECKPOINT
        for place in (self.path, *self.path.parents):
            if os.path.lexists(place) and not place.is_dir():
                raise InputError(f"cannot write to {self.path}: {place} is a file, not a folder")
        self.protect(inputs)
        try:
            self._require_free()
        except InputError:
            # What is in the way may be a run that is still going, and then the lock says so.
            if (self.path / folder_lock.LOCK).exists():
                with folder_lock.locked(self.path):
                    pass
            raise

    def _require_free(self) -> None:
        present = [name for name in self._outputs if (self.path / name).exists()]
        if self._checkpoint.exists():
            if not (self._resume or self._overwrite):
                raise InputError(
                    f"{self.path} holds an unfinished run; add --resume to finish it, or "
                    "--overwrite to start again"
                )
        elif present and not self._overwrite and not self._resumes_a_finished_run():
            raise InputError(
                f"{self.path} already holds {present[0]}; choose another --out, or add --overwrite"
            )

    def _resumes_a_finished_run(self) -> bool:
        return self._resume and not self._checkpoint.exists() and (self.path / SUMMARY).exists()

    @contextmanager
    def locked(self, writer: bool = True) -> Iterator[None]:
        """Keep other runs out. Of several processes that share a job, one is the `writer`."""
        if not writer or (self._resumes_a_finished_run() and not os.access(self.path, os.W_OK)):
            yield
            return
        with folder_lock.locked(self.path):
            self._require_free()  # Another run may have come and gone since the first look.
            yield

    def protect(self, inputs: Iterable[object]) -> None:
        """Refuse a job that would replace or remove one of its own input files, under any name.

        An input is a file, a folder or `-`. Anything that is no path is passed over.
        """
        if self._resumes_a_finished_run():
            return
        written = [self.path / name for name in (*self._outputs, CHECKPOINT)]
        written += (self.path / BLOCKS).rglob("*")
        at_risk = {inode: path for path in written if (inode := _inode(path))}
        for source in self._files_among(inputs if at_risk else ()):
            if output := at_risk.get(_inode(source) or (0, 0)):
                alias = "" if source == output else f", which is the same file as {output}"
                name = "standard input" if str(source) == "-" else source
                raise InputError(
                    f"this run reads {name}{alias}, and would write over it; choose another "
                    f"--out, or move the file out of {self.path}"
                )

    def _files_among(self, inputs: Iterable[object]) -> Iterator[Path]:
        """List files and the contents of folders, in which an earlier run's outputs are no data."""
        own = self.path.resolve() if self._holds_a_run() else None
        for path in (Path(each) for each in inputs if isinstance(each, str | os.PathLike)):
            if not path.is_dir():
                yield path
                continue
            for file in path.rglob("*"):
                if own is None or not file.parent.resolve().is_relative_to(own):
                    yield file

    def _holds_a_run(self) -> bool:
        with suppress(InputError):
            return self._checkpoint.exists() or bool(self._summary())
        return False

    def _summary(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            summary: dict[str, Any] = json.loads((self.path / SUMMARY).read_bytes())
            if isinstance(summary["identity"], dict):
                return summary
        raise InputError(f"{self.path / SUMMARY} is not the summary of such a run")

    def earlier_identity(self) -> dict[str, Any] | None:
        """Return the identity of the job being resumed, finished or not. None is a new start."""
        if self._resumes_a_finished_run():
            return dict(self._summary()["identity"])
        if self._resume and self._checkpoint.exists():
            return dict(read_archive(self._checkpoint, "checkpoint")[0].get("identity", {}))
        return None

    def finished_summary(self, identity: Mapping[str, Any]) -> dict[str, Any] | None:
        """Return the summary if the job being resumed has finished already."""
        if not self._resumes_a_finished_run():
            return None
        summary = self._summary()
        require_unchanged(summary["identity"], identity)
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


def _inode(path: Path) -> tuple[int, int] | None:
    """Identify a file, whichever links lead to it."""
    try:
        status = os.fstat(0) if str(path) == "-" else path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def require_unchanged(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Refuse another identity. An option that the earlier release lacked may be there, unused."""
    known = {key: value for key, value in now.items() if key in earlier or value}
    changes = list(differences(earlier, json.loads(json.dumps(known))))
    if changes:
        raise InputError(f"cannot resume, as the run has changed: {'; '.join(changes[:5])}")


def differences(earlier: Any, now: Any, path: str = "") -> Iterator[str]:
    """Name each value that differs between two JSON documents."""
    if isinstance(earlier, dict) and isinstance(now, dict):
        for key in earlier | now:
            # Further down, a new 0 or false is a change: it may come from `--set l2=0`.
            if key in earlier or now[key] not in ([], {}, ""):
                yield from differences(earlier.get(key), now.get(key), f"{path} {key}".strip())
    elif earlier != now:
        yield f"{path} was {_brief(earlier)} and is now {_brief(now)}"


def _brief(value: Any) -> str:
    text = "absent" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 40 else f"{text[:39]}…"
