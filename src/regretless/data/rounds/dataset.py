"""From users' files to a stream of rounds, a schema and test rows."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeAlias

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
from regretless.data.formats.diagnostics import Diagnostics, counted, listed, quoted
from regretless.data.formats.limits import MAX_ROUND_VALUES
from regretless.data.formats.memory import InMemory
from regretless.data.formats.options import Dealing, ReadOptions
from regretless.data.formats.readers import Source, Sources, find_sources
from regretless.data.rounds import dealing as deals
from regretless.data.rounds.store import Placed, StoredStream

__all__ = ["Dataset", "InMemory", "draft_schema", "open_dataset", "scaling_schema"]

BatchRule: TypeAlias = Callable[[int, Schema], int]
"""Chooses the batch, in place of the dealing's, from the mean rows per agent and the schema."""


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

    def __init__(self) -> None:
        self._stack = ExitStack()
        self._test: Spill[Encoded] = self._stack.enter_context(closing(Spill()))
        self._sources: list[Source] = []
        self._encoder: Encoder
        self.test_rows = 0

    @cached_property
    def fingerprints(self) -> dict[str, str]:
        """A hash of each source's content, test sources included. Ask before closing."""
        return {source.name: source.fingerprint() for source in self._sources}

    def test_batches(self) -> Iterator[tuple[Any, Floats]]:
        """Yield the test rows as features (an array or a CSR matrix) and encoded targets."""
        for position in range(len(self._test)):
            yield from self._encoder.batches(self._test[position])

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
        agents = len(ingested.site_names) or deals.count_agents(dealing, self.rows)
        self.schema = ingested.schema or infer_schema(ingested, training)
        self._encoder = Encoder(self.schema, ingested.plan)
        if private and (ingested.sites is not None or ticks is not None):
            listing.note("Each row's site and time are taken to be public, and are not protected.")
        if batch_rule is not None:
            dealing = replace(dealing, batch=batch_rule(-(-self.rows // agents), self.schema))
        if (
            agents * dealing.batch * (1 if self.schema.sparse else self.schema.features)
            > MAX_ROUND_VALUES
        ):
            raise InputError(
                f"one round of {counted(agents, 'agent')} with --batch {dealing.batch} would hold "
                f"more than the limit of {MAX_ROUND_VALUES:,} numbers"
            )
        self._read_tests(tests, ingested)
        slots, self.rows_per_agent = self._deal(ingested, training, ticks, agents, dealing)
        self.site_names = ingested.site_names or [str(agent) for agent in range(agents)]
        self.stream = StoredStream(self._encoder, agents, dealing.batch, slots)
        self._stack.callback(self.stream.close)
        blocks = self._training_blocks(ingested, training, slots)
        self.stream.fill(blocks, slots, ingested.blocks.bytes / ingested.rows + 32)
        if idle := [
            n for n, rows in zip(self.site_names, self.rows_per_agent, strict=True) if not rows
        ]:
            ingested.diagnostics.warn(f"These sites have no training rows: {listed(idle)}.")
        sites = _site_sizes(ingested.site_names, self.rows_per_agent)
        self.notes = [*_summary(self.schema), *sites, *listing.notes, *ingested.diagnostics.notes]
        self.warnings = listing.warnings + ingested.diagnostics.warnings

    def _deal(
        self, ingested: Ingested, training: Any, ticks: Ints | None, agents: int, dealing: Dealing
    ) -> deals.Deal:
        ticks = None if ticks is None else ticks[training]
        if ingested.sites is not None:
            return deals.deal_to_sites(ingested.sites[training], agents, dealing.batch, ticks)
        targets = None
        if dealing.split == "by-label":
            parts = [
                self._encoder.targets(block, Diagnostics()) for block, _ in ingested.with_rows()
            ]
            targets = np.concatenate(parts)[training]
        return deals.deal_evenly(self.rows, agents, dealing, ticks, targets)

    def _read_tests(self, sources: Sequence[Source], ingested: Ingested) -> None:
        plan = ingested.plan.for_test_rows(self.schema)
        encoder = Encoder(self.schema, plan)
        for source in sources:
            before = self.test_rows
            for block in parse_source(source, plan, ingested.diagnostics):
                self._keep_for_test(
                    encoder.encode(block, encoder.targets(block, ingested.diagnostics))
                )
            if self.test_rows == before:
                raise InputError(f"{source.name} has no usable rows to test on")

    def _keep_for_test(self, rows: Encoded) -> None:
        self._test.append(rows)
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
                self._keep_for_test(rows.take(np.flatnonzero(~chosen)))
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
        dataset._load(sources, test, options, dealing, schema, private, batch_rule)
    except BaseException:
        dataset.close()
        raise
    return dataset


def scaling_schema(rows: InMemory, target: dict[str, Any] | None) -> Schema:
    """Infer a schema from all rows, for a regression unless the `target` entry is given."""
    with ExitStack() as stack:
        options = ReadOptions(task="regression")
        ingested = ingest(find_sources(rows, stack, Diagnostics()), options, None, False, stack)
        return infer_schema(ingested, np.ones(ingested.rows, dtype=bool), target=target)


def draft_schema(sources: Sources, *, options: ReadOptions) -> Schema:
    """Infer a schema from all rows, with the range of each number, for a person to review."""
    with ExitStack() as stack:
        ingested = ingest(find_sources(sources, stack, Diagnostics()), options, None, False, stack)
        return infer_schema(ingested, np.ones(ingested.rows, dtype=bool), with_ranges=True)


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
