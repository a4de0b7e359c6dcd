"""One round's graph as arrays of edges, from the forms that users have."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError, require_choice, require_count
from regretless.network.weights import RULES, SYMMETRIC_RULES, weigh

_FLOAT32_ROUNDING = 1e-6
_CLOSE_ENOUGH = 1e-12
_BALANCING_PASSES = 1000


class WeightedEdges(NamedTuple):
    """Directed edges without loops, sorted by receiver and then sender."""

    senders: Ints
    receivers: Ints
    weights: Floats
    own_weights: Floats
    """What each agent keeps for itself: the diagonal of W."""


def settled_rule(rule: str | None, directed: bool) -> str:
    if rule is None:
        return "push_sum" if directed else "metropolis"
    require_choice("weight rule", rule, RULES)
    if directed and rule in SYMMETRIC_RULES:
        raise InputError(f"{rule} weights need an undirected graph; use push_sum or in_degree")
    return rule


def as_pairs(edges: Any) -> Ints:
    """Return a list of (sender, receiver) as an [edges, 2] array of agent numbers."""
    try:
        pairs = np.asarray(edges if hasattr(edges, "shape") else list(edges))
    except (TypeError, ValueError):
        raise InputError("edges must be a list of pairs of agent numbers") from None
    if pairs.size == 0:
        return np.zeros((0, 2), np.int64)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
        raise InputError(
            f"edges must be pairs of agent numbers, not {pairs.dtype} of shape {pairs.shape}"
        )
    return pairs.astype(np.int64, copy=False)


def pairs_of_graph(graph: Any, nodes: Sequence[Hashable]) -> Ints:
    number = {node: index for index, node in enumerate(nodes)}
    return as_pairs([(number[sender], number[receiver]) for sender, receiver in graph.edges()])


def from_pairs(pairs: Ints, agents: int, *, directed: bool, rule: str) -> WeightedEdges:
    require_count("agents", agents)
    outside = pairs[(pairs < 0) | (pairs >= agents)]
    if outside.size:
        raise InputError(f"an edge names agent {outside[0]}, but agents are 0 to {agents - 1}")
    senders, receivers = pairs[pairs[:, 0] != pairs[:, 1]].T
    codes = receivers * agents + senders
    if not directed:
        codes = np.concatenate([codes, senders * agents + receivers])
    receivers, senders = np.divmod(distinct(codes), agents)
    return WeightedEdges(senders, receivers, *weigh(rule, senders, receivers, agents))


def distinct(numbers: Ints) -> Ints:
    """Return `np.unique`, by sorting: its hash table is far slower on millions of edges."""
    ordered = np.sort(numbers)
    first = np.ones(len(ordered), bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


def _without_rounding(matrix: Any) -> Any:
    """Rescale rows or columns that sum to 1 but for float32's rounding, which runs would add up."""
    for _ in range(_BALANCING_PASSES):
        errors = [np.abs(matrix.sum(axis=axis) - 1).max() for axis in (0, 1)]
        rounded = [axis for axis in (0, 1) if errors[axis] < _FLOAT32_ROUNDING]
        if not rounded or max(errors[axis] for axis in rounded) < _CLOSE_ENOUGH:
            break
        if len(rounded) == 2 and abs(matrix - matrix.T).max() < _FLOAT32_ROUNDING:
            matrix = (matrix + matrix.T) / 2
            shortfall = 1 - matrix.sum(axis=1)
            if matrix.diagonal().min() > _FLOAT32_ROUNDING:
                return sparse.csr_array(matrix + sparse.diags_array(shortfall))
            roots = sparse.diags_array((1 - shortfall) ** -0.5)
            matrix = roots @ matrix @ roots
            continue
        for axis in rounded:
            scales = sparse.diags_array(1 / matrix.sum(axis=axis))
            matrix = scales @ matrix if axis else matrix @ scales
    return sparse.csr_array(matrix)


def from_matrix(weights: Any) -> WeightedEdges:
    """Read W, where W[i, j] is the weight that receiver i gives sender j."""
    try:
        matrix = sparse.csr_array(weights, dtype=float, copy=True)
    except (TypeError, ValueError):
        raise InputError("weights must be a square matrix of numbers") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.shape[0] == 0:
        raise InputError(f"weights must be a square matrix, not of shape {matrix.shape}")
    matrix.sum_duplicates()
    if np.isfinite(matrix.data).all():
        matrix = _without_rounding(matrix)
    entries = matrix.tocoo()
    rows, columns = entries.row.astype(np.int64), entries.col.astype(np.int64)
    for bad in np.flatnonzero(~(np.isfinite(entries.data) & (entries.data >= 0)))[:1]:
        raise InputError(
            f"weights must be finite and not negative, but row {rows[bad]}, column {columns[bad]} "
            f"holds {entries.data[bad]:g}"
        )
    is_edge = (rows != columns) & (entries.data > 0)
    return WeightedEdges(columns[is_edge], rows[is_edge], entries.data[is_edge], matrix.diagonal())
