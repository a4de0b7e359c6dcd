"""Checks of what the theorems assume, and the constants of domains and networks."""

import copy
import itertools
import math
from collections.abc import Iterator
from typing import TypeVar

import jax
import numpy as np
from scipy.sparse import csgraph

from regretless.base.arrays import Ints, Tree
from regretless.base.errors import InputError, require_count
from regretless.base.precision import cast_floats, to_numpy
from regretless.network.network import Network
from regretless.problem.domains import Ball, Box, Domain, L1Ball, Simplex
from regretless.problem.problem import BaseProblem
from regretless.problem.streams import FirstRounds

P = TypeVar("P", bound=BaseProblem)
_CHUNK_BYTES = 8 * 2**20


def as_played(
    problem: P, kind: type[P], network: Network, seed: int | None, rounds: int | None
) -> tuple[P, Ints]:
    """Return the problem with the data that `run` would give it, and its rounds 1 … T."""
    if not isinstance(problem, kind) or problem.kind != kind.kind:
        raise InputError(f"this theorem is about a {kind.__name__}, not a {type(problem).__name__}")
    if not isinstance(network, Network):
        raise InputError(f"expected a network such as graphs.ring(4), not {network!r}")
    if network.agents != problem.agent_count:
        raise InputError(
            f"the problem has {problem.agent_count} agents, but the network has {network.agents}"
        )
    if network.agents < 2:
        raise InputError("the theorems are about networks of two or more agents")
    if network.faults.present or network.random_order or network.link_probability is not None:
        raise InputError("the theorems do not cover faults, random links or graphs in random order")
    stream = problem.stream if seed is None else problem.stream.for_trial(seed)
    if rounds is not None:
        require_count("rounds", rounds)
        stream = FirstRounds(stream, rounds)
    if stream.rounds is None:
        raise InputError("a bound needs the length of the run: give rounds")
    played = copy.copy(problem)
    object.__setattr__(played, "stream", stream)
    return played, np.arange(1, stream.rounds + 1)


def chunks_of(problem: BaseProblem) -> Iterator[Tree]:
    """Read all of a problem's data once, as arrays of [rounds, agents, ...]."""
    stream = problem.stream
    if not stream.replayable:
        raise InputError("the constants cannot be computed from a stream that is read only once")
    per_round = sum(part.nbytes for part in jax.tree.leaves(stream.sample()))
    length = min(max(_CHUNK_BYTES // per_round, 1), stream.rounds or 1)
    for start in itertools.count(0, length):
        if (chunk := stream.chunk(start, length)) is None:
            return
        yield cast_floats(to_numpy(chunk), np.float64)


def require_exact_gradients(problem: BaseProblem) -> None:
    if problem.gradient_noise:
        raise InputError("this theorem assumes exact gradients, but the problem has gradient_noise")


def require_fixed_and_undirected(network: Network) -> None:
    if network.directed or not network.fixed:
        raise InputError(f"this theorem needs one fixed undirected graph, not {network}")


def require_weights(network: Network, kind: str) -> None:
    if defect := network.weight_defect(kind):
        wanted = kind if kind == "symmetric" else f"{kind} stochastic"
        raise InputError(f"this theorem needs {wanted} weights, but {defect}")


def extent(domain: Domain, dimension: int) -> tuple[float, float]:
    """Return the largest norm of a domain's points, and its diameter."""
    if isinstance(domain, Ball | L1Ball):
        return float(domain.radius), 2.0 * domain.radius
    if isinstance(domain, Simplex):
        return 1.0, math.sqrt(2)
    if domain.per_agent:
        raise InputError("the theorems need one domain for all agents, not one for each")
    if isinstance(domain, Box) and not domain.half_open:
        low, high = (np.broadcast_to(end, dimension) for end in (domain.low, domain.high))
        return float(np.linalg.norm(np.maximum(-low, high))), float(np.linalg.norm(high - low))
    raise InputError(
        "the theorems need a bounded domain: give the problem a Ball, a finite Box, a Simplex or "
        f"an L1Ball, not this {type(domain).__name__}"
    )


def least_weight(network: Network) -> float:
    """Return the least weight of any link, or that an agent gives itself."""
    if network.own_weights.min() <= 0:
        raise InputError("this theorem needs every agent to give its own value a positive weight")
    return float(min(network.own_weights.min(), network.weights[network.weights > 0].min()))


def connecting_rounds(network: Network) -> int:
    """Return the least B such that rounds 1 … B, B + 1 … 2B, … each connect all agents."""
    graphs = [network.matrix(graph) for graph in range(len(network.weights))]

    def connects(first: int, count: int) -> bool:
        union = sum(graphs[(first + each) % len(graphs)] for each in range(count)) > 0
        return bool(csgraph.connected_components(union, connection="strong")[0] == 1)

    for count in range(1, len(graphs) + 1):
        if all(connects(block * count, count) for block in range(len(graphs))):
            return count
    raise InputError("this theorem needs a connected network")
