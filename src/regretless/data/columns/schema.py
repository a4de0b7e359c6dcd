"""The encoding that all agents agree on before they learn."""

import json
import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.data.formats.diagnostics import quoted
from regretless.data.formats.limits import MAX_CLASSES, MAX_FEATURE_INDEX, MAX_WEIGHTS
from regretless.data.formats.names import key
from regretless.data.formats.text import read_text
from regretless.data.formats.validation import explain

FORMAT = 1
WIDE = 1000
"""Above this many features, rows that are mostly zero stay sparse."""


def _spelled(value: Any) -> Any:
    """Let people write a label such as 1 or true without quotes."""
    return json.dumps(value) if isinstance(value, int | float) else value


Word = Annotated[str, BeforeValidator(_spelled)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]


def _require_distinct(words: tuple[str, ...], what: str) -> None:
    seen = set()
    for word in words:
        if key(word) in seen:
            raise ValueError(f"{what} {quoted(word)} is listed twice (case and padding aside)")
        seen.add(key(word))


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
            _require_distinct(self.categories, "category")
            foreign = ["range", "centre", "scale", "log", "unit"]
        elif self.range is None and self.scale is None:
            raise ValueError(f"column {name} needs a 'range', or a 'centre' and a 'scale'")
        else:
            foreign = ["categories", "shares", "other"]
        for field in foreign:
            if getattr(self, field) not in (None, ()):
                raise ValueError(f"column {name} is a {self.type}, so it takes no {field!r}")
        return self

    def transformed(self, value: float) -> float:
        return math.copysign(math.log1p(abs(value) / self.log), value) if self.log else value

    def indicators(self) -> list[tuple[str, float]]:
        """Name this column's 0/1 features, each with the share that centres it."""
        shares = self.shares or [1 / len(self.categories) for _ in self.categories]
        found = [(f"{self.name}={c}", s) for c, s in zip(self.categories, shares, strict=True)]
        extra = ((f"{self.name}=(other)", self.other), (f"{self.name}=(gap)", self.gaps))
        return found + [(name, share) for name, share in extra if share is not None]


class Target(_Scaled):
    labels: tuple[Word, ...] = Field(default=(), max_length=MAX_CLASSES)
    """The classes; of two, the negative one comes first."""
    negative: Word | None = None
    """In place of `labels`: this label against all others."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        numeric = self.range is not None or self.scale is not None
        if bool(self.labels) + (self.negative is not None) + numeric != 1:
            raise ValueError("give one of 'labels', 'negative' or, for a number, 'range'")
        if len(self.labels) == 1:
            raise ValueError("'labels' needs at least two classes")
        _require_distinct(self.labels, "label")
        return self


class Indexed(_Part):
    """Features known by number, as in LIBSVM files and matrices."""

    dimension: int = Field(ge=1, le=MAX_FEATURE_INDEX + 1)
    first_index: Literal[0, 1] = 1
    scale: Positive = 1.0
    normalise: bool = False
    """Take the signed logarithm of each value, then give each row length 1."""


class Schema(_Part):
    """All that is needed to turn a row into features, and a prediction back into a label."""

    format: Literal[1] = 1
    target: Target
    columns: tuple[Column, ...] = ()
    indexed: Indexed | None = None
    """Used as they are, unless `columns` has an entry for each."""
    sparse: bool = False
    layout: tuple[Word, ...] = ()
    """Every column of the training files in order, for files without a header."""
    decimal: Literal[".", ","] = "."
    date_order: Literal["dmy", "mdy"] | None = None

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
        _require_distinct((*(column.name for column in self.columns), self.target.name), "column")
        weights = self.features * (len(self.labels) if self.task == "multiclass" else 1)
        if weights > MAX_WEIGHTS:
            raise ValueError(
                f"a model would have {weights:,} weights; the limit is {MAX_WEIGHTS:,}"
            )
        return self

    @property
    def task(self) -> str:
        return {0: "regression", 2: "binary"}.get(len(self.labels), "multiclass")

    @property
    def labels(self) -> list[str]:
        negative = self.target.negative
        return list(self.target.labels) if negative is None else [negative, f"not {negative}"]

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
        """Numbers and dates come first, then the 0/1 features, then the intercept."""
        if self.indexed and not self.columns:
            first = self.indexed.first_index
            return [*(f"column {i + first}" for i in range(self.indexed.dimension)), "(intercept)"]
        numbers = [column.name for column in self.columns if column.type != "category"]
        indicators = [name for column in self.columns for name, _ in column.indicators()]
        return [*numbers, *indicators, "(intercept)"]

    def decode_targets(self, numbers: ArrayLike) -> Floats:
        """Turn standardised predictions back into the target's own unit."""
        centre, scale = self.target.centre_and_scale()
        return np.asarray(numbers, dtype=np.float64) * scale + centre

    def to_json(self) -> str:
        content = {"format": FORMAT, **self.model_dump(mode="json", exclude_defaults=True)}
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
        return found + _changed("the schema", self, other, ("target", "columns", "layout"))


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
            f"format {FORMAT}; upgrade regretless"
        )
    try:
        return Schema.model_validate(content)
    except ValidationError as error:
        raise explain(error, Schema, source) from None


def read_schema(path: Path | str) -> Schema:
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
        return parse_schema(json.loads(text, object_pairs_hook=without_twins), path)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a schema") from None
