"""Regression whose true parameter moves: a problem to track, rather than to settle on."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from regretless.base.errors import InputError, require_count, require_non_negative
from regretless.base.precision import in_float64
from regretless.problem.checks import traced_shapes
from regretless.problem.rows import Rows
from regretless.problem.streams import Draw, GeneratedStream


def drifting_target(
    *,
    agents: int,
    rounds: int,
    dimension: int,
    drift: float | Callable[[Array], Any] = 0.01,
    batch: int = 1,
    noise: float = 0.1,
    seed: int | None = None,
) -> GeneratedStream:
    """Return rows with standard normal features a and targets a · θ(t) + N(0, noise²).

    Args:
        agents: the number of agents.
        rounds: the number of rounds.
        dimension: p, the length of θ.
        drift: a JAX function from the round t to θ(t), or else the angle by which θ turns each
            round: θ_j(t) = √(2/p) cos(drift · t + πj/p), a circle of radius 1 when p ≥ 2.
        batch: the rows that an agent gets in a round.
        noise: the standard deviation of the targets' noise.
        seed: decides the rows. Without one, the run's seed does.

    Returns:
        A stream of `Rows`.

    Raises:
        InputError: if a setting is out of range, or `drift` does not return p numbers.

    Examples:
        >>> rl.drifting_target(agents=4, rounds=100, dimension=3).features
        3
    """
    require_count("dimension", dimension)
    require_count("batch", batch)
    require_non_negative("noise", noise)
    if not callable(drift):
        require_non_negative("drift", drift)
    else:
        in_float64(traced_shapes)("drift", drift, 1)
    path = drift if callable(drift) else partial(_on_circle, drift, dimension)

    def generate(draw: Draw) -> Rows:
        target = jnp.asarray(path(draw.t))
        if target.shape != (dimension,):
            raise InputError(f"drift must return {dimension} numbers, not shape {target.shape}")
        normals = jax.random.normal(draw.key, (batch, dimension + 1))
        features = normals[:, :-1]
        return Rows(features, jnp.sum(features * target, axis=1) + noise * normals[:, -1])

    return GeneratedStream(generate, agents=agents, rounds=rounds, seed=seed)


def _on_circle(speed: float, dimension: int, t: Array) -> Array:
    phases = jnp.pi * jnp.arange(dimension) / dimension
    return math.sqrt(2 / dimension) * jnp.cos(speed * t + phases)
