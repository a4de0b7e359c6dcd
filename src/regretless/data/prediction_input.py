"""Encoding new rows for a model that has already been learnt."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from regretless.data.encoding import Encoder
from regretless.data.options import ReadOptions
from regretless.data.parsing import parse_source
from regretless.data.plan import Plan
from regretless.data.readers import Sources, find_sources
from regretless.data.remarks import Remarks
from regretless.data.roles import roles_from_schema
from regretless.data.schema import Schema

_DEFAULTS = ReadOptions()


def encoded_batches(
    sources: Sources, *, schema: Schema, options: ReadOptions = _DEFAULTS
) -> Iterator[Any]:
    """Yield features, dense or CSR, with one row for each row of data, in order.

    The target may be there or not. Columns are matched by name, or by position without a header.
    A guessed encoding, or a line that gets no prediction, ends in a warning.
    """
    plan = Plan.from_schema(schema, roles_from_schema(schema, options, labelled=False), options)
    encoder, remarks = Encoder(schema, plan), Remarks()
    with ExitStack() as stack:
        for source in find_sources(sources, stack, remarks):
            for block in parse_source(source, plan, remarks):
                rows = encoder.encode(block, np.zeros(len(block.origin.numbers)))
                yield from (features for features, _ in encoder.batches(rows))
    for sentence in remarks.warnings + remarks.skipped:
        warnings.warn(sentence, stacklevel=2)
