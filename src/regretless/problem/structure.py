"""Decisions that are pytrees. Methods see them flattened, and users' functions see the tree."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from regretless.base.arrays import Floats, Tree
from regretless.base.errors import InputError


@dataclass(frozen=True)
class Structure:
    """The nesting and the shapes of a decision. Calling it turns flat decisions into trees."""

    nesting: Any
    shapes: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, example: Tree) -> "Structure":
        leaves, nesting = jax.tree.flatten(_with_arrays(example))
        structure = cls(nesting, tuple(leaf.shape for leaf in leaves))
        if not structure.size:
            raise InputError("a decision needs at least one number")
        return structure

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes))

    def __call__(self, x: Any) -> Tree:
        """Unflatten the last axis, and keep any axes before it."""
        leaves, first = [], 0
        for shape in self.shapes:
            last = first + math.prod(shape)
            leaves.append(x[..., first:last].reshape((*x.shape[:-1], *shape)))
            first = last
        return jax.tree.unflatten(self.nesting, leaves)

    def flatten(self, tree: Tree) -> Floats:
        """Undo a call: the leaves may all have the same further axes in front."""
        leaves, nesting = jax.tree.flatten(_with_arrays(tree))
        front = leaves[0].shape[: leaves[0].ndim - len(self.shapes[0])] if leaves else ()
        expected = [front + shape for shape in self.shapes]
        if nesting != self.nesting or [leaf.shape for leaf in leaves] != expected:
            wanted = jax.tree.unflatten(self.nesting, self.shapes)
            given = jax.tree.unflatten(nesting, [leaf.shape for leaf in leaves])
            raise InputError(f"a decision has the shapes {wanted}, not {given}")
        return np.concatenate([leaf.reshape((*front, -1)) for leaf in leaves], axis=-1)


def is_array(value: object) -> bool:
    """Say whether a value is one regular array of numbers, however it is written."""
    try:
        np.array(value, dtype=float)
    except (TypeError, ValueError, KeyError):
        return False
    return True


def _is_numbers(part: object) -> bool:
    return isinstance(part, list) and all(
        isinstance(item, int | float) or _is_numbers(item) for item in part
    )


def _with_arrays(tree: Tree) -> Tree:
    try:
        return jax.tree.map(lambda leaf: np.asarray(leaf, float), tree, is_leaf=_is_numbers)
    except (TypeError, ValueError) as error:
        raise InputError(f"a decision must hold arrays of numbers only: {error}") from None
