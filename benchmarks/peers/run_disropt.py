"""disropt's subgradient method, with all agents in one process.

Its own communicator needs an MPI rank for each agent. Ours passes arrays by reference, which only
favours it. The method mixes and then steps, so one more mixing gives diffusion's models.
"""

import mpi4py
import numpy as np

from benchmarks.peers.answering import answer, question

mpi4py.rc.initialize = False

from disropt.agents import Agent  # noqa: E402
from disropt.algorithms import SubgradientMethod  # noqa: E402
from disropt.communicators import Communicator  # noqa: E402
from disropt.functions import AbstractFunction  # noqa: E402
from disropt.problems import Problem  # noqa: E402


class Board(Communicator):
    """Reads what each agent posted before the round."""

    def __init__(self, rank, posted):
        self.rank, self.size, self._posted = rank, len(posted), posted

    def neighbors_exchange(self, sent, senders, *unused):
        return {sender: self._posted[sender] for sender in senders}


class NextRow(AbstractFunction):
    """The squared loss of an agent's next row, with its gradient given in closed form."""

    def __init__(self, rows, targets):
        self.input_shape, self.output_shape = rows.shape[1:], (1, 1)
        self._stream = zip(rows, targets, strict=True)

    def subgradient(self, x):
        row, target = next(self._stream)
        return (row.dot(x) - target) * row


def method_of(rank, posted, features, targets, weights):
    heard = [other for other in np.flatnonzero(weights[rank]).tolist() if other != rank]
    agent = Agent(heard, heard, Board(rank, posted), in_weights=weights[rank].tolist())
    agent.set_problem(Problem(NextRow(features[:, rank], targets[:, rank])))
    return SubgradientMethod(agent, np.zeros(features.shape[-1]))


def learn(features, targets, weights, step):
    posted = [None] * len(weights)
    methods = [method_of(rank, posted, features, targets, weights) for rank in range(len(posted))]
    for _ in targets:
        posted[:] = [method.get_result() for method in methods]
        for method in methods:
            method.iterate_run(stepsize=step)
    return weights @ [method.get_result() for method in methods]


if __name__ == "__main__":
    asked = question()
    work = asked["features"], asked["targets"], asked["weights"], float(asked["step"])
    answer("disropt", asked, lambda: learn(*work))
