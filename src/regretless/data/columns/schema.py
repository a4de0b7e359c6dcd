"""The encoding that all agents agree on before they learn."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.data.columns.calendar import STEPS, WAVES, CalendarPart
from regretless.data.formats.diagnostics import quoted
from regretless.data.formats.limits import MAX_CLASSES, MAX_FEATURE_INDEX, MAX_WEIGHTS
from regretless.data.formats.names import key, text_key
from regretless.data.formats.text import read_text
from regretless.data.formats.validation import explain

FORMAT = 2
"""The newest format. A schema that uses nothing new is still written as format 1."""
WIDE = 1000
"""Above this many features, rows that are mostly zero stay sparse."""


def _spelled(value: Any) -> Any:
    """Let people write a label such as 1 or true without quotes."""
    return json.dumps(value) if isinstance(value, int | float) else value


Word = Annotated[str, BeforeValidator(_spelled)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]


class Feature(NamedTuple):
    """One entry of an encoded row."""

    column: str
    term: str
    """Empty for the column's own number, and else a category or a part of the calendar."""
    share: float | None = None
    """For a 0/1 feature, the share that centres it."""

    @property
    def name(self) -> str:
        if self.share is not None:
            return f"{self.column}={self.term}"
        return f"{self.column}: {self.term}" if self.term else self.column


def _require_distinct(words: tuple[str, ...], what: str, same: Callable[[str], str]) -> None:
    seen = set()
    for word in words:
        if same(word) in seen:
            raise ValueError(f"{what} {quoted(word)} is listed twice (case and padding aside)")
        seen.add(same(word))


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class _Scaled(_Part):
    """A number x is clipped to `range` and becomes (x − centre) / scale."""

    name: Word
    range: tuple[float, float] | None = None
    centre: float | None = None
    scale: Positive | None = None
    unit: str | None = None
    """Text that may follow each number, such as "kg"."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.range is not None and self.range[0] > self.range[1]:
            raise ValueError(f"the range of {quoted(self.name)} must be [lowest, highest]")
        return self

    def transformed(self, value: float) -> float:
        return value

    def centre_and_scale(self) -> tuple[float, float]:
        """What is not stated is taken from the range, which then maps to [−1, 1]."""
        low, high = map(self.transformed, self.range) if self.range else (-1.0, 1.0)
        centre = low / 2 + high / 2 if self.centre is None else self.centre
        return centre, self.scale or (high / 2 - low / 2) or 1.0


class Column(_Scaled):
    type: Literal["number", "date", "category"]
    log: Positive | None = None
    """If given, x becomes sign(x) · ln(1 + |x| / log) before it is centred."""
    categories: tuple[Word, ...] = ()
    shares: tuple[Share, ...] | None = None
    """How common each category is, which centres it. Equal shares by default."""
    other: Share | None = None
    """If given, categories that are not listed share one feature, centred by this share."""
    gaps: Share | None = None
    """If given, a feature marks gaps, centred by this share."""
    calendar: tuple[CalendarPart, ...] = ()
    """What a date gives beside its number of seconds."""
    trend: bool = True
    """False for a date that gives its calendar alone."""
    optional: bool = False
    """Whether a file may lack the column, which is then all gaps."""

    @model_validator(mode="before")
    @classmethod
    def _settle_type(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        kind = given.get("type", "category" if "categories" in given else "number")
        return {**given, "type": kind.strip().lower() if isinstance(kind, str) else kind}

    @model_validator(mode="after")
    def _check(self) -> Self:
        name = quoted(self.name)
        if self.type == "category":
            if not self.categories:
                raise ValueError(f"column {name} needs its 'categories'")
            if self.shares is not None and len(self.shares) != len(self.categories):
                raise ValueError(f"column {name} needs one of 'shares' for each category")
            _require_distinct(self.categories, "category", text_key)
            foreign = ["range", "centre", "scale", "log", "unit"]
        elif self.trend and self.range is None and self.scale is None:
            raise ValueError(f"column {name} needs a 'range', or a 'centre' and a 'scale'")
        else:
            foreign = ["categories", "shares", "other"]
        if not (self.trend or self.calendar):
            raise ValueError(f"column {name} needs a 'calendar' if it has no 'trend'")
        _require_distinct(self.calendar, "calendar part", str)
        for field in foreign + ["calendar"] * (self.type != "date"):
            if getattr(self, field) not in (None, ()):
                raise ValueError(f"column {name} is a {self.type}, so it takes no {field!r}")
        return self

    def transformed(self, value: float) -> float:
        return math.copysign(math.log1p(abs(value) / self.log), value) if self.log else value

    def marks(self) -> list[Feature]:
        """List the 0/1 features: categories or the calendar's steps, then others, then gaps."""
        shares = self.shares or [1 / len(self.categories) for _ in self.categories]
        found: list[tuple[str, float | None]] = list(zip(self.categories, shares, strict=True))
        for part in self.calendar:
            steps = STEPS.get(part, [])
            found += [(step, 1 / len(steps)) for step in steps]
        found += [("(other)", self.other), ("(gap)", self.gaps)]
        return [Feature(self.name, term, share) for term, share in found if share is not None]

    def indicators(self) -> list[tuple[str, float]]:
        """Name this column's 0/1 features, each with the share that centres it."""
        return [(mark.name, mark.share or 0.0) for mark in self.marks()]

    def waves(self) -> list[Feature]:
        return [Feature(self.name, wave) for wave in WAVES if "day of year" in self.calendar]


