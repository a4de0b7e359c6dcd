"""The forms in which Python callers hand over data."""

import os
from typing import Any

from regretless.data.rounds.dataset import InMemory


def as_sources(data: Any) -> Any:
    """Accept a path, several paths, a table, or a tuple (features, targets[, sites])."""
    if isinstance(data, InMemory):
        return data
    if isinstance(data, str | os.PathLike):
        return [data]
    if isinstance(data, list | tuple) and all(isinstance(item, str | os.PathLike) for item in data):
        return list(data)
    return InMemory(*data) if isinstance(data, tuple) else InMemory(data)
