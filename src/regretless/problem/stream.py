"""What the engine asks of a source of data."""

from abc import ABC, abstractmethod

from regretless.base.arrays import Ints, Tree


class Stream(ABC):
    """The data that each agent sees in each round, served a chunk at a time."""

    agents: int
    rounds: int | None
    """None when the end is not known."""
    replayable: bool = True
    """Whether a chunk can be read again, which the hindsight optimum needs."""
    features: int | None = None
    """The number of features, for a stream of `Rows`."""

    @abstractmethod
    def chunk(self, start: int, count: int, agents: Ints | None = None) -> Tree:
        """Return the `count` rounds after the first `start`, as arrays of [rounds, agents, ...].

        Fewer rounds come back only at the end of the stream, and None after it. `agents` picks
        some agents by number, in increasing order.
        """

    @property
    def world(self) -> Tree:
        """What all agents and rounds of generated data share. None for other data."""
        return None

    def sample(self) -> Tree:
        """Return a chunk of the first round, to learn shapes from, without consuming it."""
        return self.chunk(0, 1)

    def for_trial(self, seed: int) -> "Stream":
        """Return this stream with its random choices drawn from `seed`, if it makes any."""
        return self
