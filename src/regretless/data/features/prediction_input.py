"""Encoding new rows for a model that has already been learnt."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from regretless.data.columns.cells import Words
from regretless.data.columns.parsing import parse_source
from regretless.data.columns.plan import ReadPlan
from regretless.data.columns.roles import roles_from_schema
from regretless.data.columns.schema import Schema
from regretless.data.features.encoding import Encoder
from regretless.data.formats.diagnostics import Diagnostics
from regretless.data.formats.names import Vocabulary, tidy
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.readers import Sources, find_sources

_DEFAULTS = ReadOptions()


class PredictionBlock(NamedTuple):
    features: Any
    """An array or a CSR matrix, with one row for each row of data."""
    sites: list[str] | None
    """Each row's site, empty for a gap, or None if the input names no sites."""
    kept: dict[str, list[str]]
    """The cells of each column that was asked for, as they were written."""


def prediction_blocks(
    sources: Sources,
    *,
    schema: Schema,
    options: ReadOptions = _DEFAULTS,
    site: str | None = None,
    site_names: Sequence[str] = (),
    keep: Sequence[str] = (),
) -> Iterator[PredictionBlock]:
    """Yield the rows of data in order, encoded.

    The target may be there or not. Columns are matched by name, or by position without a header.
    `site` is the name of a column that the input may have, or "file". A site that is among
    `site_names` is spelled as it is there. A guessed encoding, a line that gets no prediction or a
    column that is unlike the schema's ends in a warning.
    """
    keep, by_file = tuple(dict.fromkeys(keep)), site == "file"
    roles = roles_from_schema(schema, options, labelled=False)
    if site is not None and site.isdecimal() and site not in schema.layout:
        site = dict(enumerate(schema.layout, 1)).get(int(site))
    elif site == "last" and site not in schema.layout:
        site = schema.layout[-1] if schema.layout else None
    roles = replace(roles, possible_site=None if by_file else site, kept=keep)
    plan = ReadPlan.from_schema(schema, roles, replace(options, site="file" if by_file else None))
    plan = replace(plan, site_names=tuple(site_names))
    encoder, diagnostics = Encoder(schema, plan), Diagnostics()
    with ExitStack() as stack:
        for source in find_sources(sources, stack, diagnostics):
            for block in parse_source(source, plan, diagnostics):
                rows = encoder.encode(block, np.zeros(len(block.origin.numbers)))
                sites = None if block.sites is None else spelled_sites(block.sites, site_names)
                kept = {name: words.cells() for name, words in zip(keep, block.kept, strict=True)}
                start = 0
                for features, targets in encoder.batches(rows):
                    span = slice(start, start := start + len(targets))
                    part = {name: cells[span] for name, cells in kept.items()}
                    yield PredictionBlock(features, None if sites is None else sites[span], part)
    for sentence in diagnostics.warnings + diagnostics.skipped + encoder.fit.warnings("the input"):
        warnings.warn(sentence, stacklevel=2)


def spelled_sites(sites: Words, site_names: Sequence[str]) -> list[str]:
    """Return each row's site: as `site_names` has it, or else without padding."""
    known = Vocabulary(site_names)
    found = [(word, known.find(word)) for word in sites.spellings()]
    names = [tidy(word) if position is None else site_names[position] for word, position in found]
    return list(np.array(names, dtype=object)[sites.codes])
