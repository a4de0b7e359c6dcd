"""Bounding gradients, so that no data can move them by more than a known amount."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Tree
from regretless.problem.losses import LinearLoss
from regretless.problem.problem import BaseProblem
from regretless.problem.rows import Rows, SparseFeatures


def equal_share(problem: BaseProblem, norm: int) -> float:
    """Return the part of a clip that one agent gets, since all who read a row must share it."""
    readers = problem.agent_count if problem.kind == "shared" else 1
    return float(readers ** (-1 / norm))


def _powers(values: Array, norm: int) -> Array:
    """Return at least |values|^norm, even where a square would underflow to zero."""
    return jnp.abs(values) if norm == 1 else values * values + np.finfo(values.dtype).tiny


def _shrunk(values: Array, total_power: Array, bound: float, norm: int) -> Array:
    """Scale values whose norm^`norm` is `total_power` into the bound, or to 0 if not finite."""
    length = total_power if norm == 1 else jnp.sqrt(total_power)
    return jnp.where(jnp.isfinite(length), values * (bound / jnp.maximum(length, bound)), 0)


def clipped(gradient: Tree, bound: float, norm: int) -> Tree:
    """Clip one gradient. The arrays of a tuple count as one vector."""
    total = jnp.asarray(sum(jnp.sum(_powers(part, norm)) for part in jax.tree.leaves(gradient)))
    return jax.tree.map(lambda part: _shrunk(part, total, bound, norm), gradient)


def clipped_linear_sum(
    loss: LinearLoss, x: Array, rows: Rows, owned: Array, clip: float, norm: int
) -> Array:
    """Return the sum of one batch's gradients, each cut to the `owned` coordinates and clipped.

    A row's gradient is slopes ⊗ features, so its norm factors and it is never built. The owner of
    a block gets the share of `clip` that the block has of the row's features. Shares depend on the
    row alone, so the blocks together stay within `clip` whatever each owner's x is. Equal shares
    would waste some of it on blocks where the row is empty.
    """

    def with_values(values: Array) -> Tree:
        return rows.features._replace(values=values) if sparse else values

    sparse = isinstance(rows.features, SparseFeatures)
    values = rows.features.values if sparse else rows.features
    slopes = loss.slopes(loss.scores(x, rows.features), rows.targets)
    powers = _powers(values, norm)
    in_block = loss.scores(owned.astype(x.dtype), with_values(powers))
    in_row = loss.outputs * jnp.sum(powers, axis=-1, keepdims=True)
    by_output = in_block / jnp.sum(in_block, axis=-1, keepdims=True)
    # This is the block's norm^`norm` divided by its share, in_block / in_row.
    total = in_row * jnp.sum(_powers(slopes, norm) * by_output, axis=-1, keepdims=True)
    slopes = _shrunk(slopes, total, clip, norm)
    if rows.mask is not None:
        slopes = jnp.where(rows.mask[:, None] > 0, slopes, 0)
    finite = with_values(jnp.where(jnp.isfinite(values), values, 0))
    return jnp.where(owned, loss.combine(slopes, finite, x.size), 0)


def without_repeats(features: SparseFeatures) -> SparseFeatures:
    """Add up a row's entries that share an index, which would make it longer than it looks."""
    present = features.values != 0
    highest = jax.lax.cummax(jnp.where(present, features.indices, -1), axis=present.ndim - 1)
    in_order = ~present[..., 1:] | (features.indices[..., 1:] > highest[..., :-1])
    merge = jnp.vectorize(_merged_row, signature="(w),(w)->(w),(w)")
    return SparseFeatures(*jax.lax.cond(in_order.all(), lambda *same: same, merge, *features))


def _merged_row(indices: Array, values: Array) -> tuple[Array, Array]:
    indices, values = jax.lax.sort_key_val(indices, values)
    place = jnp.cumsum(jnp.diff(indices, prepend=indices[0]) != 0)
    return (
        jnp.zeros_like(indices).at[place].set(indices),
        jnp.zeros_like(values).at[place].add(values),
    )
