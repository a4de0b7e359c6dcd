"""Connectivity, diameter and spectral gap of sparse graphs."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy.sparse import csgraph, linalg

from regretless.base.errors import InputError

_MOST_NAMED = 6
_LARGEST_DENSE = 300


class NotConnectedError(InputError):
    """Some agents can never hear from some others."""


def require_connected(adjacency: Any, names: Sequence[str] | None) -> None:
    count, labels = csgraph.connected_components(adjacency, connection="strong")
    if count == 1:
        return
    first_members = np.sort(np.unique(labels, return_index=True)[1])
    parts = []
    for first in first_members[:_MOST_NAMED]:
        members = np.flatnonzero(labels == labels[first])
        shown = [names[agent] if names else str(agent) for agent in members[:_MOST_NAMED]]
        more = [f"… {len(members)} in all"] if len(members) > _MOST_NAMED else []
        parts.append("{" + ", ".join(shown + more) + "}")
    one_way = csgraph.connected_components(adjacency, connection="weak")[0] == 1
    raise NotConnectedError(
        f"the graph is not connected{' in both directions' if one_way else ''}: it has {count} "
        f"parts, {', '.join(parts)}{', …' if count > _MOST_NAMED else ''}"
    )


def diameter(adjacency: Any) -> float:
    """Search from every agent, a few at a time: O(agents × edges) time and little memory."""
    agents = adjacency.shape[0]
    batches = np.array_split(np.arange(agents), min(agents, 1 + agents * agents // 50_000))
    longest = max(
        csgraph.dijkstra(adjacency, indices=sources, unweighted=True).max() for sources in batches
    )
    return int(longest) if np.isfinite(longest) else np.inf


def spectral_gap(period: Sequence[Any]) -> float:
    agents = period[0].shape[0]
    if agents == 1:
        return 1.0
    if not any(matrix.count_nonzero() > agents for matrix in period):
        return 0.0
    second = np.sort(np.abs(_leading_eigenvalues(period, agents)))[-2]
    # A root would magnify the rounding error of an eigenvalue that is really 0.
    return 1.0 if second < 1e-14 else float(1 - second ** (1 / len(period)))


def _leading_eigenvalues(period: Sequence[Any], agents: int) -> Any:
    def through_period(values: Any) -> Any:
        return reduce(lambda mixed, matrix: matrix @ mixed, period, values)

    if agents <= _LARGEST_DENSE:
        return np.linalg.eigvals(through_period(np.eye(agents)))
    start = np.random.default_rng(0).normal(size=agents)
    options = {"k": 3, "v0": start, "return_eigenvectors": False}
    operator = linalg.LinearOperator((agents, agents), matvec=through_period, dtype=float)
    try:
        return linalg.eigs(operator, maxiter=60, ncv=40, tol=1e-6, **options)
    except linalg.ArpackNoConvergence:
        # Eigenvalues crowd at 1 on long thin graphs, which are the ones that factorise cheaply.
        product = reduce(lambda earlier, later: later @ earlier, period)
        return linalg.eigs(product.tocsc(), sigma=1 + 1e-9, **options)
