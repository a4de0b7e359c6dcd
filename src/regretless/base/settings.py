"""Frozen dataclasses that pass through compiled code.

Floats and arrays in them are traced, so a sweep over such a setting compiles once. Strings, whole
numbers, flags and functions shape the compiled code instead, as does all that a user's functions
and classes read.
"""

import dataclasses
from functools import cache
from numbers import Real
from typing import Any

import jax
import numpy as np

from regretless.base.user_code import version_of

HOST_ONLY = {"host_only": True}
"""Field metadata for a value that compiled code never reads; it is None there."""


class Settings:
    """Base of losses, domains, schedules and algorithms. Subclasses are frozen dataclasses."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        jax.tree_util.register_pytree_node(cls, _flatten, _unflatten)


@cache
def _fields(cls: type) -> tuple[tuple[str, bool, bool], ...]:
    """Each field's name, whether it is declared a float, and whether it is host-only."""
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return tuple(
        (field.name, "float" in str(field.type), "host_only" in field.metadata) for field in fields
    )


def _is_static(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_static, value))
    if isinstance(value, Settings | jax.tree_util.Partial):
        return False
    return value is None or isinstance(value, str | int | np.integer) or callable(value)


def _flatten(settings: Settings) -> tuple[list[Any], Any]:
    cls: type = type(settings)
    children, traced, static, code = [], [], [], [cls]
    for name, is_float, host_only in _fields(cls):
        value = None if host_only else getattr(settings, name)
        if is_float and isinstance(value, Real) and not isinstance(value, bool):
            value = float(value)
        if _is_static(value):
            static.append((name, value))
        else:
            traced.append(name)
            children.append(value)
        code += _code_in(value)
    return children, (cls, tuple(traced), tuple(static), tuple(map(version_of, code)))


def _code_in(value: Any) -> list[Any]:
    """Return the functions and classes in a field, but for those of nested settings."""
    if isinstance(value, Settings | np.ndarray | jax.Array | str | float | int | None):
        return []
    if isinstance(value, jax.tree_util.Partial):
        return [value.func]
    if callable(value):
        return [value]
    if type(value) is tuple:
        return [code for part in value for code in _code_in(part)]
    return [type(value)] if dataclasses.is_dataclass(value) or isinstance(value, tuple) else []


def _unflatten(layout: Any, children: Any) -> Any:
    cls, traced, static, _ = layout
    # The constructor is skipped: its checks read numbers, and these may be tracers.
    settings = object.__new__(cls)
    settings.__dict__.update(static)
    settings.__dict__.update(zip(traced, children, strict=True))
    return settings


def _declared(value: Any) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()


def describe(value: Any) -> Any:
    """Return settings as plain JSON values, for summaries and for telling two runs apart."""
    if isinstance(value, Settings):
        fields = _declared(value)
        shown = [each.name for each in fields if each.repr and "host_only" not in each.metadata]
        return {"type": type(value).__name__} | {
            name: describe(getattr(value, name)) for name in shown
        }
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if callable(value):
        return getattr(value, "__qualname__", type(value).__name__)
    return value
