"""The least-squares experiment of the saddle point paper."""

import jax
import jax.numpy as jnp
from jax import Array

from regretless.base.arrays import Tree
from regretless.base.errors import require_count, require_non_negative
from regretless.problem.domains import Ball, Domain
from regretless.problem.losses import Squared
from regretless.problem.problem import Problem
from regretless.problem.rows import Rows
from regretless.problem.streams import Draw, GeneratedStream


def least_squares(
    *,
    agents: int = 50,
    rounds: int = 1000,
    dimension: int = 10,
    noise_variance: float = 0.1,
    domain: Domain = Ball(10.0),  # noqa: B008
) -> Problem:
    """Find the signal (1, …, 1), of which each agent measures one fixed projection with noise.

    Agent i sees h_i·x + w, where h_i has entries from {1/p, 2/p, …, 1} and w is Gaussian. No agent
    can find x alone. From Koppel, Jakubiec and Ribeiro, "A Saddle Point Algorithm for Networked
    Online Convex Optimization", whose loss is twice this one.

    Args:
        agents: the number of agents.
        rounds: the number of rounds.
        dimension: p, the length of the signal.
        noise_variance: the variance of w.
        domain: the set that decisions must lie in.

    Returns:
        The problem. The run's seed decides its data.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rl.least_squares(agents=4, rounds=100, dimension=3).dimension
        3
    """
    require_count("dimension", dimension)
    require_non_negative("noise_variance", noise_variance)

    def setup(key: Array) -> Tree:
        levels = jax.random.randint(key, (agents, dimension), 1, dimension + 1)
        return {"rows": levels.astype(float) / dimension, "noise": jnp.sqrt(float(noise_variance))}

    stream = GeneratedStream(_measurement, agents=agents, rounds=rounds, setup=setup)
    return Problem(Squared(), stream, domain=domain)


def _measurement(draw: Draw) -> Rows:
    row = draw.world["rows"][draw.agent]
    return Rows(row, row.sum() + draw.world["noise"] * jax.random.normal(draw.key))
