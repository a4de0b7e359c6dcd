"""Rows that sum other rows up. The word is not enough: "total" is also a kind of hip surgery."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl

from regretless.base.arrays import Floats
from regretless.data.formats.names import key

_PLAIN = {"total", "totals", "grand total", "sum", "summe", "gesamt"}
_SURE = (
    r"(?:sub|grand|sous|sotto)[ -]?tota(?:ls?|le|al)|total g[eé]n[eé]ral|total geral|eindtotaal"
    r"|(?:zwischen|gesamt|end)summe|(?:gesamt|teil)ergebnis"
)
_SUMS = rf"{_SURE}|total[se]?|totaal|totalt|sum|summe|suma|somme|gesamt|insgesamt|ergebnis|result"
_SUMS += "|overall|all|razem|итого?|всего|合[计計]|小[计計]|总计|総計"
_MEANS = "average|avg|mean|mittelwert|durchschnitt|moyenne|promedio"
_WORDING = rf"(?i)^\W*(?:{_SUMS}|{_MEANS})\b|\b(?:{_SUMS}|{_MEANS})\W*$"
_LABEL_COLUMNS = 8
_PATIENCE = 50
"""After so many rows in a row that only have the word, it is taken to be a category."""


def ends_in_totals(table: pl.DataFrame, earlier: pl.DataFrame | None) -> bool:
    """Whether the last row starts with a plain word for totals that no other row has."""
    table = table if earlier is None else pl.concat([earlier, table])
    filled = (column for column in table if str(column[-1] or "").strip() or column[-1] == 0)
    column = next(filled, None)
    if column is None or not isinstance(word := column[-1], str):
        return False
    return key(word).rstrip(":") in _PLAIN and (column == word).sum() == 1


def find_totals(
    table: pl.DataFrame, earlier: pl.DataFrame | None, last: bool
) -> tuple[list[int], list[int]]:
    """Return the rows that are totals, and those that only may be.

    `earlier` holds the rows just before the table, and `last` says that none follow.
    """
    if not _labels(table) and not _unlabelled(table, last):
        return [], []
    offset = 0 if earlier is None else len(earlier)
    whole = table if earlier is None else pl.concat([earlier, table])
    found, doubtful = _Search(whole, last).totals()
    return [r - offset for r in found if r >= offset], [r - offset for r in doubtful if r >= offset]


def _labels(table: pl.DataFrame) -> dict[int, str]:
    """Map each row that has the wording of a total to the column that has it."""
    texts = [column for column in table if column.dtype == pl.String]
    wordy = [c for c in texts[3:] if not re.fullmatch(r"[-+\d.,e]+", c[0] or "")]
    found: dict[int, str] = {}
    for column in reversed((texts[:3] + wordy)[:_LABEL_COLUMNS]):
        if column.cast(pl.Float64, strict=False).null_count() == column.null_count():
            continue
        spellings = column.unique()
        if len(worded := spellings.filter(spellings.str.contains(_WORDING))):
            rows = column.is_in(worded.implode()).arg_true()
            found |= dict.fromkeys(
                rows.to_list() if len(rows) <= len(table) / 2 + 1 else [], column.name
            )
    return found


def _unlabelled(table: pl.DataFrame, last: bool) -> list[int]:
    """List the rows that may be totals without a word: their first cell is empty."""
    rows = (table.to_series().cast(pl.String).fill_null("") == "").arg_true().to_list()
    return rows if 5 * len(rows) <= len(table) else [r for r in rows[-1:] if last]


class _Search:
    def __init__(self, table: pl.DataFrame, last: bool) -> None:
        self._table = table
        self._last = last
        self._labels = _labels(table)
        self._rows = sorted({*self._labels, *_unlabelled(table, last)})
        self._data = np.ones(len(table), bool)
        self._data[self._rows] = False
        self._counts = np.concatenate([[0], np.cumsum(self._data)])

    def totals(self) -> tuple[list[int], list[int]]:
        found: list[int] = []
        doubtful, misses = [], 0
        for row, following in zip(self._rows, [*self._rows[1:], len(self._table)], strict=True):
            if misses > _PATIENCE and row < len(self._table) - 3:
                continue
            spans = [(start, row) for start in (0, *found[-_PATIENCE:])]
            if self._is_total(row, spans, following):
                found.append(row)
                misses = 0
            else:
                misses += 1
                if row in self._labels and self._towers(row):
                    doubtful.append(row)
        return found, doubtful

    def _is_total(self, row: int, spans: list[tuple[int, int]], following: int) -> bool:
        if row not in self._labels:
            return self._sums_up(row, spans, least=5)
        column = self._table[self._labels[row]]
        cell = key(column[row])
        near = [r for r in (row - 1, row + 1) if 0 <= r < len(column) and self._data[r]]
        # "North total" beside "North", or "Total for North".
        rest = re.sub(rf"\b(?:{_SUMS}|{_MEANS}|for|of)\b", "", cell).strip(" -–:()")
        echoes = bool(rest) and any(rest in map(key, map(str, self._table.row(r))) for r in near)
        emptier = bool(near) and all(self._blanks(row) > self._blanks(r) for r in near)
        once = (column == column[row]).sum() == 1
        if (echoes or re.fullmatch(rf"\W*(?:{_SURE})\W*", cell)) and (once or emptier):
            return True
        if re.search(rf"\b(?:{_MEANS})\b", cell):
            apart = emptier or (once and self._last and row >= len(column) - 3)
            return apart and self._sums_up(row, spans, least=3, mean=True)
        return self._sums_up(row, [*spans, (row, following)], least=2)

    def _blanks(self, row: int) -> int:
        return sum(cell is None or not str(cell).strip() for cell in self._table.row(row))

    def _sums_up(
        self, row: int, spans: list[tuple[int, int]], least: int, mean: bool = False
    ) -> bool:
        """Whether most of a row's numbers are the sums, or means, of the data in one span."""
        starts, ends = np.array(spans).T
        counts = self._counts[ends] - self._counts[starts]
        for values, sums, terms in self._readings:
            own, expected = values[row], sums[ends] - sums[starts]
            if mean:
                expected = expected / np.maximum(counts, 1)[:, None]
            close = np.abs(expected - own) <= (0.01 if mean else 0.002) * np.abs(own)
            # One value that recurs is no sum.
            matches = (close & (own != 0) & (terms[ends] - terms[starts] > 1)).sum(axis=1)
            # A long run's sum is met by no chance, though the other columns may be averaged.
            enough = (2 * matches > np.isfinite(own).sum()) | ((counts >= 10) & (not mean))
            if row not in self._labels:
                enough = matches == np.isfinite(own).sum()
            if (enough & (matches > 0) & (counts >= least)).any():
                return True
        return False

    def _towers(self, row: int) -> bool:
        """Whether a row has a number that is over twice as large as any in the data."""
        values = self._readings[0][0]
        return bool(((np.abs(values[row]) > 2 * self._largest) & (self._largest > 0)).any())

    @cached_property
    def _largest(self) -> Floats:
        largest: Floats = np.fmax.reduce(np.abs(self._readings[0][0][self._data]), initial=0)
        return largest

    @cached_property
    def _readings(self) -> list[tuple[Floats, Floats, Floats]]:
        """The numbers under each decimal mark, with the data's running sums and counts of terms."""
        found = []
        for group in ",.":
            values = np.column_stack(list(self._numbers(group)))
            counted = np.where(self._data[:, None] & np.isfinite(values), values, 0)
            counted = np.vstack([np.zeros(values.shape[1]), counted])
            found.append((values, counted.cumsum(axis=0), (counted != 0).cumsum(axis=0) * 1.0))
        return found

    def _numbers(self, group: str) -> Iterator[Floats]:
        for column in self._table:
            if column.dtype == pl.String:
                bare = column.str.replace_all(rf"[\s'$€£¥₹%{group}]", "").str.replace(",", ".")
                yield bare.cast(pl.Float64, strict=False).to_numpy()
            elif column.dtype.is_numeric():
                yield column.cast(pl.Float64).to_numpy()
            else:
                yield np.full(len(column), np.nan)
