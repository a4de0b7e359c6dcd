"""`jax.jit` with the XLA options that suit long loops of small operations on a CPU."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, TypeVar

import jax
import numpy as np

from regretless.base.user_code import Versioned

T = TypeVar("T")

_CPU_OPTIONS = {
    # XLA otherwise drops `stored` before it decides what to fuse.
    "xla_disable_hlo_passes": "cse_barrier_expander",
    # The older code generator compiles in half the time, and its loops are as fast.
    "xla_cpu_use_fusion_emitters": False,
    # A library call for each small sum costs more than the sum.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}
_LEAST_STORED = 256
"""XLA makes one kernel of a loop that touches under 1 KiB, which then cannot hold a barrier."""


def stored(values: T) -> T:
    """Have values computed once and written to memory.

    XLA prefers to recompute a cheap expression in each of its readers. If that expression gathers
    neighbours' rows, it stores every gather instead, which is several times slower.
    """
    kept: T = jax.tree.map(
        lambda part: jax.lax.optimization_barrier(part) if part.size >= _LEAST_STORED else part,
        values,
    )
    return kept


@cache
def _options() -> dict[str, Any]:
    """Return the options that this version of XLA accepts. They change speed only."""
    if jax.default_backend() != "cpu":
        return {}
    if _accepted(_CPU_OPTIONS):
        return _CPU_OPTIONS
    return {name: value for name, value in _CPU_OPTIONS.items() if _accepted({name: value})}


def _accepted(options: dict[str, Any]) -> bool:
    try:
        jax.jit(stored, compiler_options=options).lower(
            np.zeros(_LEAST_STORED, np.float32)
        ).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


class Compiled:
    """A jitted function, for calls from outside all other compiled code."""

    def __init__(self, function: Callable[..., Any], *static: str) -> None:
        self._function, self._static = function, static

    @cached_property
    def jitted(self) -> Any:
        return jax.jit(self._function, static_argnames=self._static, compiler_options=_options())

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.jitted(*map(_current, args), **{k: _current(v) for k, v in kwargs.items()})


def _current(argument: Any) -> Any:
    """A bare function can only be a static argument, which JAX would know by its identity alone."""
    is_bare = callable(argument) and jax.tree_util.all_leaves([argument])
    return Versioned(argument) if is_bare and not isinstance(argument, Versioned) else argument
