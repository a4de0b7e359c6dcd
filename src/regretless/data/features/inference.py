"""Drawing up a schema from the training rows."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.data.columns.calendar import CalendarPart, varying_parts
from regretless.data.columns.classes import chosen_classes
from regretless.data.columns.ingestion import Ingested
from regretless.data.columns.roles import find_column
from regretless.data.columns.schema import WIDE, Schema, parse_schema
from regretless.data.columns.spelling import sign_seen
from regretless.data.features.encoding import positioned
from regretless.data.features.scaling import centre_and_scale, choose_scaling
from regretless.data.features.statistics import NumberSummary, WordCounts
from regretless.data.formats.diagnostics import counted, listed, quoted
from regretless.data.formats.labels import negative_first
from regretless.data.formats.limits import MAX_CLASSES, MAX_COLUMNS
from regretless.data.formats.names import natural_order, unnamed
from regretless.data.formats.ragged import Ragged

_CATEGORY_CAP = 200
_DENSE_SHARE = 0.1
FEW_CLASSES = 30
_IDENTIFIER = re.compile(r"(?i:(.*[ _.-])?(id|no|nr)\.?|index|key|row|#|unnamed: 0)|\w+I[dD]")
Entry = dict[str, Any]
"""Part of a schema, as its JSON has it."""


def infer_schema(
    ingested: Ingested, training: Any, with_ranges: bool = False, target: Entry | None = None
) -> Schema:
    """Read only the rows that the mask `training` picks. A `target` that is given is kept."""
    plan, rows = ingested.plan, int(training.sum())
    indexed, dense = _indexed(ingested, training) if plan.roles.indexed else (None, True)
    names = plan.features("number", "date")
    if indexed and dense:
        names = [unnamed(i) for i in range(indexed["dimension"])]
    numbers, words, labels, amounts = gather(ingested, training, names, indexed)
    target = target or _target(ingested, labels, amounts, with_ranges)
    content: Entry = {"target": target, "indexed": indexed, **plan.report.conventions._asdict()}
    if indexed and not dense:
        indexed["normalise"] = not plan.private and "scale" not in target
    else:
        content |= _columns(ingested, names, numbers, words, rows, with_ranges)
    if plan.roles.layouts:
        content["layout"] = plan.roles.layouts[0]
    content["missing"] = plan.options.missing
    if not plan.options.as_released:
        content["from_rows"] = _read_from_rows(content, ingested)
    return parse_schema(content, "the training rows")


class Gathered(NamedTuple):
    numbers: NumberSummary
    words: dict[str, WordCounts]
    labels: WordCounts | None
    """None if the targets are too many different numbers."""
    amounts: NumberSummary


def gather(ingested: Ingested, training: Any, names: list[str], indexed: Entry | None) -> Gathered:
    """Take the statistics of the number columns `names`, of the categories and of the target."""
    plan, rows = ingested.plan, int(training.sum())
    numbers, amounts = NumberSummary(len(names), rows), NumberSummary(1, rows)
    words = {name: WordCounts(plan) for name in plan.features("category")}
    labels: WordCounts | None = WordCounts(plan)
    for block, span in ingested.with_rows():
        chosen = training[span]
        if names:
            cells = block.numbers
            if isinstance(cells, Ragged) and indexed:
                cells = cells.keep(chosen[cells.owners()])
                shift = indexed["first_index"] * block.from_file
                cells = positioned(cells, shift, len(names), block.origin).dense(len(names))
            assert not isinstance(cells, Ragged)
            numbers.add(cells, chosen)
        for counts, column in zip(words.values(), block.words, strict=True):
            counts.add(column, chosen)
        if block.amounts is not None:
            amounts.add(block.amounts[:, None], chosen)
        if block.labels is None:
            labels = None
        elif labels is not None:
            labels.add(block.labels, chosen)
    return Gathered(numbers, words, labels, amounts)


def _read_from_rows(content: Entry, ingested: Ingested) -> list[str]:
    plan, target, indexed = ingested.plan, content["target"], content["indexed"]
    columns = content.get("columns", [])
    numbered = bool(indexed) and plan.dimension is None
    found = {
        "the number of features": numbered,
        "the first feature index": numbered,
        "the task": plan.options.task != "regression",
        "the labels": "scale" not in target,
        "the target's centre and scale": "centre" in target,
        "the columns' types": columns and not indexed,
        "ranges": any(column.get("range") for column in columns),
        "centres and scales": any("scale" in part for part in (*columns, indexed or {})),
        "categories and their shares": any("categories" in column for column in columns),
    }
    return [what for what, was_read in found.items() if was_read]


def _indexed(ingested: Ingested, training: Any) -> tuple[Entry, bool]:
    """Measure rows whose features are known by number, and say whether they get columns."""
    plan = ingested.plan
    lowest, highest, entries, typical = 1, 0, 0, []
    for block, span in ingested.with_rows():
        if not isinstance(block.numbers, Ragged):
            return {"dimension": plan.dimension, "first_index": 1}, not plan.private
        # Where the indices start is a trait of the file, whichever row shows it.
        lowest = min(lowest, int(block.numbers.indices.min(initial=1))) if block.from_file else 1
        _, indices, values = block.numbers.take(np.flatnonzero(training[span]))
        highest = max(highest, int(indices.max(initial=0)))
        entries += len(indices)
        if values.any():
            typical.append(np.median(np.abs(values[values != 0])))
    dimension = plan.dimension or max(1, highest + 1 - lowest)
    found: Entry = {"dimension": dimension, "first_index": lowest}
    if plan.private:
        return found, False
    filled = entries >= _DENSE_SHARE * dimension * training.sum()
    if dimension <= WIDE or (filled and dimension <= MAX_COLUMNS):
        return found, True
    return found | {"scale": float(np.median(typical or [1.0]))}, False


def _target(
    ingested: Ingested, labels: WordCounts | None, amounts: NumberSummary, with_range: bool
) -> Entry:
    plan = ingested.plan
    options, name = plan.options, str(plan.roles.target)
    counts = labels.merged()[0] if labels is not None else Counter()
    classes = sorted(counts, key=natural_order)
    if len(classes) == 1:
        raise InputError(
            f"the target {quoted(name)} has only one class or value, {quoted(classes[0])}, in the "
            "training rows; there is nothing to learn (is --target the right column?)"
        )
    if chosen := chosen_classes(classes, options, "any training row"):
        return {"name": name, **chosen}
    if plan.report.kinds[name] == "number":
        values = np.sort(amounts.samples()[0])
        if options.task == "regression" or not are_classes(values, counts):
            if plan.private:
                return {"name": name, "scale": 1.0}
            centre, scale, _ = centre_and_scale(values)
            found = {"name": name, "centre": centre, "scale": scale}
            extremes = {"range": (amounts.low[0], amounts.high[0])} if with_range else {}
            return found | extremes | {"unit": unit_of(name, ingested)}
    if len(classes) > MAX_CLASSES or (
        options.task is None and 20 < len(classes) > 0.9 * counts.total()
    ):
        raise InputError(
            f"the target {quoted(name)} has {len(classes):,} different labels, such as "
            f"{listed(classes[:3])}, which is too many for classes (the limit is {MAX_CLASSES:,}); "
            "is --target the right column?"
        )
    if options.task == "binary" and len(classes) > 2:
        raise InputError(
            f"--task binary needs two labels, but {quoted(name)} has {listed(classes)}; "
            "--positive sets one against the others"
        )
    if len(classes) == 2 and not options.as_released:
        classes = negative_first(classes)
    if labels is not None and labels.twins:
        ingested.diagnostics.warn(
            f"{' and '.join(map(quoted, labels.twins))} are different classes."
        )
    if plan.report.kinds[name] == "number" and len(classes) > 2:
        say = (
            ingested.diagnostics.warn
            if len(classes) > 10 and not plan.roles.indexed
            else ingested.diagnostics.note
        )
        say(
            f"The {len(classes)} whole numbers in {quoted(name)} were taken as classes. If they "
            "are counts, amounts or grades, use --task regression."
        )
    return {"name": name, "labels": classes}


def are_classes(values: Floats, counts: Counter[str]) -> bool:
    """Two values are classes, and so are a few small whole numbers that recur."""
    few = 0 < len(counts) <= min(FEW_CLASSES, counts.total() / 2)
    return len(counts) == 2 or (few and _whole(values) and np.abs(values).max() <= 100)


def _whole(values: Floats) -> bool:
    return bool((values == np.round(values)).all())


def _columns(
    ingested: Ingested,
    names: list[str],
    numbers: NumberSummary,
    words: dict[str, WordCounts],
    rows: int,
    with_ranges: bool,
) -> Entry:
    plan, diagnostics = ingested.plan, ingested.diagnostics
    found = {n: c for n, counts in words.items() if (c := _category(n, counts, rows, ingested))}
    samples = numbers.samples() if names else []
    width = len(names) + sum(len(column["categories"]) for column in found.values())
    sparse = stays_sparse(width, len(found), samples)
    for position, (name, sample) in enumerate(zip(names, samples, strict=True)):
        if name in plan.roles.time:
            found |= (
                {name: time_entry(name, parts)} if (parts := varying_parts(sample, 365)) else {}
            )
            continue
        if not plan.roles.indexed and is_identifier(name, sample, ingested):
            diagnostics.warn(
                f"Column {quoted(name)} looks like an identifier and was left out; "
                "--numeric keeps it."
            )
            continue
        low, high = float(numbers.low[position]), float(numbers.high[position])
        found[name] = {
            "name": name,
            "type": plan.report.kinds.get(name, "number") if not plan.roles.indexed else "number",
            "range": (low, high) if with_ranges and low <= high else None,
            "gaps": numbers.gaps[position] / rows or None,
            "unit": unit_of(name, ingested),
            "optional": name in plan.roles.optional,
            **choose_scaling(sample, low, high, sparse)._asdict(),
        }
        if found[name]["type"] == "date" and plan.options.with_calendar:
            found[name]["calendar"] = varying_parts(sample)
        if not plan.roles.indexed and (stand_in := _stand_in(sample)) is not None:
            diagnostics.warn(
                f"Column {quoted(name)} often holds {stand_in:.0f}, far from its other values; if "
                "that stands for a gap, say so with --missing."
            )
    if not found:
        raise InputError(
            "no column is left to learn from: each is empty or looks like an identifier "
            "(--categorical or --numeric keeps one)"
        )
    constant = [
        name for name, varies in zip(names, numbers.low < numbers.high, strict=True) if not varies
    ]
    logged = [name for name, column in found.items() if column.get("log")]
    for what, which in (
        ("Empty, and left out", plan.features("empty")),
        ("Constant in the training rows", constant),
        ("Heavy-tailed, and put on a log scale", logged),
    ):
        if which:
            diagnostics.note(f"{what}: {listed(which)}.")
    order = names if plan.roles.indexed else plan.roles.features
    return {"columns": [found[name] for name in order if name in found], "sparse": sparse}


def stays_sparse(width: int, category_columns: int, samples: list[Floats]) -> bool:
    filled = category_columns + sum(np.count_nonzero(s) / max(1, len(s)) for s in samples)
    return bool(width > WIDE and filled < _DENSE_SHARE * width)


def _category(name: str, words: WordCounts, rows: int, ingested: Ingested) -> Entry | None:
    counts, gaps = words.merged()
    distinct = len(counts) + words.forgotten
    if not counts:
        ingested.diagnostics.note(f"Column {quoted(name)} is empty in the training rows; left out.")
        return None
    if words_identify(name, distinct, rows - gaps, ingested):
        ingested.diagnostics.warn(
            f"Column {quoted(name)} looks like an identifier ({distinct:,} different values in "
            f"{counted(rows, 'row')}) and was left out; --categorical keeps it."
        )
        return None
    if words.twins:
        both = " and ".join(map(quoted, words.twins))
        ingested.diagnostics.note(f"Column {quoted(name)}: {both} are different categories.")
    entry = category_entry(name, counts, gaps, rows)
    if entry["other"]:
        ingested.diagnostics.note(
            f"Column {quoted(name)}: all but the {_CATEGORY_CAP} commonest categories are pooled."
        )
    return entry | {"optional": name in ingested.plan.roles.optional}


def category_entry(name: str, counts: Counter[str], gaps: int, rows: int) -> Entry:
    kept = sorted((word for word, _ in counts.most_common(_CATEGORY_CAP)), key=natural_order)
    pooled = rows - gaps - sum(counts[word] for word in kept)
    return {
        "name": name,
        "categories": kept,
        "shares": [counts[word] / rows for word in kept],
        "other": pooled / rows or None,
        "gaps": gaps / rows or None,
    }


def unit_of(name: str, ingested: Ingested) -> str | None:
    sign = None if ingested.plan.options.as_released else sign_seen(name, ingested.diagnostics)
    return ingested.plan.report.units.get(name, sign)


def time_entry(name: str, parts: tuple[CalendarPart, ...]) -> Entry:
    """The time gives no trend, which later rows would outrun, and new rows may lack it."""
    return {"name": name, "type": "date", "calendar": parts, "trend": False, "optional": True}


def _stand_in(sample: Floats) -> float | None:
    """Find a number such as -999 that recurs far beyond all the others."""
    for extreme in (sample.min(initial=0), sample.max(initial=0)):
        if re.fullmatch(r"-?9{2,}\.0", str(extreme)) and (sample == extreme).sum() >= 3:
            others = sample[sample != extreme]
            if len(others) >= 10 and np.abs(others - extreme).min() > np.ptp(others) > 0:
                return float(extreme)
    return None


def words_identify(name: str, distinct: int, filled: int, ingested: Ingested) -> bool:
    unique = distinct > filled * (0.5 if distinct > 50 else 0.9)
    return distinct >= 10 and unique and not _declared(name, ingested, "categorical")


def is_identifier(name: str, sample: Floats, ingested: Ingested) -> bool:
    """Whole numbers that never recur identify rows, if their name says so or they count rows."""
    if len(sample) < 20 or len(ingested.plan.roles.features) == 1 or not _whole(sample):
        return False
    if ingested.plan.report.kinds[name] == "date" or len(np.unique(sample)) < len(sample):
        return False
    counts_rows = (np.diff(sample) > 0).all() and sample[-1] - sample[0] < ingested.rows
    counts_rows = counts_rows and sample[0] <= ingested.rows / 2  # Years count too, but not from 1.
    named = _IDENTIFIER.fullmatch(name) is not None
    return bool(named or counts_rows) and not _declared(name, ingested, "numeric")


def _declared(name: str, ingested: Ingested, option: str) -> bool:
    layout = ingested.plan.roles.layouts[0]
    given = getattr(ingested.plan.options, option)
    return any(find_column(column, layout, f"--{option}", "the data") == name for column in given)
