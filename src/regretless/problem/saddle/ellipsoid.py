"""The slow, sure solver: the ellipsoid method, which needs no smoothness at all.

Its centres need not approach a saddle point, but a weighted mean of them does. The weights are
those of Nemirovski, Onn and Rothblum's accuracy certificates.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Tree
from regretless.problem.saddle.min_max import MinMax, Solution

LARGEST = 40
"""The most coordinates of x and y together: time grows with their fourth power."""
_CUTS_PER_SQUARED_SIZE = 50


class _Cut(NamedTuple):
    point: Array
    slope: Array
    normal: Array
    gauge: Array
    """Its product with a direction is the multiple of `normal` in it, in the ellipsoid's metric."""


class _Search(NamedTuple):
    centre: Array
    axes: Array
    width: Array
    """The extent of the ellipsoid along the last cut's normal, which bounds the gap."""
    made: Array
    cuts: _Cut


def improved(min_max: MinMax, rough: Solution) -> Solution:
    """Return the better of a solution and the ellipsoid method's."""
    if len(rough.point) > LARGEST:
        return rough
    search = _cut_down(min_max, rough)
    weights, cuts = _certificate(search), search.cuts
    point = weights @ cuts.point
    level = weights @ jnp.sum(cuts.slope * cuts.point, axis=1)
    residual = min_max.gap(weights @ cuts.slope, level, point)
    point = jnp.where(residual < rough.residual, point, rough.point)
    return Solution(point, jnp.minimum(residual, rough.residual), rough.tolerance)


def _cut_down(min_max: MinMax, rough: Solution) -> _Search:
    size, dtype = len(rough.point), rough.point.dtype
    most_cuts = _CUTS_PER_SQUARED_SIZE * size * (size + 1)
    stretch, squeeze = size / math.sqrt(size**2 - 1), size / (size + 1)
    reach = min_max.reach(rough.point)
    # Nearer to the domains than this, the outward direction is mostly rounding error.
    blur = reach * float(np.finfo(dtype).eps) ** 0.5 / 10

    def cut(search: _Search) -> _Search:
        point = min_max.project(search.centre)
        slope = min_max.operator(point)
        # Tilting the cut outward makes it valid at a centre outside the domains, which is
        # nearly every centre when a domain is flat like the simplex.
        outward = search.centre - point
        tilt = 2 * jnp.linalg.norm(slope) / jnp.maximum(jnp.linalg.norm(outward), blur)
        normal = slope + tilt * outward
        seen = normal @ search.axes
        width = jnp.linalg.norm(seen)
        unit = seen / jnp.where(width > 0, width, 1)
        shift = search.axes @ unit
        new = _Cut(point, slope, normal, jnp.where(width > 0, shift / width, 0))
        return _Search(
            centre=search.centre - shift / (size + 1),
            axes=stretch * search.axes + (squeeze - stretch) * jnp.outer(shift, unit),
            width=width,
            made=search.made + 1,
            cuts=jax.tree.map(lambda rows, row: rows.at[search.made].set(row), search.cuts, new),
        )

    def unfinished(search: _Search) -> Array:
        return (search.width > rough.tolerance / 10) & (search.made < most_cuts)

    axes = 4 * reach * jnp.eye(size, dtype=dtype)
    no_cuts = _Cut(*jnp.zeros((4, most_cuts, size), dtype))
    first = _Search(rough.point, axes, jnp.array(jnp.inf, dtype), jnp.array(0), no_cuts)
    return jax.lax.while_loop(unfinished, cut, first)


def _certificate(search: _Search) -> Array:
    """Weigh the cuts, from the last to the first, so that their normals nearly cancel."""
    cuts, last = search.cuts, search.made - 1

    def weigh(back: Array, found: Tree) -> Tree:
        weights, left = found
        index = last - back
        weight = jnp.maximum(left @ cuts.gauge[index], 0)
        return weights.at[index].set(weight), left - weight * cuts.normal[index]

    only_last = jnp.zeros(len(cuts.point), cuts.point.dtype).at[last].set(1)
    weights: Array = jax.lax.fori_loop(1, search.made, weigh, (only_last, -cuts.normal[last]))[0]
    return weights / weights.sum()
