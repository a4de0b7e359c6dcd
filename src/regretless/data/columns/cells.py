"""Reading a column's cells as text or as words."""

import json
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import polars as pl

from regretless.base.arrays import Ints
from regretless.base.errors import InputError
from regretless.data.formats.diagnostics import quoted
from regretless.data.formats.names import NUMBER_GAPS

_ERROR_CELL = r"^(?:#[A-ZÄÖÜ¡¿][A-ZÄÖÜ/0_]+[!?]|#NV|#GETTING_DATA|#{3,}|Err:\d{3})$"


class Words(NamedTuple):
    """A column of text as its distinct spellings and each row's choice among them."""

    packed: Ints
    """The spellings as bytes of JSON, so that they can be spilled like any array."""
    codes: Ints

    @classmethod
    def of(cls, column: pl.Series) -> "Words":
        text = as_text(column).fill_null("")
        spellings = text.unique(maintain_order=True)
        codes = text.cast(pl.Enum(spellings)).to_physical().to_numpy().astype(np.int32)
        return cls(np.frombuffer(json.dumps(spellings.to_list()).encode(), np.uint8), codes)

    def spellings(self) -> list[str]:
        return list(json.loads(self.packed.tobytes()))

    def cells(self) -> list[str]:
        """Return each row's text."""
        return list(np.array(self.spellings(), dtype=object)[self.codes])


def as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary):
        raise InputError(
            f"column {quoted(column.name)} holds {column.dtype}, not numbers or text; "
            "convert it or leave it out"
        )
    return (column.to_physical() if column.dtype == pl.Duration else column).cast(pl.String)


def as_shown(column: pl.Series) -> pl.Series:
    """Return cells as text. A workbook holds 1001 as 1001.0, which nobody typed."""
    text = as_text(column)
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text


def plain(column: pl.Series) -> pl.Series:
    """Return cells in lower case without padding, and null for each gap."""
    text = as_text(column).str.normalize("NFKC").str.strip_chars(" \t\n\0\u200b")
    text = text.str.to_lowercase()
    return text.set(text.is_in(list(NUMBER_GAPS)).fill_null(False), None)


def without_placeholders(
    column: pl.Series, missing: Collection[str], words: Collection[str] = ()
) -> tuple[pl.Series, Ints]:
    """Empty the cells that `missing` lists, and a spreadsheet's errors unless among `words`.

    Also return the rows that had errors.
    """
    errors: Ints = np.zeros(0, np.int64)
    if (
        column.dtype == pl.String
        and (column.str.starts_with("#") | column.str.starts_with("Err:")).any()
    ):
        wrong = column.str.contains(_ERROR_CELL) & ~column.is_in(list(words))
        errors, column = wrong.arg_true().to_numpy(), column.set(wrong.fill_null(False), None)
    if missing and (column.dtype == pl.String or column.dtype.is_numeric()):
        listed = pl.Series([word.strip().lower() for word in missing])
        text = column.cast(pl.String).str.strip_chars().str.to_lowercase()
        values = listed.cast(pl.Float64, strict=False).drop_nulls().to_list()
        as_number = text.str.replace(",", ".").cast(pl.Float64, strict=False).is_in(values)
        column = column.set((text.is_in(listed.to_list()) | as_number).fill_null(False), None)
    return column, errors
