"""Double precision inside our own calls, without touching JAX's global setting."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from regretless.base.arrays import Tree
from regretless.base.user_code import one_call

P = ParamSpec("P")
R = TypeVar("R")


def in_float64(function: Callable[P, R]) -> Callable[P, R]:
    """Run a function with JAX's 64-bit types turned on, and one reading of users' code."""

    @wraps(function)
    def scoped(*args: P.args, **kwargs: P.kwargs) -> R:
        with jax.enable_x64(True), one_call():
            return function(*args, **kwargs)

    return scoped


def is_float(array: Any) -> bool:
    return hasattr(array, "dtype") and jax.numpy.issubdtype(array.dtype, np.floating)


def cast_floats(tree: Tree, dtype: Any) -> Tree:
    """Give every floating-point array in a tree one type. Other leaves stay as they are."""
    return jax.tree.map(
        lambda leaf: leaf.astype(dtype) if is_float(leaf) and leaf.dtype != dtype else leaf, tree
    )


def to_numpy(tree: Tree) -> Tree:
    return jax.tree.map(np.asarray, tree)
