"""What a site may tell the others about its columns: counts and coarse averages, and no row."""

import json
import math
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.data.columns.calendar import CalendarPart, varying_parts
from regretless.data.columns.ingestion import Ingested, ingest
from regretless.data.columns.schema import read_json
from regretless.data.features.inference import (
    FEW_CLASSES,
    gather,
    is_identifier,
    unit_of,
    words_identify,
)
from regretless.data.features.statistics import WordCounts
from regretless.data.formats.diagnostics import Diagnostics, counted, quoted
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.readers import Sources, find_sources
from regretless.data.formats.validation import explain

FEWEST_ROWS = 10
"""No category is named, and no average given, for fewer rows than this."""
_GROUPS = 100
_WORDS = 1000
Count = Annotated[int, Field(ge=0, le=10**15)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class ColumnSummary(_Part):
    name: str
    type: Literal["number", "date", "category", "identifier", "empty"]
    gaps: Count = 0
    unit: str | None = None
    groups: tuple[tuple[float, Count], ...] = ()
    """The sorted values in groups, each as its rounded mean and its number of rows."""
    zero_or_one: bool = False
    calendar: tuple[CalendarPart, ...] = ()
    trend: bool = True
    counts: dict[str, Count] = {}
    """The rows of each category or label that is not rare."""
    hidden: Count = 0
    """The rows of the rare ones together."""


class Summary(_Part):
    summary: Literal[1]
    """The format."""
    rows: int = Field(ge=1, le=10**15)
    target: ColumnSummary
    columns: tuple[ColumnSummary, ...]
    regression: bool = False
    """Whether the target is a quantity for certain."""
    negative: str | None = None
    positive: str | None = None
    layout: tuple[str, ...] = ()
    decimal: Literal[".", ","] = "."
    date_order: Literal["dmy", "mdy"] | None = None
    missing: tuple[str, ...] | None = None

    def to_json(self) -> str:
        """Write one column a line, so that a person can check what leaves the site."""
        content = self.model_dump(mode="json", exclude_defaults=True)
        columns = ",\n".join(
            f"    {json.dumps(c, ensure_ascii=False)}" for c in content.pop("columns")
        )
        lines = [
            f'  "{name}": {json.dumps(v, ensure_ascii=False)},\n' for name, v in content.items()
        ]
        return f'{{\n{"".join(lines)}  "columns": [\n{columns}\n  ]\n}}\n'


def read_summary(path: Path | str) -> Summary:
    hint = f"{path} is not a summary; `regretless schema FILE --summary` writes one"
    try:
        content = read_json(path)
    except InputError as error:
        raise (InputError(hint) if "line 1, column 1 " in str(error) else error) from None
    if not isinstance(content, dict) or "summary" not in content:
        raise InputError(hint)
    try:
        return Summary.model_validate(content)
    except ValidationError as error:
        raise explain(error, Summary, path) from None


def summarise(sources: Sources, *, options: ReadOptions) -> tuple[Summary, list[str]]:
    """Summarise a site's table. Also return the warnings, which are for the site alone."""
    with ExitStack() as stack:
        ingested = ingest(find_sources(sources, stack, Diagnostics()), options, None, False, stack)
        plan, rows = ingested.plan, ingested.rows
        if plan.roles.indexed:
            raise InputError(
                "a summary needs a table with columns; for LIBSVM files, agree on a schema with "
                "the labels and 'indexed'"
            )
        if rows < FEWEST_ROWS:
            raise InputError(
                f"a summary of {counted(rows, 'row')} would show them; it needs {FEWEST_ROWS}"
            )
        names = plan.features("number", "date")
        numbers, words, labels, amounts = gather(ingested, np.ones(rows, bool), names, None)
    found = {
        name: ColumnSummary(name=name, type="empty", gaps=rows) for name in plan.features("empty")
    }
    found |= {name: _words(name, counts, ingested) for name, counts in words.items()}
    for name, sample, gaps in zip(
        names, numbers.samples() if names else [], numbers.gaps, strict=True
    ):
        found[name] = _numbers(name, sample, int(gaps), ingested)
    values = amounts.samples()[0] if plan.report.kinds[str(plan.roles.target)] == "number" else None
    target = _target(labels, values, ingested)
    summary = Summary(
        summary=1,
        rows=rows,
        target=target,
        columns=tuple(found[name] for name in plan.roles.features),
        regression=target.type == "number" and not (target.counts or target.hidden),
        negative=options.negative,
        positive=options.positive,
        layout=plan.roles.layouts[0],
        missing=options.missing,
        **plan.report.conventions._asdict(),
    )
    return summary, ingested.diagnostics.warnings + ingested.diagnostics.skipped


def _target(labels: WordCounts | None, sample: Floats | None, ingested: Ingested) -> ColumnSummary:
    name = str(ingested.plan.roles.target)
    counts = labels.merged()[0] if labels else Counter()
    target = ColumnSummary(name=name, type="category")
    if sample is not None:
        groups = grouped(sample, ingested.rows)
        target = ColumnSummary(
            name=name, type="number", groups=groups, unit=unit_of(name, ingested)
        )
        small = (sample == np.round(sample)).all() and np.abs(sample).max() <= 100
        may_be_classes = 0 < len(counts) <= (FEW_CLASSES if small else 2)
        if ingested.plan.options.task == "regression" or not may_be_classes:
            return target
    common = _common(counts)
    if hidden := [label for label in counts if label not in common]:
        ingested.diagnostics.warn(
            f"The summary hides {counted(len(hidden), 'label')} with under {FEWEST_ROWS} rows, "
            f"such as {quoted(hidden[0])}. Unless another site has enough of them, add them to "
            "the merged schema by hand."
        )
    return target.model_copy(
        update={"counts": common, "hidden": counts.total() - sum(common.values())}
    )


def _words(name: str, words: WordCounts, ingested: Ingested) -> ColumnSummary:
    counts, gaps = words.merged()
    common, filled = _common(counts), ingested.rows - gaps
    unique = words_identify(name, len(counts) + words.forgotten, filled, ingested)
    kind: Literal["identifier", "category", "empty"] = (
        "identifier" if unique else "category" if counts else "empty"
    )
    return ColumnSummary(
        name=name, type=kind, gaps=gaps, counts=common, hidden=filled - sum(common.values())
    )


def _common(counts: Counter[str]) -> dict[str, int]:
    return {word: count for word, count in counts.most_common(_WORDS) if count >= FEWEST_ROWS}


def _numbers(name: str, sample: Floats, gaps: int, ingested: Ingested) -> ColumnSummary:
    plan = ingested.plan
    if name in plan.roles.time:
        return ColumnSummary(
            name=name, type="date", calendar=varying_parts(sample, 365), trend=False
        )
    if is_identifier(name, sample, ingested):
        return ColumnSummary(name=name, type="identifier")
    is_date = plan.report.kinds[name] == "date"
    return ColumnSummary(
        name=name,
        type="date" if is_date else "number",
        gaps=gaps,
        unit=unit_of(name, ingested),
        groups=grouped(sample, ingested.rows - gaps),
        zero_or_one=bool(np.isin(sample, (0, 1)).all()),
        calendar=varying_parts(sample) if is_date else (),
    )


def grouped(sample: Floats, rows: int) -> tuple[tuple[float, int], ...]:
    """Cut the sorted values into groups, and return each one's rounded mean and its rows.

    The outermost values are pulled in first, since one wild value would show through a mean.
    """
    if len(sample) < FEWEST_ROWS:
        return ()
    ordered, outer = np.sort(sample), FEWEST_ROWS // 2 - 1
    ordered = np.clip(ordered, ordered[outer], ordered[-1 - outer])
    values, counts = np.unique(ordered, return_counts=True)
    size = max(FEWEST_ROWS, len(ordered) // _GROUPS)
    ends, done, start = [], 0, 0
    for count in counts.tolist():
        # A value that many rows share, such as 0, is a group by itself.
        if count >= size and done - start >= FEWEST_ROWS:
            ends.append(start := done)
        done += count
        if done - start >= size:
            ends.append(start := done)
    parts = np.split(ordered, [end for end in ends if len(ordered) - end >= FEWEST_ROWS])
    spread = float(values[-1] / 2 - values[0] / 2)
    return tuple((_rounded(part, spread), round(len(part) * rows / len(ordered))) for part in parts)


def _rounded(values: Floats, spread: float) -> float:
    """Return the mean to three digits, or to more where the values lie close together."""
    mean = float(values[0]) if values[0] == values[-1] else float((values / len(values)).sum())
    size = min(abs(mean), spread or math.inf)
    return round(mean, 2 - math.floor(math.log10(size))) if size else 0.0
