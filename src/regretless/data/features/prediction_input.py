"""Encoding new rows for a model that has already been learnt."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from regretless.data.columns.parsing import parse_source
from regretless.data.columns.plan import ReadPlan
from regretless.data.columns.roles import roles_from_schema
from regretless.data.columns.schema import Schema
from regretless.data.features.encoding import Encoder
from regretless.data.formats.diagnostics import Diagnostics
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.readers import Sources, find_sources

_DEFAULTS = ReadOptions()


def encoded_batches(
    sources: Sources, *, schema: Schema, options: ReadOptions = _DEFAULTS
) -> Iterator[Any]:
    """Yield features, dense or CSR, with one row for each row of data, in order.

    The target may be there or not. Columns are matched by name, or by position without a header.
    A guessed encoding, or a line that gets no prediction, ends in a warning.
    """
    plan = ReadPlan.from_schema(schema, roles_from_schema(schema, options, labelled=False), options)
    encoder, diagnostics = Encoder(schema, plan), Diagnostics()
    with ExitStack() as stack:
        for source in find_sources(sources, stack, diagnostics):
            for block in parse_source(source, plan, diagnostics):
                rows = encoder.encode(block, np.zeros(len(block.origin.numbers)))
                yield from (features for features, _ in encoder.batches(rows))
    for sentence in diagnostics.warnings + diagnostics.skipped:
        warnings.warn(sentence, stacklevel=2)
