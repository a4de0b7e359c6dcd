"""Keeping compiled code in step with users' functions and classes.

JAX knows a function by its identity, and would go on using a trace made before a variable that the
function reads was changed. So each function has a version, which is part of what JAX looks compiled
code up by: a digest of all that it can read. One that may read more than can be seen, such as a
file, has a new version in every job. Our own code has none, and is traced once.
"""

import functools
import types
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import jax

from regretless.base.digests import Digest, package_of

_MOST_ALIASES = 4096
_Readings = dict[int, tuple[Any, str | None]]
_readings: ContextVar[_Readings | None] = ContextVar("readings", default=None)
_aliases: dict[str, str] = {}
"""The version that code had before tracing it changed its own variables, such as a counter."""
_last_seen: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()
_jobs = 0


@contextmanager
def reading_code_once(*, afresh: bool = False) -> Iterator[None]:
    """Enclose a job, such as a run or a sweep, through which each function keeps one version.

    A job within another shares its versions, unless it reads them `afresh`.
    """
    global _jobs
    if _readings.get() is not None and not afresh:
        yield
        return
    _jobs += 1
    token = _readings.set({})
    try:
        yield
    finally:
        _readings.reset(token)


@contextmanager
def one_call() -> Iterator[None]:
    """Enclose a call that is part of no job, such as one step of a run that its caller drives."""
    if _readings.get() is not None:
        yield
        return
    readings: _Readings = {}
    token = _readings.set(readings)
    try:
        yield
    finally:
        _readings.reset(token)
    if len(_aliases) > _MOST_ALIASES:
        _aliases.clear()
    for code, before in readings.values():
        if before is not None and (after := _read(code)) not in (None, before):
            _aliases[after] = before


def version_of(code: Any) -> str | None:
    """Return what tells this state of a function or a class from its others."""
    if isinstance(code, type) and code.__module__.startswith("regretless."):
        return None
    readings = _readings.get()
    readings = {} if readings is None else readings
    if id(code) not in readings:
        version = _read(code)
        readings[id(code)] = code, version and _aliases.get(version, version)
    return readings[id(code)][1]


def _read(code: Any) -> str | None:
    roots = list(_users_parts(code, set()))
    if not roots:
        return None
    digest = Digest(roots)
    if digest.meets_jax_caches:
        _drop_stale_traces([each for each in digest.functions if each is not code])
    return digest.value if digest.is_whole else f"{digest.value} in job {_jobs}"


def _users_parts(code: Any, seen: set[int]) -> Iterator[Any]:
    """Yield the code itself, or if it is ours, the users' functions that it holds."""
    if id(code) in seen or not callable(code):
        return
    seen.add(id(code))
    held: list[Any]
    if isinstance(code, Versioned):
        held = [code.function]
    elif isinstance(code, functools.partial) and package_of(code.func) == "regretless":
        held = [code.func, *code.args, *code.keywords.values()]
    elif isinstance(code, types.MethodType) and package_of(type(code.__self__)) == "regretless":
        held = list(getattr(code.__self__, "__dict__", {}).values())
    elif isinstance(code, types.FunctionType) and package_of(code) == "regretless":
        held = [cell.cell_contents for cell in code.__closure__ or ()]
    elif package_of(code if isinstance(code, type) else type(code)) == "regretless":
        held = [] if isinstance(code, type) else list(getattr(code, "__dict__", {}).values())
    else:
        yield code
        return
    for part in held:
        yield from _users_parts(part, seen)


def _drop_stale_traces(helpers: list[types.FunctionType]) -> None:
    """JAX keeps its own traces of helpers that users hand to `jit` or `scan`, out of our reach."""
    versions = {helper: Digest([helper]).value for helper in helpers}
    if any(_last_seen.get(helper, version) != version for helper, version in versions.items()):
        jax.clear_caches()
    _last_seen.update(versions)


@dataclass(frozen=True)
class Versioned:
    """A function as it is now, to be a static argument of compiled code."""

    function: Callable[..., Any]
    version: str | None = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "version", version_of(self.function))

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.function(*args, **kwargs)
