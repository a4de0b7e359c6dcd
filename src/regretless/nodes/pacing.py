"""How many rows a round takes, where no batch was given. Each round costs an exchange."""

import math
from collections import deque

_ROWS_A_SECOND = 6500
"""Batches grow until rows are learnt at this rate."""
_BRIEF_SECONDS = 2.0
"""A backlog that takes no longer than this row by row is learnt row by row."""
_FEWEST_ROUNDS, _FEWEST_SLOW_ROUNDS, _LONG_SECONDS = 100, 20, 30.0
"""A backlog is spread over the first many rounds, or down to the second if those take too long."""
_LARGEST_BATCH_BYTES = 16 * 2**20
_PADDING_FACTOR = 16
_FEWEST_TIMINGS, _MOST_TIMINGS = 4, 32


class Pace:
    """The seconds that a round has lately taken."""

    def __init__(self) -> None:
        self._timings: deque[float] = deque(maxlen=_MOST_TIMINGS)

    def add(self, seconds: float) -> None:
        self._timings.append(seconds)

    @property
    def seconds(self) -> float | None:
        if len(self._timings) < _FEWEST_TIMINGS:
            return None
        # One wait for a deadline says nothing about the link. A median would not do either: if a
        # neighbour is ahead, every other round needs no wait.
        return (sum(self._timings) - max(self._timings)) / (len(self._timings) - 1)


def batch_for(backlog: int, pace: float, row_bytes: float) -> int:
    rounds = min(_FEWEST_ROUNDS, max(_LONG_SECONDS / pace, _FEWEST_SLOW_ROUNDS))
    rounds = max(rounds, _BRIEF_SECONDS / pace)
    fitting = padded_size(max(int(_LARGEST_BATCH_BYTES / row_bytes), 1)) // _PADDING_FACTOR
    return max(int(min(_ROWS_A_SECOND * pace, backlog / rounds, fitting)), 1)


def padded_size(rows: int) -> int:
    """Each size of batch is compiled once, so there are few."""
    size: int = _PADDING_FACTOR ** math.ceil(math.log(rows, _PADDING_FACTOR) - 1e-9)
    return size
