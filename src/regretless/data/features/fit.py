"""How well the rows that were encoded so far fit their schema."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from regretless.base.arrays import Floats
from regretless.data.columns.schema import Column, Schema
from regretless.data.formats.diagnostics import counted, listed, percent, quoted

_CLIPPED = 0.01
"""Long tails reach past any bound now and then, so a smaller share is not warned of."""
_CLIPPED_BY_SCALE = 0.05
"""Without a range, a column that is mostly one value has this share clipped in training too."""
_UNSEEN_ENTRIES = 0.1
_NARROW = 30
"""How many times less than in training a column must vary to suggest another unit."""
_MOST_WARNINGS = 20


class ColumnShares(NamedTuple):
    """Shares of all rows, from 0 to 1."""

    gaps: float
    unseen: float
    clipped: float


class SchemaFit:
    """Counts each column's gaps, unseen categories and clipped values."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._numbers = [column.name for column in schema.columns if column.type != "category"]
        self._scaled = np.array([c.trend for c in schema.columns if c.type != "category"], bool)
        self.rows = 0
        self._gaps: Counter[str] = Counter()
        self._unseen: Counter[str] = Counter()
        self._clipped: Counter[str] = Counter()
        self._examples: dict[str, dict[str, None]] = defaultdict(dict)
        self._low = np.full(len(self._numbers), np.inf)
        self._high = -self._low
        self._entries = self._unseen_entries = self._targets = 0

    def add_numbers(self, scaled: Floats, gaps: Floats, clipped: Floats) -> None:
        """Take [rows, number columns] with NaN for gaps, and each column's two counts."""
        for counter, counts in ((self._gaps, gaps), (self._clipped, clipped * self._scaled)):
            counter.update({self._numbers[i]: int(counts[i]) for i in np.flatnonzero(counts)})
        self._low = np.fmin(self._low, np.fmin.reduce(scaled, initial=np.inf))
        self._high = np.fmax(self._high, np.fmax.reduce(scaled, initial=-np.inf))

    def add_words(self, column: str, gaps: int, unseen: int, examples: list[str]) -> None:
        self._gaps[column] += gaps
        self._unseen[column] += unseen
        if len(self._examples[column]) < 3:
            self._examples[column].update(dict.fromkeys(examples))

    def add_entries(self, entries: int, unseen: int) -> None:
        self._entries += entries
        self._unseen_entries += unseen

    def add_targets(self, targets: int, outside: int) -> None:
        self._targets += targets
        self._clipped[self._schema.target_name] += outside

    def shares(self) -> dict[str, ColumnShares]:
        """Return the shares of each column that has any gap, unseen category or clipped value."""
        counters = self._gaps, self._unseen, self._clipped
        names = [*(column.name for column in self._schema.columns), self._schema.target_name]
        counts = {name: [counter[name] for counter in counters] for name in names}
        rows = max(1, self.rows)
        return {n: ColumnShares(*(c / rows for c in cs)) for n, cs in counts.items() if any(cs)}

    def warnings(self, rows: str) -> list[str]:
        """Describe each column that is unlike the schema's. `rows` is such as "the test rows"."""
        found = {c.name: list(self._faults(c)) for c in self._schema.columns} if self.rows else {}
        for name in self.narrow():
            found[name].append(
                f"the values vary over {_NARROW} times less than the schema expects "
                "(is the unit the same?)"
            )
        target = self._schema.target_name
        if self._clipped[target] >= max(1, _CLIPPED * self._targets):
            share = percent(self._clipped[target] / self._targets)
            found[target] = [f"{share} lie outside the schema's range (is the unit the same?)"]
        names = [name for name, faults in found.items() if faults]
        sentences = [
            f"Column {quoted(name)} in {rows} ({counted(self.rows, 'row')}): "
            f"{'; '.join(found[name])}."
            for name in names[:_MOST_WARNINGS]
        ]
        if rest := names[_MOST_WARNINGS:]:
            sentences.append(f"More columns in {rows} are unlike the schema's: {listed(rest)}.")
        if self._unseen_entries > _UNSEEN_ENTRIES * self._entries:
            sentences.append(
                f"{percent(self._unseen_entries / self._entries)} of the values in {rows} have a "
                "feature index that the schema lacks, and were left out."
            )
        return sentences

    def _faults(self, column: Column) -> list[str]:
        name, faults = column.name, []
        gaps, unseen, clipped = (
            counter[name] / self.rows for counter in (self._gaps, self._unseen, self._clipped)
        )
        if self._exceeds(gaps, column.gaps):
            usual = percent(column.gaps) if column.gaps else "none"
            faults.append(f"{percent(gaps)} are gaps, where the schema expects {usual}")
        if self._exceeds(unseen, column.other):
            examples = listed(list(self._examples[name])[:3])
            faults.append(f"{percent(unseen)} are unseen categories, such as {examples}")
        if clipped >= (_CLIPPED if column.range else _CLIPPED_BY_SCALE):
            hint = "" if column.type == "date" else " (is the unit the same?)"
            faults.append(
                f"{percent(clipped)} lie outside the expected range and are clipped{hint}"
            )
        return faults

    def _exceeds(self, share: float, expected: float | None) -> bool:
        """Whether a share is above the expected one by more than chance and a twentieth."""
        if not expected:
            return share > 0
        chance = 3 * (expected * (1 - expected) / self.rows) ** 0.5
        return bool(share > expected + max(0.05, chance))

    def narrow(self) -> list[str]:
        """List the columns whose values huddle near 0, as they do in too large a unit."""
        numbers = [column for column in self._schema.columns if column.type != "category"]
        return [
            column.name
            for column, low, high in zip(numbers, self._low, self._high, strict=True)
            if column.type == "number"
            and column.scale is not None
            and self.rows - self._gaps[column.name] >= 10
            and 0 < high - low < 4 / _NARROW
            and abs(column.centre or 0) > column.scale / 2
            and abs(low + (column.centre or 0) / column.scale) < abs(low) / 4
        ]
