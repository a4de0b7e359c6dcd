"""Schemas that are inferred from all rows, outside a run."""

import warnings
from contextlib import ExitStack
from typing import Any

import numpy as np

from regretless.data.columns.ingestion import ingest
from regretless.data.columns.schema import Schema
from regretless.data.features.inference import infer_schema
from regretless.data.formats.diagnostics import Diagnostics
from regretless.data.formats.memory import InMemory
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.readers import Sources, find_sources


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
        schema = infer_schema(ingested, np.ones(ingested.rows, dtype=bool), with_ranges=True)
    for sentence in ingested.diagnostics.warnings + ingested.diagnostics.skipped:
        warnings.warn(sentence, stacklevel=2)
    return schema
