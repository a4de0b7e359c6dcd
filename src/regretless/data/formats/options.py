"""What users may say about how their files are read and dealt to agents."""

from dataclasses import dataclass
from typing import TypeAlias

from regretless.base.errors import InputError, require_choice, require_count, require_probability

Col: TypeAlias = str | int
"""A column's name, its number counted from 1, or "last"."""

TASKS = ("binary", "multiclass", "regression")
SPLITS = ("random", "by-label")
DATE_ORDERS = ("dmy", "mdy")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The role of each column, and answers to what a file may leave open. None means infer."""

    target: Col | None = None
    negative: str | None = None
    """The label of the negative class; all others become the positive class."""
    ignore: tuple[Col, ...] = ()
    site: Col | None = None
    """The column that says which agent holds a row, or "file" to make each file a site."""
    time: tuple[Col, ...] = ()
    task: str | None = None
    categorical: tuple[Col, ...] = ()
    """Columns to read as categories, whatever they hold."""
    numeric: tuple[Col, ...] = ()
    """Columns to read and keep as numbers, even if they look like identifiers."""
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    positive: str | None = None
    """The label of the positive class; all others become the negative class."""
    missing: tuple[str, ...] | None = None
    """The cells that are gaps, beside empty ones, in place of NA, null and the like."""
    calendar: bool | None = None
    """False keeps dates from also giving the day of the week, the time of year and the hour."""
    as_released: bool | None = None
    """Not for users: read and infer as release 0.1.0 did, so that its checkpoints resume."""

    @property
    def with_calendar(self) -> bool:
        return self.calendar is not False and not self.as_released

    def __post_init__(self) -> None:
        for name in ("ignore", "time", "categorical", "numeric"):
            given = getattr(self, name) or ()
            object.__setattr__(self, name, (given,) if isinstance(given, Col) else tuple(given))
        if self.missing is not None:
            words = (self.missing,) if isinstance(self.missing, str | int | float) else self.missing
            object.__setattr__(self, "missing", tuple(map(str, words)))
        for name in ("negative", "positive"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, str(getattr(self, name)))
                if self.task not in (None, "binary"):
                    raise InputError(f"--{name} makes two classes, so --task cannot be {self.task}")
        if self.task is not None:
            require_choice("--task", self.task, TASKS)
        if self.date_order is not None:
            require_choice("--date-order", self.date_order, DATE_ORDERS)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}")
        if self.delimiter is not None:
            mark = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            if len(mark) != 1 or not mark.isascii() or mark in '"\r\n':
                raise InputError(f"--delimiter must be one character, tab or space, not {mark!r}")
            object.__setattr__(self, "delimiter", mark)
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except LookupError:
                raise InputError(
                    f"unknown --encoding {self.encoding!r}; try utf-8, utf-16 or cp1252"
                ) from None


@dataclass(frozen=True, kw_only=True)
class Dealing:
    """How rows are shared between agents, rounds and the holdout."""

    agents: int | None = None
    split: str = "random"
    batch: int = 1
    holdout: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.agents is not None:
            require_count("--agents", self.agents)
        require_choice("--split", self.split, SPLITS)
        require_count("--batch", self.batch)
        if self.holdout is not None:
            require_probability("--holdout", self.holdout, may_be_one=False)
        require_count("--seed", self.seed, least=0)
