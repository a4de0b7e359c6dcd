"""The first pass: settle how the training sources are read, and spill their parsed rows."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.data.columns.codes import twins_among
from regretless.data.columns.parsing import Parsed, describe, parse_source
from regretless.data.columns.plan import ReadPlan
from regretless.data.columns.roles import (
    Roles,
    expected_names,
    find_column,
    fit_to_options,
    layout_of,
    pick_columns,
    roles_from_options,
    roles_from_schema,
)
from regretless.data.columns.schema import Schema
from regretless.data.columns.site_profiles import SiteProfiles
from regretless.data.columns.spelling import orders_differ
from regretless.data.columns.spill import Spill
from regretless.data.columns.survey import Conventions, Declared, Findings, Unsettled, survey
from regretless.data.formats.blocks import Block
from regretless.data.formats.diagnostics import Diagnostics, listed, quoted
from regretless.data.formats.names import key, natural_order, text_key, tidy
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.readers import Source, read_blocks, site_name

_SAMPLE_ROWS = 5000


@dataclass
class Ingested:
    plan: ReadPlan
    schema: Schema | None
    """The given schema, without the columns that the options set aside."""
    diagnostics: Diagnostics
    blocks: Spill[Parsed]
    rows: int = 0
    site_names: list[str] = field(default_factory=list)
    sites: Ints | None = None
    times: Floats | None = None

    def with_rows(self) -> Iterator[tuple[Parsed, slice]]:
        """Yield each block with its rows' positions among all rows."""
        start = 0
        for position in range(len(self.blocks)):
            block = self.blocks[position]
            end = start + len(block.origin.numbers)
            yield block, slice(start, end)
            start = end


def ingest(
    sources: Sequence[Source],
    options: ReadOptions,
    schema: Schema | None,
    private: bool,
    stack: ExitStack,
) -> Ingested:
    """Read by what the first rows suggest, and survey all rows only if a later one disagrees."""
    first = _first_block(sources[0], options, schema, private)
    if first is None:
        raise InputError(f"{sources[0].name} has no rows of data")
    others: list[Block] = []
    if schema is None and first.named and not options.as_released:
        heads = (_first_block(source, options, None, private, 50) for source in sources[1:])
        others = [head for head in heads if head is not None]
    if schema is not None:
        schema, roles = fit_to_options(schema, first, options)
    else:
        roles = roles_from_options(first, options, others)
        if private and not roles.indexed:
            raise InputError(
                "--epsilon needs --schema for a table, because ranges, categories and labels "
                "taken from the rows would leak them; `regretless schema` drafts one"
            )

    def attempt(sample: int | None) -> Ingested:
        diagnostics = Diagnostics(private)
        plan = ReadPlan(options, roles, Findings({}, {}, Conventions()), private, first.width)
        if schema is not None:
            plan = ReadPlan.from_schema(schema, roles, options, private)
        plan = _surveyed(plan, sources, first, sample, diagnostics)
        _mention_absent_columns(roles, [first, *others], diagnostics)
        blocks: Spill[Parsed] = stack.enter_context(closing(Spill()))
        try:
            return _read(sources, Ingested(plan, schema, diagnostics, blocks))
        except Unsettled:
            blocks.close()
            raise

    try:
        return attempt(_SAMPLE_ROWS)
    except Unsettled:
        if schema is not None and not roles.time:
            raise
    return attempt(None)


def _first_block(
    source: Source,
    options: ReadOptions,
    schema: Schema | None,
    private: bool,
    rows: int | None = None,
) -> Block | None:
    names = roles_from_schema(schema, options).needed() if schema else []
    blocks = read_blocks(source, options, expected_names(options, names), Diagnostics(private))
    with closing(blocks):
        first = next(blocks, None)
    return first and (first if rows is None else first.take(np.arange(min(rows, len(first)))))


def _mention_absent_columns(roles: Roles, heads: Sequence[Block], diagnostics: Diagnostics) -> None:
    for head in heads if roles.optional and len(heads) > 1 else ():
        present = set(map(key, layout_of(head)))
        if head.named and (absent := [n for n in roles.features if key(n) not in present]):
            other = next(h for h in heads if key(absent[0]) in map(key, layout_of(h)))
            diagnostics.warn(
                f"{head.origin.source} lacks {listed(absent)}, unlike {other.origin.source}, so "
                "its rows have gaps there; rename a column that is the same, or --ignore it."
            )


