"""Finding one of our own names, such as a method's or a graph's, however it was typed."""

import re
from collections.abc import Collection

from regretless.base.errors import InputError, suggest


def find_name(given: object, known: Collection[str]) -> str | None:
    """Return the known name that differs at most in case, spaces, hyphens and underscores."""
    if not isinstance(given, str):
        return None
    if given in known:
        return given
    return next((name for name in known if _plain(name) == _plain(given)), None)


def known_name(what: str, given: object, known: Collection[str]) -> str:
    if (name := find_name(given, known)) is None:
        raise InputError(f"unknown {what} {given!r}; {suggest(str(given), known)}")
    return name


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()