class Target(_Scaled):
    labels: tuple[Word, ...] = Field(default=(), max_length=MAX_CLASSES)
    """The classes; of two, the negative one comes first."""
    negative: Word | None = None
    """This label against all others. Two `labels` beside it give the classes their names."""
    positive: Word | None = None
    """Likewise, with all others as the negative class."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        numeric = self.range is not None or self.scale is not None
        singled = [word for word in (self.negative, self.positive) if word is not None]
        if len(singled) > 1 or bool(self.labels or singled) == numeric:
            raise ValueError(
                "give one of 'labels', 'negative', 'positive' or, for a number, 'range'"
            )
        place = self.positive is not None
        if singled and self.labels and (len(self.labels) != 2 or self.labels[place] != singled[0]):
            raise ValueError("beside 'negative' or 'positive', 'labels' is [negative, positive]")
        if len(self.labels) == 1:
            raise ValueError("'labels' needs at least two classes")
        _require_distinct(self.labels, "label", text_key)
        return self

    @property
    def classes(self) -> list[str]:
        if self.negative is not None and not self.labels:
            return [self.negative, f"not {self.negative}"]
        if self.positive is not None and not self.labels:
            return [f"not {self.positive}", self.positive]
        return list(self.labels)


class Indexed(_Part):
    """Features known by number, as in LIBSVM files and matrices."""

    dimension: int = Field(ge=1, le=MAX_FEATURE_INDEX + 1)
    first_index: Literal[0, 1] = 1
    scale: Positive = 1.0
    normalise: bool = False
    """Take the signed logarithm of each value, then give each row length 1."""


class Schema(_Part):
    """All that is needed to turn a row into features, and a prediction back into a label.

    Attributes:
        target: The column to predict, with its labels or its scale.
        columns: How each feature column of a table is encoded.
        indexed: For LIBSVM files and matrices, the number of features and their scale.
        sparse: Whether encoded rows stay sparse, with their 0/1 features uncentred.
        layout: Every column of the training files in order, for files without a header.
        decimal: The decimal mark.
        date_order: "dmy" or "mdy", for dates that leave it open.
        missing: The cells that are gaps, if not the usual ones.
        from_rows: What in the schema was read from rows of data, and so is not private.

    Examples:
        >>> from regretless.data.columns.schema import Schema
        >>> schema = Schema.model_validate({
        ...     "target": {"name": "ill", "labels": ["no", "yes"]},
        ...     "columns": [{"name": "age", "range": [0, 100]}],
        ... })
        >>> schema.task, schema.feature_names
        ('binary', ['age', '(intercept)'])
    """

    target: Target
    columns: tuple[Column, ...] = ()
    indexed: Indexed | None = None
    """Used as they are, unless `columns` has an entry for each."""
    sparse: bool = False
    layout: tuple[Word, ...] = ()
    decimal: Literal[".", ","] = "."
    date_order: Literal["dmy", "mdy"] | None = None
    missing: tuple[Word, ...] | None = None
    from_rows: tuple[str, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _check_format(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if given.get("format", 1) not in range(1, FORMAT + 1):
            raise ValueError(
                f"the format is {given['format']!r}, but this version of regretless reads "
                f"formats 1 to {FORMAT}"
            )
        return {name: value for name, value in given.items() if name != "format"}

    @model_validator(mode="before")
    @classmethod
    def _keep_wide_rows_sparse(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("indexed"), dict):
            dimension = given["indexed"].get("dimension")
            wide = isinstance(dimension, int) and dimension > WIDE and not given.get("columns")
            return {"sparse": wide, **given}
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.columns and self.indexed is None:
            raise ValueError("give 'columns' for a table, or 'indexed' for LIBSVM files")
        numbers = sum(column.type == "number" for column in self.columns)
        if (
            self.indexed
            and self.columns
            and not numbers == len(self.columns) == self.indexed.dimension
        ):
            raise ValueError("with 'indexed', 'columns' needs one number column for each index")
        names = (*(column.name for column in self.columns), self.target.name)
        _require_distinct(names, "column", key)
        weights = self.features * (len(self.labels) if self.task == "multiclass" else 1)
        if weights > MAX_WEIGHTS:
            raise ValueError(
                f"a model would have {weights:,} weights; the limit is {MAX_WEIGHTS:,}"
            )
        return self

    @property
    def format(self) -> int:
        """The oldest format that can hold this schema."""
        target = self.target
        lists = [target.labels, *(column.categories for column in self.columns)]
        newer = (
            self.from_rows
            or self.missing is not None
            or target.positive is not None
            or (target.negative is not None and target.labels)
            or any(column.calendar or column.optional for column in self.columns)
            or any(len(set(map(key, words))) < len(words) for words in lists)
        )
        return 2 if newer else 1

    @property
    def task(self) -> str:
        return {0: "regression", 2: "binary"}.get(len(self.labels), "multiclass")

    @property
    def labels(self) -> list[str]:
        return self.target.classes

    @property
    def target_name(self) -> str:
        return self.target.name

    @property
    def features(self) -> int:
        """The encoded dimension, with the intercept."""
        if self.indexed and not self.columns:
            return self.indexed.dimension + 1
        return len(self.feature_names)

    @property
    def feature_names(self) -> list[str]:
        return [*(feature.name for feature in self.terms()), "(intercept)"]

    def terms(self) -> list[Feature]:
        """List the features before the intercept: numbers and dates, waves, then 0/1 features."""
        if self.indexed and not self.columns:
            first = self.indexed.first_index
            return [Feature(f"column {i + first}", "") for i in range(self.indexed.dimension)]
        numbers = [Feature(c.name, "") for c in self.columns if c.type != "category" and c.trend]
        waves = [wave for column in self.columns for wave in column.waves()]
        return numbers + waves + [mark for column in self.columns for mark in column.marks()]

    def column_features(self) -> dict[str, list[int]]:
        """Return the positions of each column's features, in the order of the columns."""
        found: dict[str, list[int]] = {column.name: [] for column in self.columns}
        for position, feature in enumerate(self.terms()):
            found.setdefault(feature.column, []).append(position)
        return found

    def read_from_rows(self) -> tuple[str, ...]:
        """List what came from rows of data. It is empty for a schema of public knowledge.

        A draft that bears no mark, as those of release 0.1.0, is known by its unrounded numbers.
        """
        numbers = [x for part in (self.target, *self.columns) for x in (part.centre, part.scale)]
        numbers += [share for column in self.columns for share in column.shares or ()]
        measured = self.layout and any(x and float(f"{x:.10g}") != x for x in numbers)
        return self.from_rows or (("centres, scales or shares",) if measured else ())

    def decode_targets(self, numbers: ArrayLike) -> Floats:
        """Turn standardised predictions back into the target's own unit."""
        centre, scale = self.target.centre_and_scale()
        return np.asarray(numbers, dtype=np.float64) * scale + centre

    def to_json(self) -> str:
        content = {"format": self.format, **self.model_dump(mode="json", exclude_defaults=True)}
        if self.indexed:
            content["sparse"] = self.sparse
        return json.dumps(content, indent=2, ensure_ascii=False) + "\n"

    def differences(self, other: "Schema") -> list[str]:
        """Say how `other` would encode rows differently. Empty if it would not."""
        mine, theirs = ([key(column.name) for column in s.columns] for s in (self, other))
        found = _changed("the target", self.target, other.target)
        for column in self.columns:
            if key(column.name) not in theirs:
                found.append(f"column {quoted(column.name)} is only in the first schema")
            else:
                twin = other.columns[theirs.index(key(column.name))]
                found += _changed(f"column {quoted(column.name)}", column, twin)
        extra = [column.name for column in other.columns if key(column.name) not in mine]
        found += [f"column {quoted(name)} is only in the second schema" for name in extra]
        if mine != theirs and sorted(mine) == sorted(theirs):
            found.append("the columns are in another order")
        aside = ("target", "columns", "layout", "from_rows")
        return found + _changed("the schema", self, other, aside)


