"""The choices about how to learn, as opposed to how to read the data."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from regretless.base.errors import InputError, suggest

_PARTS = ("algorithm", "loss", "graph", "faults", "privacy", "domain")
_SHORT_KEYS = {
    "l1": "loss",
    "l2": "loss",
    "radius": "domain",
    "clip": "privacy",
    "link_failure": "faults",
    "sleep": "faults",
    "nap": "faults",
    "delay": "faults",
}


@dataclass(frozen=True, kw_only=True)
class LearnSettings:
    graph: str = "ring"
    drop: float = 0.0
    algorithm: str = "gossip_adagrad"
    loss: str | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    """Other settings: the algorithm's by name, and the rest as `loss.l2` or `graph.degree`."""
    epsilon: float | None = None
    delta: float | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        if self.epsilon is None and (self.delta is not None or self.changes_to("privacy")):
            raise InputError("--delta and clip are privacy settings, which need --epsilon")

    def changes_to(self, part: str) -> dict[str, Any]:
        routed = ((*_route(key), value) for key, value in self.changes.items())
        return {name: value for owner, name, value in routed if owner == part}

    def without_privacy(self) -> "LearnSettings":
        kept = {key: value for key, value in self.changes.items() if _route(key)[0] != "privacy"}
        return dataclasses.replace(self, epsilon=None, delta=None, changes=kept)

    def as_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self) | {"changes": dict(self.changes)}


def _route(key: str) -> tuple[str, str]:
    part, _, name = key.partition(".")
    return (part, name) if part in _PARTS and name else (_SHORT_KEYS.get(key, "algorithm"), key)


def parse_changes(assignments: Sequence[str]) -> dict[str, Any]:
    """Read KEY=VALUE texts. A value is a number, true, false, null or a list if it can be."""
    changes = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"--set takes KEY=VALUE, as in step=0.1, not {assignment!r}")
        changes[key] = _value(text)
    return changes


def _value(text: str) -> Any:
    for read in (int, float, json.loads):
        try:
            return read(text)
        except ValueError:
            continue
    return text


def only(changes: Mapping[str, Any], part: str, known: Sequence[str]) -> Mapping[str, Any]:
    """Return the changes, having refused any that the part does not know."""
    for name in changes:
        if name not in known:
            raise InputError(f"unknown setting {part}.{name}; {suggest(name, known)}")
    return changes
