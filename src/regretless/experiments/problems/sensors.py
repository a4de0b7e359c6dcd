"""The sensor network of the distributed Newton step paper."""

import jax
import jax.numpy as jnp
from jax import Array

from regretless.base.arrays import Tree
from regretless.base.errors import InputError, require_count, require_non_negative, require_positive
from regretless.problem.domains import Ball, Domain
from regretless.problem.losses import Squared
from regretless.problem.problem import Problem
from regretless.problem.rows import Rows
from regretless.problem.streams import Draw, GeneratedStream


def sensors(
    *,
    agents: int = 10,
    rounds: int = 1000,
    dimension: int = 5,
    readings: int = 5,
    noise: float = 0.25,
    unlike: bool = False,
    condition: float = 1.0,
    domain: Domain = Ball(5.0),  # noqa: B008
) -> Problem:
    """Estimate a point x from sensors that each read H_i x, with noise uniform in ±`noise`.

    The loss is ½‖y − H_i x‖² / `readings`. H_i is Gaussian, and x is uniform in [−1, 1]. `unlike`
    sensors have gains from 1/3 to 3 and a bias each, so that each alone would settle elsewhere.
    `condition` is the ratio of the loss's largest expected curvature to its smallest. From Chu,
    "A Distributed Online Newton Step Algorithm for Multi-Agent Systems", which leaves H_i and x
    open.
    """
    require_count("dimension", dimension)
    require_count("readings", readings)
    require_non_negative("noise", noise)
    require_positive("condition", condition)
    if not isinstance(unlike, bool):
        raise InputError(f"unlike must be true or false, not {unlike!r}")

    def setup(key: Array) -> Tree:
        for_point, for_matrices, for_gains, for_biases = jax.random.split(key, 4)
        point = jax.random.uniform(for_point, (dimension,), minval=-1, maxval=1)
        matrices = jax.random.normal(for_matrices, (agents, readings, dimension))
        matrices *= float(condition) ** -jnp.linspace(0, 0.5, dimension)
        biases = jnp.zeros((agents, readings))
        if unlike:
            matrices *= 3 ** jax.random.uniform(for_gains, (agents, 1, 1), minval=-1, maxval=1)
            biases = jax.random.normal(for_biases, biases.shape)
        means = matrices @ point + biases
        return {"point": point, "matrices": matrices, "means": means, "noise": float(noise)}

    stream = GeneratedStream(_reading, agents=agents, rounds=rounds, setup=setup)
    return Problem(Squared(), stream, domain=domain)


def _reading(draw: Draw) -> Rows:
    mean = draw.world["means"][draw.agent]
    error = draw.world["noise"] * jax.random.uniform(draw.key, mean.shape, minval=-1, maxval=1)
    return Rows(draw.world["matrices"][draw.agent], mean + error)