def _changed(what: str, first: _Part, second: _Part, aside: tuple[str, ...] = ()) -> list[str]:
    pairs = ((name, value, getattr(second, name)) for name, value in first if name not in aside)
    return [
        f"{what} differs in {name!r}: {quoted(mine)} against {quoted(theirs)}"
        for name, mine, theirs in pairs
        if mine != theirs
    ]


def parse_schema(content: Any, source: Path | str) -> Schema:
    """Check a schema that has been read from JSON. `source` is named in messages."""
    version = content.get("format") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{source} is a schema of format {version}, but this version of regretless reads "
            f"formats up to {FORMAT}; upgrade regretless"
        )
    try:
        return Schema.model_validate(content)
    except ValidationError as error:
        raise explain(error, Schema, source) from None


def read_schema(path: Path | str) -> Schema:
    content = read_json(path)
    if isinstance(content, dict) and "summary" in content:
        raise InputError(f"{path} is a summary; `regretless schema --merge` makes a schema of them")
    return parse_schema(content, path)


def read_json(path: Path | str) -> Any:
    def without_twins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        names = [name for name, _ in pairs]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"{path}: the key {quoted(name)} appears twice in one object")
        return dict(pairs)

    text = read_text(path).rstrip()
    if not text:
        raise InputError(f"{path} is empty")
    try:
        return json.loads(text, object_pairs_hook=without_twins)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a schema") from None
