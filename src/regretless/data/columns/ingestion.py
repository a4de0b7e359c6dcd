"""The first pass: settle how the training sources are read, and spill their parsed rows."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.data.columns.parsing import Parsed, describe, parse_source
from regretless.data.columns.plan import ReadPlan
from regretless.data.columns.roles import (
    Roles,
    expected_names,
    find_column,
    fit_to_options,
    pick_columns,
    roles_from_options,
    roles_from_schema,
)
from regretless.data.columns.schema import Schema
from regretless.data.columns.spill import Spill
from regretless.data.columns.survey import Conventions, Findings, Unsettled, survey
from regretless.data.formats.blocks import Block
from regretless.data.formats.diagnostics import Diagnostics, listed, quoted
from regretless.data.formats.names import key, natural_order, tidy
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
    first = _first_block(sources[0], options, schema)
    if schema is not None:
        schema, roles = fit_to_options(schema, first, options)
    else:
        roles = roles_from_options(first, options)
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


def _first_block(source: Source, options: ReadOptions, schema: Schema | None) -> Block:
    names = roles_from_schema(schema, options).needed() if schema else []
    blocks = read_blocks(source, options, expected_names(options, names), Diagnostics())
    with closing(blocks):
        first = next(blocks, None)
    if first is None:
        raise InputError(f"{source.name} has no rows of data")
    return first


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
    categorical, numeric = _declared(roles, options, first.origin.source)

    def tables() -> Iterator[tuple[Block, dict[str, pl.Series]]]:
        left = sample
        for source in sources:
            for block in read_blocks(source, options, plan.expected(), Diagnostics()):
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

    found = survey(tables(), options, categorical, numeric, diagnostics)
    for name in roles.time:
        if found.kinds.get(name) == "category":
            raise Unsettled(f"--time: column {quoted(name)} holds neither numbers nor dates")
    if found.conventions != Conventions():
        diagnostics.note(f"In these files {describe(found.conventions)}.")
    conventions = found.conventions
    if known.kinds:
        order = known.conventions.date_order or conventions.date_order
        conventions = Conventions(known.conventions.decimal, order)
    report = Findings(known.kinds | found.kinds, known.units | found.units, conventions)
    return replace(plan, report=report)


def _declared(roles: Roles, options: ReadOptions, source: str) -> tuple[set[str], set[str]]:
    """Return the columns that the options declare to be categories, and to be numbers."""
    names = roles.layouts[0] if roles.layouts else [str(roles.target)]
    categorical = {find_column(c, names, "--categorical", source) for c in options.categorical}
    numeric = {find_column(c, names, "--numeric", source) for c in options.numeric}
    if options.task == "regression":
        numeric.add(str(roles.target))
    elif (options.task, options.negative, options.positive) != (None, None, None):
        categorical.add(str(roles.target))
    return categorical, numeric


def _read(sources: Sequence[Source], ingested: Ingested) -> Ingested:
    by_file = ingested.plan.options.site == "file"
    numbered: dict[str, tuple[int, str]] = {}
    sites: list[Ints] = []
    times: list[Floats] = []
    for position, source in enumerate(sources):
        before = ingested.rows
        for block in parse_source(source, ingested.plan, ingested.diagnostics):
            rows = len(block.origin.numbers)
            if by_file:
                sites.append(np.full(rows, position, np.int32))
            elif block.sites is not None:
                codes = [
                    numbered.setdefault(key(name), (len(numbered), tidy(name)))[0]
                    for name in block.sites.spellings()
                ]
                sites.append(np.array(codes, np.int32)[block.sites.codes])
            times.append(block.times)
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
        found = [name for _, name in numbered.values()]
        order = sorted(range(len(found)), key=lambda site: natural_order(found[site]))
        ingested.site_names = [found[site] for site in order]
        ingested.sites = np.argsort(order).astype(np.int32)[np.concatenate(sites)]
    if ingested.plan.roles.time:
        ingested.times = np.concatenate(times)
    return ingested


def _file_names(sources: Sequence[Source]) -> list[str]:
    stems = [site_name(source) for source in sources]
    return stems if len(set(stems)) == len(stems) else [source.name for source in sources]
