"""Applying a schema. A row's features depend on that row and the schema alone."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.data.columns.calendar import STEPS, step_of, waves_of
from regretless.data.columns.cells import Words
from regretless.data.columns.parsing import Parsed
from regretless.data.columns.plan import ReadPlan
from regretless.data.columns.schema import Column, Schema
from regretless.data.features.fit import SchemaFit
from regretless.data.features.scaling import signed_log
from regretless.data.formats.blocks import Origin
from regretless.data.formats.diagnostics import Diagnostics, listed, quoted
from regretless.data.formats.names import Vocabulary, key, tidy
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
    """Encodes blocks that were parsed by `plan`. Its `fit` counts what is unlike the schema."""

    def __init__(self, schema: Schema, plan: ReadPlan) -> None:
        self.schema = schema
        self.fit = SchemaFit(schema)
        self._features = schema.features
        self._gaps = plan.gaps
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
        self._seasonal = [position for position, column in enumerate(numbers) if column.waves()]
        self._categories = {
            c.name: Vocabulary(c.categories) for c in schema.columns if c.categories
        }
        self._labels = Vocabulary(schema.labels)
        self._trends = [position for position, column in enumerate(numbers) if column.trend]
        leading = len(self._trends) + sum(len(column.waves()) for column in numbers)
        self._indicators: list[tuple[Column, int, int]] = []
        shares: list[float] = []
        for column in schema.columns:
            if own := [share for _, share in column.indicators()]:
                self._indicators.append((column, leading + len(shares), len(own)))
                shares += own
        self._background = np.append(-np.array(shares), 1.0)

    def encode(self, block: Parsed, targets: Floats) -> Encoded:
        cells, indexed = block.numbers, self.schema.indexed
        self.fit.rows += len(targets)
        if isinstance(cells, Ragged):
            assert indexed is not None
            first, entries_before = indexed.first_index * block.from_file, len(cells.values)
            cells = positioned(cells, first, indexed.dimension, block.origin)
            self.fit.add_entries(entries_before, entries_before - len(cells.values))
        if not self.schema.columns:
            return Encoded(*self._unnamed(cells), targets)
        if isinstance(cells, Ragged):
            cells = cells.dense(len(self._picked))
        numbers = cells.T[self._picked].T
        gaps = np.isnan(numbers)
        entries = self._marks(block, numbers, gaps)
        waves = [waves_of(numbers[:, position]) for position in self._seasonal]
        numbers = self._scaled(numbers, gaps)
        if waves or len(self._trends) < len(self._picked):
            numbers = np.hstack([numbers[:, self._trends], *waves])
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
            far = np.abs(block.amounts - centre) > BOUND * scale
            outside = clipped != block.amounts if target.range else far
            self.fit.add_targets(len(outside), int(outside.sum()))
            return (np.where(training, clipped, block.amounts) - centre) / scale
        assert block.labels is not None
        spellings, codes = block.labels.spellings(), block.labels.codes
        rest = 1 if target.negative is not None else 0 if target.positive is not None else np.nan
        values = [rest if found is None else found for found in map(self._labels.find, spellings)]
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
        outside = np.zeros_like(gaps)
        if np.isfinite(self._range).any():
            outside = (numbers < self._range[0]) | (numbers > self._range[1])
            np.clip(numbers, *self._range, out=numbers)
        for position, unit in self._logs:
            numbers[:, position] = signed_log(numbers[:, position], unit)
        with np.errstate(over="ignore"):
            numbers -= self._centre
            numbers /= self._scale
        outside |= (numbers < -BOUND) | (numbers > BOUND)
        self.fit.add_numbers(numbers, gaps.sum(axis=0), outside.sum(axis=0))
        numbers[gaps] = 0
        return np.clip(numbers, -BOUND, BOUND, out=numbers)

    def _marks(self, block: Parsed, numbers: Floats, gaps: Any) -> Ragged:
        """Find the 0/1 features that are 1: at most one for a column or a part of the calendar."""
        groups = []
        for column, first, count in self._indicators:
            if column.type == "category":
                own = self._category(column, block.words[self._words[column.name]], count)
                groups.append(np.where(own == _NONE, _NONE, first + own))
                continue
            position = self._number_at[column.name]
            absent, start = gaps[:, position], first
            for part in (part for part in column.calendar if part in STEPS):
                step = step_of(np.nan_to_num(numbers[:, position]), part)
                groups.append(np.where(absent, _NONE, start + step))
                start += len(STEPS[part])
            if column.gaps is not None:
                groups.append(np.where(absent, start, _NONE))
        marks = np.array(groups, np.int32).reshape(len(groups), len(gaps)).T
        present = marks != _NONE
        return Ragged(present.sum(axis=1, dtype=np.int32), marks[present], np.ones(present.sum()))

    def _category(self, column: Column, words: Words, count: int) -> Ints:
        spellings = words.spellings()
        found = [self._categories[column.name].find(word) for word in spellings]
        places = np.array([_NONE if place is None else place for place in found], np.int64)
        gaps = (places == _NONE) & np.array([key(word) in self._gaps for word in spellings], bool)
        unseen = (places == _NONE) & ~gaps
        rows = np.bincount(words.codes, minlength=len(spellings))
        examples = [tidy(spellings[code]) for code in np.flatnonzero(unseen)[:3]]
        self.fit.add_words(column.name, int(rows[gaps].sum()), int(rows[unseen].sum()), examples)
        places[unseen] = _NONE if column.other is None else len(column.categories)
        places[gaps] = _NONE if column.gaps is None else count - 1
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
