"""Rules that give each edge its weight, from the degrees at its two ends."""

from typing import Any

import numpy as np

from regretless.base.arrays import Floats, Ints

RULES = ("metropolis", "max_degree", "push_sum", "in_degree")
SYMMETRIC_RULES = ("metropolis", "max_degree")


def edge_weights(rule: str, sender_degree: Any, receiver_degree: Any, largest_degree: Any) -> Any:
    """Weigh edges, in NumPy or JAX, by the sender's out-degree and the receiver's in-degree."""
    if rule == "metropolis":
        return 1 / (1 + sender_degree.clip(min=receiver_degree))
    if rule == "max_degree":
        return 1 / (1 + largest_degree + 0 * sender_degree)
    return 1 / (1 + (sender_degree if rule == "push_sum" else receiver_degree))


def weigh(rule: str, senders: Ints, receivers: Ints, agents: int) -> tuple[Floats, Floats]:
    """Return the weight of each edge, and the weight that each agent keeps for itself."""
    out_degree = np.bincount(senders, minlength=agents)
    in_degree = np.bincount(receivers, minlength=agents)
    weights = edge_weights(rule, out_degree[senders], in_degree[receivers], in_degree.max())
    if rule == "push_sum":
        return weights, 1 / (1 + out_degree)
    return weights, 1.0 - np.bincount(receivers, weights, minlength=agents)
