"""The forms in which Python callers hand over data."""

import os
from collections.abc import Sequence
from typing import Any, TypeAlias, TypedDict

from regretless.data.formats.memory import InMemory

Data: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | tuple[Any, ...] | Any
"""Paths, a pandas or Polars table, an array, or a tuple (features, targets[, sites])."""


class Reading(TypedDict, total=False):
    """What a file may leave open."""

    header: bool | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    date_order: str | None
    sheet: str | None
    missing: tuple[str, ...] | None


def as_sources(data: Data) -> Any:
    """Accept a path, several paths, a table, or a tuple (features, targets[, sites])."""
    if isinstance(data, InMemory):
        return data
    if isinstance(data, str | os.PathLike):
        return [data]
    if isinstance(data, list | tuple) and all(isinstance(item, str | os.PathLike) for item in data):
        return list(data)
    return InMemory(*data) if isinstance(data, tuple) else InMemory(data)
