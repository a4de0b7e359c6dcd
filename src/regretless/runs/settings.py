"""The one vocabulary of settings, for `--set`, node configs, grids and experiment files."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from regretless.base.errors import InputError, suggest

PARTS = ("problem", "network", "faults", "privacy", "algorithm")
FAULTS = ("drop", "link_failure", "sleep", "nap", "delay", "liars", "attack")
"""The settings of `Faults`, spelled out so that opening a model does not import JAX."""
_OTHER_SPELLINGS = {
    "graph": "network",
    "loss": "problem.loss",
    "domain": "problem.domain",
    "l1": "problem.loss.l1",
    "l2": "problem.loss.l2",
    "radius": "problem.domain.radius",
    "clip": "privacy.clip",
} | {name: f"faults.{name}" for name in FAULTS}
"""What the first word of a key may stand for."""
KEYS = (*PARTS, *_OTHER_SPELLINGS)


def route(key: str, own: Collection[str] = ()) -> tuple[str, str]:
    """Return the part of a run that a key changes, and the setting's name within that part.

    `own` names the settings of a method, which keep their meaning where a short key is the same.
    """
    first, dot, rest = key.partition(".")
    if first not in own:
        key = _OTHER_SPELLINGS.get(first, first) + dot + rest
    part, _, name = key.partition(".")
    return (part, name) if part in PARTS and name else ("algorithm", key)


def changes_to(part: str, values: Mapping[str, Any], own: Collection[str] = ()) -> dict[str, Any]:
    routed = ((*route(key, own), value) for key, value in values.items())
    return {name: value for owner, name, value in routed if owner == part}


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
