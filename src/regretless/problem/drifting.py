"""Regression whose true parameter moves: a problem to track, rather than to settle on."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from regretless.base.errors import InputError, require_count, require_non_negative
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

    `drift` is a JAX function from the round t to θ(t), or else the angle by which θ turns each
    round: θ_j(t) = √(2/p) cos(drift · t + πj/p), a circle of radius 1 when p ≥ 2.
    """
    require_count("dimension", dimension)
    require_count("batch", batch)
    require_non_negative("noise", noise)
    if not callable(drift):
        require_non_negative("drift", drift)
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
