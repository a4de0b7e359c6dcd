"""A small problem of each kind, on which agents see unlike data, and a network for each need."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.algorithms.core.algorithm import Needs
from regretless.base.arrays import Floats
from regretless.network import graphs
from regretless.network.network import Network
from regretless.problem.constrained import ConstrainedProblem
from regretless.problem.coupled import CoupledProblem
from regretless.problem.domains import Box, WholeSpace
from regretless.problem.game import Game
from regretless.problem.losses import Squared
from regretless.problem.problem import BaseProblem, Problem
from regretless.problem.rows import Rows
from regretless.problem.shared import SharedProblem
from regretless.problem.streams import ArrayStream

AGENTS = 8
DOMAIN = Box(-1.0, 1.0)
_FEATURES = 8


def network_for(needs: Needs, agents: int) -> Network:
    """Return a long, thin network: one with unbalanced weights if the method allows that."""
    if needs.undirected or needs.weights not in ("row", "column"):
        return graphs.path(agents)
    return graphs.path(agents, weights="push_sum" if needs.weights == "column" else "in_degree")


def with_faults(network: Network, needs: Needs) -> Network:
    """Return the network with every kind of fault that the method accepts."""
    faulty = network.with_faults(link_failure=0.05, sleep=0.05)
    return faulty if needs.every_message else faulty.with_faults(drop=0.1, delay=1)


def unlike_rows(kind: str, agents: int, rounds: int) -> tuple[Floats, Floats]:
    """Return regression rows. Each agent has its own true weights and its own feature scales."""
    random = np.random.default_rng(0)
    columns = 1 if kind == "shared" else agents
    # The first true weight lies outside the domain, so a method must project to stay inside.
    truths = np.linspace(1.5, -0.5, _FEATURES) + 0.5 * random.normal(size=(columns, _FEATURES))
    scales = random.choice([0.5, 1.3], size=(columns, _FEATURES))
    features = scales * random.normal(size=(rounds, columns, _FEATURES))
    if kind == "game":
        # Games are scored against each round's saddle point, which must move little.
        features[:] = features[0]
    return features, np.sum(features * truths, axis=-1)


def problem_of(
    kind: str, agents: int, features: Floats, targets: Floats, *, bounded: bool = True
) -> BaseProblem:
    stream, domain = ArrayStream(features, targets), DOMAIN if bounded else WholeSpace()
    if kind == "shared":
        return SharedProblem(Squared(), stream, agents=agents, domain=domain)
    if kind == "constrained":
        return ConstrainedProblem(Squared(), stream, constraints=_budget, domain=domain)
    if kind == "coupled":
        return CoupledProblem(Squared(), stream, constraints=_budget, domain=domain)
    if kind == "game":
        return Game(_duel, stream, dimension=_FEATURES, domain=DOMAIN, domain_y=DOMAIN)
    return Problem(Squared(), stream, domain=domain)


def start_of(kind: str, agents: int, first_agent: float = 0.0) -> Any:
    start = np.zeros((agents, _FEATURES))
    start[0] = first_agent
    return (start, start) if kind == "game" else start


def _budget(x: Array, rows: Rows) -> Array:
    return jnp.sum(x) - 2


def _duel(x: Array, y: Array, rows: Rows) -> Array:
    wanted = rows.features[0] * rows.targets[0] / 4
    value: Array = 0.5 * jnp.sum((x - wanted) ** 2) + 0.5 * x @ y - 0.5 * jnp.sum(y * y)
    return value
