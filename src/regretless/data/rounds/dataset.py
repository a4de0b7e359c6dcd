"""From users' files to a stream of rounds, a schema and test rows."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from regretless.base import defaults
from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.data.columns.ingestion import Ingested, ingest
from regretless.data.columns.parsing import parse_source
from regretless.data.columns.schema import Schema
from regretless.data.columns.spill import Spill
from regretless.data.features.encoding import Encoded, Encoder
from regretless.data.features.inference import infer_schema
from regretless.data.features.prediction_input import spelled_sites
from regretless.data.formats.diagnostics import Diagnostics, counted, listed, quoted
from regretless.data.formats.limits import MAX_ROUND_VALUES
from regretless.data.formats.options import Dealing, ReadOptions
from regretless.data.formats.readers import Source, Sources, find_sources
from regretless.data.rounds import dealing as deals
from regretless.data.rounds.store import Placed, StoredStream

BatchRule: TypeAlias = Callable[[int, int, Schema], int]
"""Chooses the batch, in place of the dealing's, from the rows, the agents and the schema."""
Order: TypeAlias = "Literal['file', 'spread'] | Arrival"
"""Whether sites' rows without a time keep their order, or are shuffled and spread evenly."""


class Arrival(NamedTuple):
    """Rows that come to agents who exist already. They keep their order, and no agent is lost."""

    agents: Sequence[str]
    rows_before: int


class TestRows(NamedTuple):
    features: Any
    targets: Floats
    owners: Ints
    """The agent that each row belongs to, or −1 if the row names none of the sites."""


