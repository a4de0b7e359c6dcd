"""Applying a schema. A row's features depend on that row and the schema alone."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.data.columns.cells import Words
from regretless.data.columns.parsing import Parsed
from regretless.data.columns.plan import ReadPlan
from regretless.data.columns.schema import Column, Schema
from regretless.data.features.scaling import signed_log
from regretless.data.formats.blocks import Origin
from regretless.data.formats.diagnostics import Diagnostics, listed, quoted
from regretless.data.formats.names import GAPS, key
from regretless.data.formats.ragged import Ragged

BOUND = 8.0
"""No scaled number lies further from 0, so that one wild value cannot wreck a model."""
_BATCH_VALUES = 1_000_000
_NONE = -1


class Encoded(NamedTuple):
    """Encoded rows in compact form: a category is one entry until the rows are expanded."""

    numbers: Floats
    """[rows, leading features]."""
    entries: Ragged
    targets: Floats

    @classmethod
    def join(cls, parts: Sequence["Encoded"]) -> "Encoded":
        if len(parts) == 1:
            return parts[0]
        numbers, entries, targets = zip(*parts, strict=True)
        return cls(np.concatenate(numbers), Ragged.join(entries), np.concatenate(targets))

    def take(self, rows: Ints | slice) -> "Encoded":
        return Encoded(self.numbers[rows], self.entries.take(rows), self.targets[rows])


def positioned(rows: Ragged, first_index: int, dimension: int, origin: Origin) -> Ragged:
    """Count indices from 0, and drop those beyond the dimension."""
    if len(early := np.flatnonzero(rows.indices < first_index)):
        raise InputError(
            f"{origin.at(rows.owners()[early[0]])} has the feature index 0, "
            "but the training data counts its features from 1"
        )
    shifted = rows._replace(indices=rows.indices - first_index)
    return shifted.keep(shifted.indices < dimension)


class Encoder:
    """Encodes blocks that were parsed by `plan`."""

    def __init__(self, schema: Schema, plan: ReadPlan) -> None:
        self.schema = schema
        self._features = schema.features
        numbers = [column for column in schema.columns if column.type != "category"]
        parsed = plan.features("number", "date") or [column.name for column in numbers]
        place = {name: position for position, name in enumerate(parsed)}
        self._picked = [place[column.name] for column in numbers]
        self._words = {name: position for position, name in enumerate(plan.features("category"))}
        self._range = np.array([c.range or (-np.inf, np.inf) for c in numbers]).reshape(-1, 2).T
        self._centre, self._scale = (
            np.array([c.centre_and_scale() for c in numbers]).reshape(-1, 2).T
        )
        self._logs = [(position, c.log) for position, c in enumerate(numbers) if c.log]
        self._number_at = {column.name: position for position, column in enumerate(numbers)}
        self._categories = {
            column.name: {key(word): position for position, word in enumerate(column.categories)}
            for column in schema.columns
        }
        self._labels = {key(label): position for position, label in enumerate(schema.target.labels)}
        self._indicators: list[tuple[Column, int, int]] = []
        shares: list[float] = []
        for column in schema.columns:
            if own := [share for _, share in column.indicators()]:
                self._indicators.append((column, len(numbers) + len(shares), len(own)))
                shares += own
        self._background = np.append(-np.array(shares), 1.0)

    def encode(self, block: Parsed, targets: Floats) -> Encoded:
        cells, indexed = block.numbers, self.schema.indexed
        if isinstance(cells, Ragged):
            assert indexed is not None
            first = indexed.first_index * block.from_file
            cells = positioned(cells, first, indexed.dimension, block.origin)
        if not self.schema.columns:
            return Encoded(*self._unnamed(cells), targets)
        if isinstance(cells, Ragged):
            cells = cells.dense(len(self._picked))
        numbers = cells.T[self._picked].T
        gaps = np.isnan(numbers)
        entries = self._marks(block, gaps)
        numbers = self._scaled(numbers, gaps)
        if self.schema.sparse:
            return Encoded(numbers[:, :0], _beside(_non_zeros(numbers), entries), targets)
        return Encoded(np.ascontiguousarray(numbers), entries, targets)

    def targets(self, block: Parsed, diagnostics: Diagnostics, training: Any = False) -> Floats:
        """Encode targets. `training` marks the rows that are learnt from: all, none or a mask."""
        target = self.schema.target
        if self.schema.task == "regression" and block.amounts is not None:
            centre, scale = target.centre_and_scale()
            # Test targets are never clipped: scores must be about the truth.
            clipped = np.clip(block.amounts, *(target.range or (-np.inf, np.inf)))
            return (np.where(training, clipped, block.amounts) - centre) / scale
        assert block.labels is not None
        spellings, codes = block.labels.spellings(), block.labels.codes
        if target.negative is not None:
            values = [float(key(word) != key(target.negative)) for word in spellings]
        else:
            values = [self._labels.get(key(word), np.nan) for word in spellings]
        targets: Floats = np.array(values, dtype=np.float64)[codes]
        if len(strays := np.flatnonzero(np.isnan(targets) & training)):
            raise InputError(
                f"{block.origin.at(strays[0])}: the label {quoted(spellings[codes[strays[0]]])} "
                f"is not among the schema's: {listed(target.labels)}"
            )
        for code in np.flatnonzero(np.isnan(values))[:10]:
            diagnostics.warn(
                f"The class {quoted(spellings[code])} is only in the test rows, "
                "so it is never predicted."
            )
        return 2 * targets - 1 if self.schema.task == "binary" else targets

    def expand(self, rows: Encoded) -> Any:
        """Return the features as a dense array, or as a CSR matrix if the schema is sparse."""
        count, leading = rows.numbers.shape
        if self.schema.sparse:
            last = np.full(count, self._features - 1)
            intercept = Ragged(np.ones(count, np.int32), last, np.ones(count))
            return _beside(rows.entries, intercept).csr(self._features)
        features = np.empty((count, self._features))
        features[:, :leading] = rows.numbers
        features[:, leading:] = self._background
        cells = rows.entries.owners() * self._features + rows.entries.indices
        features.reshape(-1)[cells] += rows.entries.values
        return features

    def batches(self, rows: Encoded) -> Iterator[tuple[Any, Floats]]:
        """Expand rows a few megabytes at a time."""
        count = len(rows.targets)
        step = max(1, count if self.schema.sparse else _BATCH_VALUES // self._features)
        for start in range(0, count, step):
            part = rows.take(slice(start, start + step))
            yield self.expand(part), part.targets

    def _scaled(self, numbers: Floats, gaps: Any) -> Floats:
        if np.isfinite(self._range).any():
            np.clip(numbers, *self._range, out=numbers)
        for position, unit in self._logs:
            numbers[:, position] = signed_log(numbers[:, position], unit)
        with np.errstate(over="ignore"):
            numbers -= self._centre
            numbers /= self._scale
        numbers[gaps] = 0
        return np.clip(numbers, -BOUND, BOUND, out=numbers)

    def _marks(self, block: Parsed, gaps: Any) -> Ragged:
        """Find the 0/1 features that are 1: at most one for each column."""
        marks = np.empty((len(gaps), len(self._indicators)), np.int32)
        for position, (column, first, count) in enumerate(self._indicators):
            if column.type == "category":
                own = self._category(column, block.words[self._words[column.name]], count)
            else:
                own = np.where(gaps[:, self._number_at[column.name]], 0, _NONE)
            marks[:, position] = np.where(own == _NONE, _NONE, first + own)
        present = marks != _NONE
        return Ragged(present.sum(axis=1, dtype=np.int32), marks[present], np.ones(present.sum()))

    def _category(self, column: Column, words: Words, count: int) -> Ints:
        known = self._categories[column.name]
        other = _NONE if column.other is None else len(known)
        gap = _NONE if column.gaps is None else count - 1
        keys = map(key, words.spellings())
        places: Ints = np.array([known.get(word, gap if word in GAPS else other) for word in keys])
        return places[words.codes]

    def _unnamed(self, cells: Floats | Ragged) -> tuple[Floats, Ragged]:
        indexed = self.schema.indexed
        assert indexed is not None
        rows = cells if isinstance(cells, Ragged) else _non_zeros(np.nan_to_num(cells))
        values = rows.values / indexed.scale
        if indexed.normalise:
            values = signed_log(values, 1.0)
            lengths = np.sqrt(np.bincount(rows.owners(), values**2, len(rows.counts)))
            values /= np.repeat(np.where(lengths > 0, lengths, 1), rows.counts)
        rows = rows._replace(values=values)
        if self.schema.sparse:
            return np.empty((len(rows.counts), 0)), rows
        return rows.dense(indexed.dimension), Ragged.empty(len(rows.counts))


def _non_zeros(matrix: Floats) -> Ragged:
    present = matrix != 0
    return Ragged(present.sum(axis=1), np.nonzero(present)[1], matrix[present])


def _beside(left: Ragged, right: Ragged) -> Ragged:
    """Give each row the entries that it has in both."""
    order = np.argsort(np.concatenate([left.owners(), right.owners()]), kind="stable")
    _, indices, values = Ragged.join([left, right])
    return Ragged(left.counts + right.counts, indices[order], values[order])
