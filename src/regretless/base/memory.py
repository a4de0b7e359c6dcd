"""Recognising that memory has run out, which each library reports in its own way."""

import errno
import re

from regretless.base.errors import RegretlessError

_SIGNS = re.compile(
    r"RESOURCE_EXHAUSTED|out of memory|bad_alloc|cannot allocate memory|MemoryError"
    r"|failed to map segment|can't start new thread|failed to spawn thread",
    re.IGNORECASE,
)
_ADVICE = "use fewer agents, features or classes, or a smaller batch, or a machine with more memory"


def as_expected(error: BaseException) -> RegretlessError | None:
    """Return one of our errors as it is, a lack of memory as one of ours, and otherwise None."""
    if isinstance(error, RegretlessError):
        return error
    if isinstance(error, SystemExit | KeyboardInterrupt):
        return None
    seen: list[BaseException] = []
    cause: BaseException | None = error
    # Our own errors have been explained already, and may quote any words from a user's file.
    while not (cause is None or isinstance(cause, RegretlessError) or cause in seen):
        if _is_lack_of_memory(cause):
            detail = str(cause).strip().partition("\n")[0][:200]
            return RegretlessError(f"out of memory{detail and f' ({detail})'}; {_ADVICE}")
        seen.append(cause)
        cause = cause.__cause__ or cause.__context__
    return None


def _is_lack_of_memory(error: BaseException) -> bool:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    return _SIGNS.search(str(error)) is not None
