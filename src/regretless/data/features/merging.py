"""One schema from the summaries of several sites."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.data.columns.agreement import spelling_doubt, unit_doubt
from regretless.data.columns.calendar import CalendarPart
from regretless.data.columns.classes import chosen_classes
from regretless.data.columns.codes import twins_among
from regretless.data.columns.schema import Schema, parse_schema
from regretless.data.features.inference import (
    Entry,
    are_classes,
    category_entry,
    stays_sparse,
    time_entry,
)
from regretless.data.features.scaling import Scaling, centre_and_scale, choose_scaling
from regretless.data.features.summary import FEWEST_ROWS, ColumnSummary, Summary
from regretless.data.formats.diagnostics import listed, quoted
from regretless.data.formats.labels import negative_first
from regretless.data.formats.names import key, natural_order, text_key
from regretless.data.formats.options import ReadOptions

_SAMPLE_ROWS = 60_000
_READ = (
    "the task",
    "the labels",
    "the columns' types",
    "centres and scales",
    "categories and their shares",
)
Parts = Mapping[str, ColumnSummary]
"""One column, as each site that has it summarised it."""


def merge_summaries(
    summaries: Mapping[str, Summary], options: ReadOptions
) -> tuple[Schema, list[str]]:
    """Return the schema and the warnings, or name every conflict in one `InputError`.

    The schema has no ranges, so no site's values are clipped for being unlike the others'.
    """
    merge = _Merge(summaries, options)
    content = {"target": merge.target(), **merge.columns(), **merge.conventions()}
    if merge.conflicts:
        lines = "".join(f"\n- {conflict}" for conflict in merge.conflicts)
        raise InputError(f"the summaries disagree; mend the files and summarise them again:{lines}")
    return parse_schema(content | {"from_rows": _READ}, "the merged summaries"), merge.warnings


class _Merge:
    def __init__(self, summaries: Mapping[str, Summary], options: ReadOptions) -> None:
        self._summaries = summaries
        self._options = options
        self._rows = sum(summary.rows for summary in summaries.values())
        self.conflicts: list[str] = []
        self.warnings: list[str] = []

    def target(self) -> Entry:
        parts = {site: summary.target for site, summary in self._summaries.items()}
        name = next(iter(parts.values())).name
        if not self._agree("The target is", {site: key(p.name) for site, p in parts.items()}):
            return {}
        sides = {
            side: getattr(self._options, side) or self._setting(side)
            for side in ("negative", "positive")
        }
        options = ReadOptions(task=self._options.task, **sides)
        counts, sample = _counts(parts), _sample(parts)
        certain = options.task == "regression" or any(
            s.regression for s in self._summaries.values()
        )
        if all(part.type == "number" for part in parts.values()):
            whole = np.array([float(key(label)) if _is_number(label) else 0.5 for label in counts])
            hidden = sum(part.hidden for part in parts.values())
            wanted = options.task is not None or any(sides.values())
            as_classes = bool(counts) and hidden < self._rows / 2 and are_classes(whole, counts)
            if certain or not (wanted or as_classes):
                centre, scale, _ = centre_and_scale(sample if len(sample) else np.zeros(1))
                return {
                    "name": name,
                    "centre": centre,
                    "scale": scale,
                    "unit": self._unit(name, parts),
                }
        elif certain:
            kinds = {
                site: "numbers" if p.type == "number" else "labels" for site, p in parts.items()
            }
            if self._agree(f"The target {quoted(name)} holds", kinds):
                self.conflicts.append(f"The target {quoted(name)} holds labels, and no quantities.")
            return {}
        self._compare_words(name, parts, is_target=True)
        return {
            "name": name,
            **self._classes(name, parts, sorted(counts, key=natural_order), options),
        }

    def _classes(self, name: str, parts: Parts, labels: list[str], options: ReadOptions) -> Entry:
        if chosen := chosen_classes(labels, options, "any summary"):
            return chosen
        if len(labels) < 2:
            self.conflicts.append(
                f"The target {quoted(name)} needs two labels that some site has in at least "
                f"{FEWEST_ROWS} rows, but has only {listed(labels) or 'rare ones'}."
            )
        if unsure := [site for site, part in parts.items() if part.hidden]:
            self.warnings.append(
                f"{listed(unsure)} hid rare labels. If one is not among {listed(labels)}, add it "
                "to the schema's 'labels'."
            )
        if len(labels) > 2 and all(part.type == "number" for part in parts.values()):
            self.warnings.append(
                f"The whole numbers in {quoted(name)} were taken as classes. If they are counts, "
                "amounts or grades, use --task regression."
            )
        return {"labels": negative_first(labels) if len(labels) == 2 else labels}

    def columns(self) -> Entry:
        columns: dict[str, dict[str, ColumnSummary]] = {}
        for site, summary in self._summaries.items():
            for column in summary.columns:
                columns.setdefault(key(column.name), {})[site] = column
        found = [(entry, parts) for parts in columns.values() if (entry := self._column(parts))]
        scaled = [
            (e, parts, _sample(parts))
            for e, parts in found
            if "categories" not in e and "trend" not in e
        ]
        width = sum(len(entry.get("categories", "x")) for entry, _ in found)
        sparse = stays_sparse(width, len(found) - len(scaled), [sample for *_, sample in scaled])
        for entry, parts, sample in scaled:
            scaling = choose_scaling(sample, float(sample[0]), float(sample[-1]), sparse)
            if not sparse and all(part.zero_or_one for part in parts.values() if part.groups):
                scaling = Scaling(float(sample.mean()), 1.0)
            entry |= scaling._asdict()
        if not found and not self.conflicts:
            raise InputError("the summaries have no column to learn from")
        return {"columns": [entry for entry, _ in found], "sparse": sparse}

    def _column(self, everywhere: Parts) -> Entry | None:
        name = next(iter(everywhere.values())).name
        column = f"Column {quoted(name)}"
        parts = {site: part for site, part in everywhere.items() if part.type != "empty"}
        rows = {site: self._summaries[site].rows for site in parts}
        if 2 * sum(rows[site] for site, p in parts.items() if p.type == "identifier") > sum(
            rows.values()
        ):
            self.warnings.append(f"{column} looks like an identifier and was left out.")
            return None
        kinds = {site: p.type for site, p in parts.items() if p.type != "identifier"}
        if not kinds or not self._agree(
            f"{column} has the type", kinds, " (--categorical and --numeric set it)"
        ):
            return None
        if not all(part.trend for part in parts.values()):
            return time_entry(name, calendar) if (calendar := _calendar(parts)) else None
        if absent := [site for site in self._summaries if site not in parts]:
            self.warnings.append(
                f"{column} is absent or empty in {listed(absent)}, whose rows get gaps."
            )
        gaps = self._rows - sum(rows[site] - part.gaps for site, part in parts.items())
        entry = {"optional": len(everywhere) < len(self._summaries)}
        kind = next(iter(kinds.values()))
        if not any(part.counts or part.groups for part in parts.values()):
            self.warnings.append(f"{column} has too few rows of any value, and was left out.")
            return None
        if kind == "category":
            self._compare_words(name, parts, is_target=False)
            return category_entry(name, _counts(parts), gaps, self._rows) | entry
        unit = self._unit(name, parts) if kind == "number" else None
        shared = {"gaps": gaps / self._rows or None, "unit": unit, "calendar": _calendar(parts)}
        return {"name": name, "type": kind, **shared, **entry}

    def conventions(self) -> Entry:
        """Where sites differ, each file's own cells will have to show its convention."""
        found: Entry = {"missing": self._setting("missing")}
        for name, flag in (
            ("layout", ""),
            ("decimal", "--decimal"),
            ("date_order", "--date-order"),
        ):
            values = {getattr(summary, name) for summary in self._summaries.values()} - {None}
            if len(values) == 1:
                found[name] = values.pop()
            elif values and flag:
                self.warnings.append(f"The sites differ in {flag}, so give it to each site's node.")
        return found

    def _setting(self, name: str) -> Any:
        given = {site: getattr(summary, name) for site, summary in self._summaries.items()}
        stated = {site: value for site, value in given.items() if value is not None}
        self._agree(f"--{name} is", stated)
        return next(iter(stated.values()), None)

    def _unit(self, name: str, parts: Parts) -> str | None:
        units = {site: part.unit or "none" for site, part in parts.items() if part.groups}
        if "%" not in units.values():  # Another unit may go without saying.
            units = {site: unit for site, unit in units.items() if unit != "none"}
        samples = {site: _sample({site: part}) for site, part in parts.items()}
        if self._agree(f"Column {quoted(name)} has the unit", units) and (
            doubt := unit_doubt(name, samples)
        ):
            self.warnings.append(doubt)
        return next(iter(units.values()), None)

    def _compare_words(self, name: str, parts: Parts, is_target: bool) -> None:
        if doubt := spelling_doubt(name, {site: part.counts for site, part in parts.items()}):
            said = self.conflicts if doubt.evident and is_target else self.warnings
            said.append(f"{doubt.sentence}; if they mean the same, spell them alike.")

    def _agree(self, subject: str, values: Mapping[str, object], advice: str = "") -> bool:
        sites: dict[object, list[str]] = {}
        for site, value in values.items():
            sites.setdefault(value, []).append(site)
        if len(sites) > 1:
            sides = [f"{quoted(value)} in {listed(names)}" for value, names in sites.items()]
            self.conflicts.append(f"{subject} {' but '.join(sides)}{advice}.")
        return len(sites) <= 1


def _is_number(label: str) -> bool:
    return key(label).removeprefix("-").isdecimal()


def _counts(parts: Parts) -> Counter[str]:
    """Add up the sites' counts, under each word's first spelling."""
    same = text_key if any(twins_among(part.counts) for part in parts.values()) else key
    spelled: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for part in parts.values():
        for word, count in part.counts.items():
            counts[spelled.setdefault(same(word), word)] += count
    return counts


def _sample(parts: Parts) -> Floats:
    """Return sorted values that are distributed like the sites' rows together."""
    groups = np.array(sorted(group for part in parts.values() for group in part.groups)).reshape(
        -1, 2
    )
    share = min(1.0, _SAMPLE_ROWS / max(1.0, groups[:, 1].sum()))
    return np.repeat(groups[:, 0], np.maximum(1, np.round(groups[:, 1] * share)).astype(int))


def _calendar(parts: Parts) -> tuple[CalendarPart, ...]:
    return tuple(
        p for p in get_args(CalendarPart) if any(p in part.calendar for part in parts.values())
    )