class Dataset:
    """Training rows dealt to agents, and test rows. Closing it frees its temporary files."""

    schema: Schema
    stream: StoredStream
    rows: int
    test_rows: int
    site_names: list[str]
    """A name for each agent: its site's, or else its number."""
    rows_per_agent: list[int]
    notes: list[str]
    warnings: list[str]
    skipped_rows: dict[str, int]
    """The number of rows that were not used, for each reason."""
    lost_share: float
    """Of the rows of data, which empty lines and totals are not."""
    site_column: str | None
    """The column that names the sites, or "file"."""
    test_times: Ints | None = None
    """The order in time of held-out rows, if rows have a time."""

    def __init__(self) -> None:
        self._stack = ExitStack()
        self._test: Spill[Placed] = self._stack.enter_context(closing(Spill()))
        self._sources: list[Source] = []
        self._encoder: Encoder
        self._shards: Floats | None = None
        self._seed = self.test_rows = 0

    @cached_property
    def fingerprints(self) -> dict[str, str]:
        """A hash of each source's content, test sources included. Ask before closing."""
        return {source.name: source.fingerprint() for source in self._sources}

    def test_batches(self) -> Iterator[tuple[Any, Floats]]:
        """Yield the test rows as features (an array or a CSR matrix) and encoded targets."""
        return ((features, targets) for features, targets, _ in self.owned_test_batches())

    def owned_test_batches(self) -> Iterator[TestRows]:
        for position in range(len(self._test)):
            rows, owners = self._test[position]
            for features, targets in self._encoder.batches(rows):
                yield TestRows(features, targets, owners[: len(targets)])
                owners = owners[len(targets) :]

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _load(
        self,
        sources: Sources,
        test: Sources | None,
        options: ReadOptions,
        dealing: Dealing,
        schema: Schema | None,
        private: bool,
        batch_rule: BatchRule | None,
        order: Order,
    ) -> None:
        listing = Diagnostics()
        found = find_sources(sources, self._stack, listing)
        tests = find_sources(test, self._stack, listing, "the test data") if test else []
        self._sources = found + tests
        for name in {source.name for source in found} & {source.name for source in tests}:
            listing.warn(f"{name} is both training and test data, so the scores are too good.")
        ingested = ingest(found, options, schema, private, self._stack)
        ticks = None if ingested.times is None else deals.ticks_of(ingested.times)
        holdout = defaults.HOLDOUT if dealing.holdout is None else dealing.holdout
        training = deals.choose_training(ingested.rows, 0 if test else holdout, dealing.seed, ticks)
        self.rows = int(training.sum())
        self._name_agents(ingested, dealing, order)
        agents, self._seed = len(self.site_names), dealing.seed
        self.test_times = None if ticks is None or test else ticks[~training]
        self.schema = ingested.schema or infer_schema(ingested, training)
        self._encoder = Encoder(self.schema, ingested.plan)
        if private and (ingested.sites is not None or ticks is not None):
            listing.note("Each row's site and time are taken to be public, and are not protected.")
        if batch_rule is not None:
            dealing = replace(dealing, batch=batch_rule(self.rows, agents, self.schema))
        if (
            agents * dealing.batch * (1 if self.schema.sparse else self.schema.features)
            > MAX_ROUND_VALUES
        ):
            raise InputError(
                f"one round of {counted(agents, 'agent')} with --batch {dealing.batch} would hold "
                f"more than the limit of {MAX_ROUND_VALUES:,} numbers"
            )
        slots, self.rows_per_agent = self._deal(ingested, training, ticks, dealing, order)
        self.skipped_rows = dict(ingested.diagnostics.skipped_rows)
        self.lost_share = ingested.diagnostics.lost_share
        unlike = self._read_tests(tests, ingested)
        self.stream = StoredStream(self._encoder, agents, dealing.batch, slots)
        self._stack.callback(self.stream.close)
        blocks = self._training_blocks(ingested, training, slots)
        self.stream.fill(blocks, slots, ingested.blocks.bytes / ingested.rows + 32)
        sizes = zip(self.site_names, self.rows_per_agent, strict=True)
        if (idle := [name for name, rows in sizes if not rows]) and not isinstance(order, Arrival):
            ingested.diagnostics.warn(f"These sites have no training rows: {listed(idle)}.")
        sites = _site_sizes(ingested.site_names, self.rows_per_agent)
        if schema is not None:
            unlike = self._encoder.fit.warnings("the data") + unlike
        self.notes = [*_summary(self.schema), *sites, *listing.notes, *ingested.diagnostics.notes]
        self.warnings = listing.warnings + ingested.diagnostics.warnings + unlike

    def _name_agents(self, ingested: Ingested, dealing: Dealing, order: Order) -> None:
        by_file = ingested.plan.options.site == "file"
        self.site_column = "file" if by_file else ingested.plan.roles.site
        self.site_names = ingested.site_names
        if isinstance(order, Arrival):
            self.site_names = list(dict.fromkeys([*order.agents, *ingested.site_names]))
            if ingested.sites is not None:
                ingested.sites = self._numbered(ingested.site_names)[ingested.sites]
                ingested.site_names = self.site_names
        elif ingested.sites is None:
            self.site_names = list(map(str, range(deals.count_agents(dealing, self.rows))))

    def _numbered(self, names: Sequence[str]) -> Ints:
        number = {name: agent for agent, name in enumerate(self.site_names)}
        return np.array([number.get(name, -1) for name in names], np.int64)

    def _deal(
        self, ingested: Ingested, training: Any, ticks: Ints | None, dealing: Dealing, order: Order
    ) -> deals.Deal:
        ticks, agents = None if ticks is None else ticks[training], len(self.site_names)
        evened = order != "file" and not ingested.plan.options.as_released
        batches = deals.Batches(dealing.batch, evened)
        if ingested.sites is not None:
            sites = ingested.sites[training]
            if order == "spread" and ticks is None:
                return deals.spread_over_sites(sites, agents, batches, dealing.seed)
            return deals.deal_to_sites(sites, agents, batches, ticks)
        if isinstance(order, Arrival):
            return deals.deal_in_turn(self.rows, agents, batches, order.rows_before)
        targets = None
        if dealing.split == "by-label":
            blocks = (block for block, _ in ingested.with_rows())
            targets = np.concatenate(
                [self._encoder.targets(each, Diagnostics()) for each in blocks]
            )
            targets = targets[training]
            self._shards = np.sort(targets)
        return deals.deal_evenly(self.rows, agents, batches, dealing.seed, ticks, targets)

    def _read_tests(self, sources: Sequence[Source], ingested: Ingested) -> list[str]:
        """Return warnings of the ways in which they are unlike the training rows."""
        plan = ingested.plan.for_test_rows(self.schema, ingested.site_names)
        encoder = Encoder(self.schema, plan)
        for source in sources:
            before = self.test_rows
            for block in parse_source(source, plan, ingested.diagnostics):
                rows = encoder.encode(block, encoder.targets(block, ingested.diagnostics))
                owners = None if ingested.sites is None else np.full(len(rows.targets), -1)
                if owners is not None and block.sites is not None:
                    owners = self._numbered(spelled_sites(block.sites, self.site_names))
                self._keep_for_test(rows, owners)
            if self.test_rows == before:
                raise InputError(f"{source.name} has no usable rows to test on")
        return encoder.fit.warnings("the test rows")

    def _keep_for_test(self, rows: Encoded, owners: Ints | None) -> None:
        if owners is None:
            seed, agents = self._seed + self.test_rows, len(self.site_names)
            owners = deals.owners_of_tests(rows.targets, agents, seed, self._shards)
        self._test.append(Placed(rows, owners))
        self.test_rows += len(rows.targets)

    def _training_blocks(self, ingested: Ingested, training: Any, slots: Ints) -> Iterator[Placed]:
        """Encode the spilled rows, and set the held-out ones aside on the way."""
        done = 0
        for block, span in ingested.with_rows():
            chosen = training[span]
            rows = self._encoder.encode(
                block, self._encoder.targets(block, ingested.diagnostics, chosen)
            )
            if not chosen.all():
                owners = None if ingested.sites is None else ingested.sites[span][~chosen]
                self._keep_for_test(rows.take(np.flatnonzero(~chosen)), owners)
                rows = rows.take(np.flatnonzero(chosen))
            yield Placed(rows, slots[done : done + len(rows.targets)])
            done += len(rows.targets)
        ingested.blocks.close()


