"""Messages name flags. In Python and in experiment files the same options are keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from regretless.base.errors import InputError

_COMMAND_ONLY = ("out", "resume", "overwrite", "help")
_VALUES = r"dmy|mdy|binary|multiclass|regression|file|random|by-label"
_QUOTED_OR_FLAG = re.compile(
    r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
    rf"|(?<![^\s(])--(?P<name>[a-z]+(?:-[a-z]+)*)(?: (?P<value>(?:{_VALUES})\b|[.,](?!\S)))?"
)


def with_keywords(message: str) -> str:
    """Turn `--date-order dmy` into `date_order="dmy"`. Users' quoted text stays as it is."""

    def keyword(found: re.Match[str]) -> str:
        name, value = found["name"], found["value"]
        if name is None or name in _COMMAND_ONLY:
            return found[0]
        if name in ("header", "no-header"):
            return f"`header` set to {str(name == 'header').lower()}"
        name = name.replace("-", "_")
        return f'{name}="{value}"' if value else f"`{name}`"

    return _QUOTED_OR_FLAG.sub(keyword, message)


@contextmanager
def as_keywords() -> Iterator[None]:
    """Reword the `InputError` that passes through with `with_keywords`."""
    try:
        yield
    except InputError as error:
        error.args = (with_keywords(str(error)),)
        raise
