"""What one pass over the training rows learns about them, in bounded memory."""

from collections import Counter
from typing import Any

import numpy as np

from regretless.base.arrays import Floats
from regretless.data.columns.cells import Words
from regretless.data.columns.codes import twins_among
from regretless.data.columns.plan import ReadPlan
from regretless.data.formats.names import key, text_key, tidy

_SAMPLE_VALUES = 4_000_000
_SAMPLE_ROWS = (2_000, 60_000)
_SPELLINGS = 50_000


class WordCounts:
    def __init__(self, plan: ReadPlan) -> None:
        self._gaps = plan.gaps
        self._keeps_twins = not plan.options.as_released
        self.twins: tuple[str, str] | None = None
        """Two codes of one file that are equal as numbers. Words are then compared as text."""
        self._counts: Counter[str] = Counter()
        self.forgotten = 0
        """How many rare spellings were dropped to bound memory."""

    def add(self, words: Words, chosen: Any) -> None:
        counts = np.bincount(words.codes[chosen]).tolist()
        fresh = {s: n for s, n in zip(words.spellings(), counts, strict=False) if n}
        self._counts.update(fresh)
        if self._keeps_twins and self.twins is None:
            self.twins = twins_among(fresh)
        if len(self._counts) > 2 * _SPELLINGS:
            self.forgotten += len(self._counts) - _SPELLINGS
            self._counts = Counter(dict(self._counts.most_common(_SPELLINGS)))

    def merged(self) -> tuple[Counter[str], int]:
        """Count each word under its commonest spelling, and count the gaps."""
        spelled: dict[str, str] = {}
        counts: Counter[str] = Counter()
        gaps = 0
        for spelling, count in sorted(self._counts.items(), key=lambda item: (-item[1], item[0])):
            word = text_key(spelling) if self.twins else key(spelling)
            if key(spelling) in self._gaps:
                gaps += count
            else:
                counts[spelled.setdefault(word, tidy(spelling))] += count
        return counts, gaps


class NumberSummary:
    """Each column's extremes and gaps over all rows, and a sample of rows for the rest."""

    def __init__(self, columns: int, rows: int) -> None:
        self.low = np.full(columns, np.inf)
        self.high = np.full(columns, -np.inf)
        self.gaps = np.zeros(columns, np.int64)
        self._share = np.clip(_SAMPLE_VALUES // max(1, columns), *_SAMPLE_ROWS) / rows
        self._random = np.random.default_rng(0)
        self._parts: list[Floats] = []

    def add(self, numbers: Floats, chosen: Any) -> None:
        self.low = np.fmin(self.low, np.fmin.reduce(numbers, where=chosen[:, None], initial=np.inf))
        highest = np.fmax.reduce(numbers, where=chosen[:, None], initial=-np.inf)
        self.high = np.fmax(self.high, highest)
        self.gaps += (np.isnan(numbers) & chosen[:, None]).sum(axis=0)
        rows = np.flatnonzero(chosen)
        self._parts.append(numbers.T[:, rows[self._random.random(len(rows)) < self._share]])

    def samples(self) -> list[Floats]:
        """Return each column's sampled values in row order, without gaps."""
        return [column[~np.isnan(column)] for column in np.concatenate(self._parts, axis=1)]