def open_dataset(
    sources: Sources,
    *,
    options: ReadOptions,
    dealing: Dealing,
    test: Sources | None = None,
    schema: Schema | None = None,
    private: bool = False,
    batch_rule: BatchRule | None = None,
    order: Order = "file",
) -> Dataset:
    """Read, encode and deal the rows. Use the result in a `with` statement.

    With `private`, a row's encoding depends on no other row, and its agent and round depend on
    nothing but the rows' order, sites and times, which are taken to be public.
    """
    has_sites = options.site is not None or getattr(sources, "sites", None) is not None
    if has_sites and (dealing.agents is not None or dealing.split != "random"):
        raise InputError("--site makes each site an agent, so --agents and --split do not apply")
    if test and dealing.holdout:
        raise InputError("give either --test or --holdout, not both")
    if private and dealing.split == "by-label":
        raise InputError(
            "--split by-label cannot be used with --epsilon, because a row's agent would reveal "
            "its label; use --split random"
        )
    dataset = Dataset()
    try:
        dataset._load(sources, test, options, dealing, schema, private, batch_rule, order)
    except BaseException:
        dataset.close()
        raise
    return dataset


def _site_sizes(names: Sequence[str], rows: Sequence[int]) -> Iterator[str]:
    """Name the smallest site, which is where a mistyped name shows."""
    if len(names) > 1:
        fewest = int(np.argmin(rows))
        yield (
            f"There are {len(names):,} sites. The smallest, {quoted(names[fewest])}, has "
            f"{counted(rows[fewest], 'training row')}, and the largest has {max(rows):,}."
        )


def _summary(schema: Schema) -> Iterator[str]:
    classes = f" with the classes {listed(schema.labels)}" if schema.labels else ""
    yield f"The target is {quoted(schema.target_name)}: {schema.task}{classes}."
    kinds = Counter(column.type for column in schema.columns)
    parts = [counted(count, f"{kind} column") for kind, count in kinds.items()]
    if schema.indexed:
        parts = [counted(schema.indexed.dimension, "numbered column")]
    form = "sparse feature" if schema.sparse else "feature"
    yield f"{', '.join(parts)} and an intercept make {counted(schema.features, form)}."
