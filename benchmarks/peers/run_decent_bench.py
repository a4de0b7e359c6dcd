"""decent-bench's DGD, called directly: no metrics, progress bar or snapshots on the way."""

import logging

import networkx as nx
import numpy as np
from decent_array import interoperability as arrays
from decent_array.types import Devices, Frameworks
from decent_bench.agents import Agent
from decent_bench.algorithms.p2p import DGD
from decent_bench.benchmark import configure
from decent_bench.costs import ZeroCost
from decent_bench.networks import P2PNetwork

from benchmarks.peers.answering import answer, question


class NextRow(ZeroCost):
    """The squared loss of an agent's next row. DGD asks only for its gradient."""

    def __init__(self, rows, targets):
        super().__init__(rows.shape[1:])
        self._stream = zip(rows, targets, strict=True)

    def gradient(self, x):
        row, target = next(self._stream)
        return arrays.from_numpy((row.dot(arrays.to_numpy(x)) - target) * row)


def learn(features, targets, weights, step):
    rounds, count = targets.shape
    costs = [NextRow(features[:, i], targets[:, i]) for i in range(count)]
    agents = [Agent(cost, state_snapshot_period=rounds) for cost in costs]
    network = P2PNetwork(nx.from_numpy_array(weights - np.diag(weights.diagonal())), agents)
    network.weights = arrays.from_numpy(weights)
    DGD(step_size=step, x0=arrays.from_numpy(np.zeros(features.shape[-1]))).run(network, rounds)
    return [arrays.to_numpy(agent.x) for agent in agents]


if __name__ == "__main__":
    configure(Frameworks.NUMPY, Devices.CPU, log_level=logging.ERROR)
    asked = question()
    work = asked["features"], asked["targets"], asked["weights"], float(asked["step"])
    answer("decent-bench", asked, lambda: learn(*work))
