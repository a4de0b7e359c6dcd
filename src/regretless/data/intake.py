"""The first pass: settle how the training sources are read, and spill their parsed rows."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.data.blocks import Block
from regretless.data.memory import MemorySource
from regretless.data.names import key, natural_order, tidy
from regretless.data.options import ReadOptions
from regretless.data.parsing import Parsed, describe, parse_source
from regretless.data.plan import Plan
from regretless.data.readers import Source, read_blocks
from regretless.data.remarks import Remarks, listed, quoted
from regretless.data.roles import (
    Roles,
    expected_names,
    find_column,
    fit_to_options,
    pick_columns,
    roles_from_options,
    roles_from_schema,
)
from regretless.data.schema import Schema
from regretless.data.spill import Spill
from regretless.data.survey import Conventions, Findings, Unsettled, survey

_SAMPLE_ROWS = 5000


@dataclass
class Intake:
    plan: Plan
    schema: Schema | None
    """The given schema, without the columns that the options set aside."""
    remarks: Remarks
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


def take_in(
    sources: Sequence[Source],
    options: ReadOptions,
    schema: Schema | None,
    private: bool,
    stack: ExitStack,
) -> Intake:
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

    def attempt(sample: int | None) -> Intake:
        remarks = Remarks(private)
        plan = Plan(options, roles, Findings({}, {}, Conventions()), private, first.width)
        if schema is not None:
            plan = Plan.from_schema(schema, roles, options, private)
        plan = _surveyed(plan, sources, first, sample, remarks)
        blocks: Spill[Parsed] = stack.enter_context(closing(Spill()))
        try:
            return _read(sources, Intake(plan, schema, remarks, blocks))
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
    blocks = read_blocks(source, options, expected_names(options, names), Remarks())
    with closing(blocks):
        first = next(blocks, None)
    if first is None:
        raise InputError(f"{source.name} has no rows of data")
    return first


def _surveyed(
    plan: Plan, sources: Sequence[Source], first: Block, sample: int | None, remarks: Remarks
) -> Plan:
    """Add the kinds of the columns that the plan does not know yet."""
    options, roles, known = plan.options, plan.roles, plan.findings
    unknown = [name for name in roles.needed() if name not in known.kinds and name != roles.site]
    if not unknown:
        return plan
    categorical, numeric = _declared(roles, options, first.origin.source)

    def tables() -> Iterator[tuple[Block, dict[str, pl.Series]]]:
        left = sample
        for source in sources:
            for block in read_blocks(source, options, plan.expected(), Remarks()):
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

    found = survey(tables(), options, categorical, numeric, remarks)
    for name in roles.time:
        if found.kinds.get(name) == "category":
            raise Unsettled(f"--time: column {quoted(name)} holds neither numbers nor dates")
    if found.conventions != Conventions():
        remarks.note(f"In these files {describe(found.conventions)}.")
    conventions = found.conventions
    if known.kinds:
        order = known.conventions.date_order or conventions.date_order
        conventions = Conventions(known.conventions.decimal, order)
    findings = Findings(known.kinds | found.kinds, known.units | found.units, conventions)
    return replace(plan, findings=findings)


def _declared(roles: Roles, options: ReadOptions, source: str) -> tuple[set[str], set[str]]:
    """Return the columns that the options declare to be categories, and to be numbers."""
    names = roles.layouts[0] if roles.layouts else [str(roles.target)]
    categorical = {find_column(c, names, "--categorical", source) for c in options.categorical}
    numeric = {find_column(c, names, "--numeric", source) for c in options.numeric}
    if options.task == "regression":
        numeric.add(str(roles.target))
    elif options.task is not None or options.negative is not None:
        categorical.add(str(roles.target))
    return categorical, numeric


def _read(sources: Sequence[Source], intake: Intake) -> Intake:
    by_file = intake.plan.options.site == "file"
    numbered: dict[str, tuple[int, str]] = {}
    sites: list[Ints] = []
    times: list[Floats] = []
    for position, source in enumerate(sources):
        before = intake.rows
        for block in parse_source(source, intake.plan, intake.remarks):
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
            intake.blocks.append(block._replace(sites=None, times=np.empty((rows, 0))))
            intake.rows += rows
        if intake.rows == before:
            intake.remarks.warn(f"{source.name} has no usable rows.")
    if not intake.rows:
        skipped = [note for note in intake.remarks.notes if note.startswith("Skipped")]
        names = listed([source.name for source in sources])
        raise InputError(" ".join([f"{names} has no usable rows.", *skipped]))
    if by_file:
        intake.site_names, intake.sites = _file_names(sources), np.concatenate(sites)
    elif sites:
        found = [name for _, name in numbered.values()]
        order = sorted(range(len(found)), key=lambda site: natural_order(found[site]))
        intake.site_names = [found[site] for site in order]
        intake.sites = np.argsort(order).astype(np.int32)[np.concatenate(sites)]
    if intake.plan.roles.time:
        intake.times = np.concatenate(times)
    return intake


def _file_names(sources: Sequence[Source]) -> list[str]:
    stems = [s.name if isinstance(s, MemorySource) else s.plain_path.stem for s in sources]
    return stems if len(set(stems)) == len(stems) else [source.name for source in sources]
