"""tvopt's distributed gradient method, one iteration a round.

One cost holds all agents' rows, which is much faster than its SeparableCost of a cost each.
"""

import numpy as np
from tvopt import costs, distributed_solvers, networks, sets

from benchmarks.peers.answering import answer, question


class RoundCost(costs.Cost):
    """tvopt puts the agents on the last axis."""

    rows = targets = None

    def gradient(self, x):
        return self.rows * (np.einsum("dn,dn->n", self.rows, x) - self.targets)


def learn(features, targets, weights, step):
    _, agents, dimension = features.shape
    network = networks.Network((weights > 0) & ~np.eye(agents, dtype=bool), weights)
    cost, x = RoundCost(sets.R(dimension, agents)), np.zeros((dimension, agents))
    for rows, wanted in zip(features, targets, strict=True):
        cost.rows, cost.targets = rows.T, wanted
        x = distributed_solvers.dpgm({"f": cost, "network": network}, step, x_0=x, num_iter=1)
    return x.T


if __name__ == "__main__":
    asked = question()
    work = asked["features"], asked["targets"], asked["weights"], float(asked["step"])
    answer("tvopt", asked, lambda: learn(*work))
