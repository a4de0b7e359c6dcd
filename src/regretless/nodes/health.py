"""Judging a node from outside, by its folder. This imports nothing heavy."""

import datetime
import fcntl
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from regretless.base.errors import InputError
from regretless.base.folder_lock import LOCK

STATUS = "status.json"
STALE_SECONDS = 10.0
ENDINGS = ("finished", "stopped", "failed")
STATES = ("starting", "learning", "idle", "cut off", "done", *ENDINGS)
_SHOWN_SHARE = 0.005
_MOST_COLUMNS = 10


def node_status(folder: str | Path) -> dict[str, Any]:
    """Return a node's state as `regretless status` sees it.

    Args:
        folder: the node's `--out`.

    Returns:
        The content of `status.json`, whose `state` becomes `dead` if the process has gone without
        a word, and `stale` if it has stopped writing. `problem` says why the node needs attention,
        and is None if it does not.

    Raises:
        InputError: if the folder holds no node's status.

    Examples:
        >>> from pathlib import Path
        >>> Path("killed").mkdir()
        >>> _ = Path("killed/status.json").write_text(
        ...     '{"node": "node-0", "state": "idle", "updated": "2026-01-01T00:00:00+00:00"}'
        ... )
        >>> rl.node_status("killed")["state"]
        'dead'
    """
    folder = Path(folder)
    # Asked on both sides of the reading, since the node may start or end meanwhile.
    running, status = _is_held(folder), _read(folder / STATUS)
    written = datetime.datetime.fromisoformat(status["updated"])
    age = max((datetime.datetime.now(datetime.UTC) - written).total_seconds(), 0)
    state, problem = status["state"], None
    if state == "failed":
        problem = status.get("error") or "it has failed; see node.log"
    elif state == "stopped":
        problem = "it was stopped, and is not running"
    elif state == "finished":
        pass
    elif not (running or _is_held(folder)):
        state, problem = "dead", f"its process ended without a word while it was {state}"
    elif age > status.get("stale_after", STALE_SECONDS):
        state, problem = "stale", f"its process is there, but has been silent for {_span(age)}"
    elif not status.get("neighbours_alive") and status.get("neighbours_missing", True):
        problem = "it is cut off from all its neighbours"
    return status | {"state": state, "problem": problem, "age": round(age)}


def _read(path: Path) -> dict[str, Any]:
    try:
        status = dict(json.loads(path.read_bytes()))
        is_whole = datetime.datetime.fromisoformat(status["updated"]).tzinfo is not None
    except FileNotFoundError:
        raise InputError(f"there is no {path}; give the --out folder of a node") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        is_whole = False
    if not (is_whole and "node" in status and status.get("state") in STATES):
        raise InputError(f"{path} is damaged, or is no node's status")
    return status


def _is_held(folder: Path) -> bool:
    """This only reads, so that a monitor needs no right to write to the folder."""
    try:
        with (folder / LOCK).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return True
    except OSError:
        pass
    return False


def _span(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"


def absence_sentence(name: str, absence: Mapping[str, str]) -> str:
    return f"{name} at {absence['address']}: {absence['cause']} ({absence['detail']})"


def score_sentence(scores: Mapping[str, Any]) -> str:
    def shown(value: float | None) -> str:
        if value is None:
            return "unknown"
        return f"{value:.1%}" if scores["metric"] == "accuracy" else f"{value:.3f}"

    metric = "R²" if scores["metric"] == "r2" else scores["metric"]
    return f"{metric} {shown(scores['served'])} served, {shown(scores['alone'])} alone"


def status_lines(status: Mapping[str, Any]) -> Iterator[str]:
    """Put what `node_status` returned into words. Release 0.1.0 wrote fewer keys."""
    yield f"{status['node']}: {status['state']}, as of {_span(status['age'])} ago"
    if status["problem"]:
        yield f"Problem: {status['problem']}"
    counts = [f"{status.get('rows', 0):,} learnt from"]
    counts += [f"{n:,} {what}" for what, n in status.get("other_rows", {}).items() if n]
    yield f"Rows: {', '.join(counts)}"
    if training := status.get("training"):
        passes = f"{training['passes']} pass{'' if training['passes'] == 1 else 'es'}"
        mode = "on a stream" if training["stream"] else passes
        own = ", with this site's own part" if training["own_part"] else ""
        yield f"Model: {training['model']}, {mode}, round {status['round']:,}{own}"
    caveat = " (not private)" if status.get("privacy") else ""
    if scores := status.get("test_then_train"):
        later = training and training["own_part"] and not training["stream"]
        when = ", in the first pass and before the own part" if later else ""
        yield f"Test-then-train{caveat}{when}: {score_sentence(scores)}"
        if scores["recent"]["rows"] < scores["rows"]:
            yield f"  lately: {score_sentence(scores | scores['recent'])}"
    if privacy := status.get("privacy"):
        yield f"Privacy: ε = {privacy['epsilon']:g} for each row of this site"
    yield f"Neighbours heard: {', '.join(status.get('neighbours_alive', ())) or 'none'}"
    for name, absence in status.get("neighbours_missing", {}).items():
        yield f"Missing: {absence_sentence(name, absence)}"
    for name, why in status.get("disagreeing", {}).items():
        yield f"Disagrees: {name}: {why}"
    columns = sorted(status.get("columns", {}).items(), key=lambda item: -max(item[1].values()))
    for name, shares in columns[:_MOST_COLUMNS]:
        if found := [f"{s:.0%} {what}" for what, s in shares.items() if s >= _SHOWN_SHARE]:
            yield f"Column {name!r}{caveat}: {', '.join(found)}"
    if expires := status.get("certificate_expires"):
        yield f"Certificate: valid until {expires[:10]}"
    for warning in status.get("warnings", ()):
        yield f"Warning: {warning}"
