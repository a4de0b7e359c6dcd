"""Refusing a state that this machine cannot hold, before any of it is allocated."""

import os
from pathlib import Path

from regretless.base.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_WHERE_UNKNOWN = 16 * 2**30


def memory_limit() -> int:
    """Return the bytes of memory of this machine, or of its container if that has fewer."""
    try:
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return _ASSUMED_WHERE_UNKNOWN
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limit = min(limit, int(text))
    return limit


def require_memory(needed: int, what: str, remedy: str) -> None:
    limit = memory_limit()
    if needed > limit:
        raise InputError(
            f"{what} needs about {needed / 2**30:,.1f} GiB of memory, and there are "
            f"{limit / 2**30:,.1f}; {remedy}"
        )
