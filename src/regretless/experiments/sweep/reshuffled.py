"""A table's stream whose rows come in another order in each trial."""

import copy
from functools import lru_cache
from typing import Any, Self

import jax
import numpy as np

from regretless.base.arrays import Ints
from regretless.experiments.batching.simulation import equally_wide
from regretless.problem.rows import Rows
from regretless.problem.stream import Stream

_WINDOW_BYTES = 64 * 2**20


class Reshuffled(Stream):
    """Shuffles the rows of each window of rounds. A window holds all of a table of up to 64 MB.

    Padding stays where it is, so each agent keeps its number of rows. With `within_agents`, it
    keeps its own rows too.
    """

    rounds: int

    def __init__(
        self, rows: Stream, *, within_agents: bool, window_bytes: int = _WINDOW_BYTES
    ) -> None:
        assert rows.rounds is not None
        self.agents, self.rounds, self.features = rows.agents, rows.rounds, rows.features
        self._sample, self._within_agents, self._seed = rows.sample(), within_agents, 0
        per_round = sum(part.nbytes for part in jax.tree.leaves(self._sample))
        self._length = length = max(window_bytes // per_round, 1)
        # All trials share the windows that were read last.
        self._window = lru_cache(maxsize=4)(lambda number: rows.chunk(number * length, length))

    def for_trial(self, seed: int) -> Self:
        trial = copy.copy(self)
        trial._seed = seed
        return trial

    def sample(self) -> Any:
        return self._sample

    def chunk(self, start: int, count: int, agents: Ints | None = None) -> Any:
        if start >= self.rounds:
            return None
        stop, length = min(start + count, self.rounds), self._length
        parts = [
            self._part(
                number, slice(max(start - number * length, 0), stop - number * length), agents
            )
            for number in range(start // length, (stop - 1) // length + 1)
        ]
        return jax.tree.map(lambda *pieces: np.concatenate(pieces), *equally_wide(parts))

    def _part(self, number: int, rounds: slice, agents: Ints | None) -> Any:
        window = self._window(number)
        order = self._order(window, number)[rounds, slice(None) if agents is None else agents]
        return jax.tree.map(lambda part: part.reshape(-1, *part.shape[3:])[order], window)

    def _order(self, window: Rows, number: int) -> Ints:
        """Return for each place of [rounds, agents, batch] the place that its row comes from."""
        random, shape = np.random.default_rng([self._seed, number]), window.targets.shape
        order = np.arange(window.targets.size).reshape(shape)
        real = np.ones(shape, bool) if window.mask is None else window.mask > 0
        for owners in range(self.agents) if self._within_agents else [slice(None)]:
            own, is_real = order[:, owners], real[:, owners]
            own[is_real] = random.permutation(own[is_real])
        return order