def _surveyed(
    plan: ReadPlan,
    sources: Sequence[Source],
    first: Block,
    sample: int | None,
    diagnostics: Diagnostics,
) -> ReadPlan:
    """Add the kinds of the columns that the plan does not know yet."""
    options, roles, known = plan.options, plan.roles, plan.report
    unknown = [name for name in roles.needed() if name not in known.kinds and name != roles.site]
    if not unknown:
        return plan
    declared = _declared(roles, options, first.origin.source)

    def tables() -> Iterator[tuple[Block, dict[str, pl.Series]]]:
        left = sample
        for source in sources:
            for block in read_blocks(source, options, plan.expected(), Diagnostics(plan.private)):
                if left is not None:
                    block = block.take(np.arange(min(left, len(block))))
                    left -= len(block)
                if not roles.indexed:
                    columns = pick_columns(block, roles)
                    yield block, {name: columns[name] for name in unknown}
                elif block.targets is not None:
                    yield block, {unknown[0]: block.targets}
                if left == 0:
                    return

    found = survey(tables(), options, declared, diagnostics)
    for name in roles.time:
        if found.kinds.get(name) == "category":
            raise Unsettled(f"--time: column {quoted(name)} holds neither numbers nor dates")
    if found.conventions != Conventions():
        diagnostics.note(f"In these files {describe(found.conventions)}.")
    if known.kinds:
        order = known.conventions.date_order or found.conventions.date_order
        conventions = Conventions(known.conventions.decimal, order)
        report = Findings(known.kinds | found.kinds, known.units | found.units, conventions)
        return replace(plan, report=report)
    if options.with_calendar:
        dates = [name for name in roles.time if found.kinds[name] == "date"]
        roles = replace(roles, features=(*roles.features, *dates))
    return replace(
        plan, roles=roles, report=found if sample else found._replace(watched=frozenset())
    )


def _declared(roles: Roles, options: ReadOptions, source: str) -> Declared:
    names = roles.layouts[0] if roles.layouts else [str(roles.target)]
    categorical = {find_column(c, names, "--categorical", source) for c in options.categorical}
    numeric = {find_column(c, names, "--numeric", source) for c in options.numeric}
    if options.task == "regression":
        numeric.add(str(roles.target))
    elif (options.task, options.negative, options.positive) != (None, None, None):
        categorical.add(str(roles.target))
    return Declared(categorical, numeric, roles.time, roles.target)


def _read(sources: Sequence[Source], ingested: Ingested) -> Ingested:
    by_file = ingested.plan.options.site == "file"
    plan, diagnostics = ingested.plan, ingested.diagnostics
    numbered: dict[str, int] = {}
    twins = None
    profiles = SiteProfiles(plan)
    sites: list[Ints] = []
    times: list[Floats] = []
    for position, source in enumerate(sources):
        before = ingested.rows
        for block in parse_source(source, ingested.plan, ingested.diagnostics):
            rows = len(block.origin.numbers)
            if by_file:
                sites.append(np.full(rows, position, np.int32))
            elif block.sites is not None:
                spellings = block.sites.spellings()
                twins = twins or twins_among(spellings)
                codes = [numbered.setdefault(tidy(name), len(numbered)) for name in spellings]
                sites.append(np.array(codes, np.int32)[block.sites.codes])
            times.append(block.times)
            if not plan.private:
                profiles.add(block)
            ingested.blocks.append(block._replace(sites=None, times=np.empty((rows, 0))))
            ingested.rows += rows
        if ingested.rows == before:
            ingested.diagnostics.warn(f"{source.name} has no usable rows.")
    if not ingested.rows:
        skipped = [note for note in ingested.diagnostics.notes if note.startswith("Skipped")]
        names = listed([source.name for source in sources])
        raise InputError(" ".join([f"{names} has no usable rows.", *skipped]))
    if by_file:
        ingested.site_names, ingested.sites = _file_names(sources), np.concatenate(sites)
    elif sites:
        apart = twins is not None and not plan.options.as_released
        ingested.site_names, places = _site_names(list(numbered), apart)
        ingested.sites = places[np.concatenate(sites)]
        if twins and apart:
            diagnostics.note(f"{quoted(twins[0])} and {quoted(twins[1])} are different sites.")
    profiles.compare(diagnostics)
    if orders_differ(diagnostics) and not plan.options.as_released:
        # New rows must then show their own order.
        conventions = plan.report.conventions._replace(date_order=None)
        ingested.plan = replace(plan, report=plan.report._replace(conventions=conventions))
    if ingested.plan.roles.time:
        ingested.times = np.concatenate(times)
    return ingested


def _site_names(spellings: list[str], as_text: bool) -> tuple[list[str], Ints]:
    """Name each site by its first spelling, and return each spelling's site."""
    same = text_key if as_text else key
    first = {same(name): name for name in reversed(spellings)}
    names = sorted(dict.fromkeys(first[same(name)] for name in spellings), key=natural_order)
    places = {same(name): place for place, name in enumerate(names)}
    return names, np.array([places[same(name)] for name in spellings], np.int32)


def _file_names(sources: Sequence[Source]) -> list[str]:
    stems = [site_name(source) for source in sources]
    return stems if len(set(stems)) == len(stems) else [source.name for source in sources]
