"""tvopt's exact and proximal methods, on least squares that do not change."""

import numpy as np
from tvopt import costs, networks
from tvopt import distributed_solvers as solvers

from benchmarks.peers.answering import answer, question


def iterates(features, targets, weights, step, l1, rounds):
    """Return EXTRA's, exact diffusion's, ADMM's and proximal gradient's, by agent."""
    agents, batch, size = features.shape
    network = networks.Network((weights > 0) & ~np.eye(agents, dtype=bool), weights)
    losses = [
        costs.Quadratic(rows.T @ rows / batch, -(rows.T @ wanted)[:, None] / batch)
        for rows, wanted in zip(features, targets, strict=True)
    ]
    smooth = {"f": costs.SeparableCost(losses), "network": network}
    lasso = smooth | {"g": costs.SeparableCost([costs.Norm_1(size, l1)] * agents)}
    found = [
        solvers.pg_extra(smooth, step, num_iter=rounds),
        solvers.prox_ed(smooth, step, num_iter=rounds),
        # Relaxed by one half, its ADMM is the classical one, with twice our penalty.
        solvers.admm(smooth, 2 * step, 0.5, num_iter=rounds)[0],
        solvers.dpgm(lasso, step, num_iter=rounds),
    ]
    return [x.reshape(size, agents).T for x in found]


if __name__ == "__main__":
    asked = question()
    arrays = asked["features"], asked["targets"], asked["weights"]
    numbers = float(asked["step"]), float(asked["l1"]), int(asked["rounds"])
    answer("tvopt", asked, lambda: iterates(*arrays, *numbers))
