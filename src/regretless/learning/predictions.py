"""Predictions as CSV."""

import shutil
import tempfile
from collections.abc import Iterable, Sequence
from typing import IO

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.data.features.prediction_input import PredictionBlock
from regretless.learning.model import Model
from regretless.report.spreadsheet import write_rows

_HELD_IN_MEMORY = 32 * 2**20


def write_predictions(
    model: Model,
    blocks: Iterable[tuple[Floats, PredictionBlock]],
    keep: Sequence[str],
    file: IO[str],
) -> None:
    """Write a row for each input row, or nothing at all if the input turns out to be bad."""
    labels = model.schema.labels if model.gives_probabilities else []
    header = [*keep, "prediction", *(f"probability_{label}" for label in labels)]
    if len(set(header)) < len(header):
        raise InputError("--keep names a column twice, or one that the output has already")
    with tempfile.SpooledTemporaryFile(_HELD_IN_MEMORY, "w+", encoding="utf-8", newline="") as held:
        write_rows(held, [header])
        for scores, block in blocks:
            values, probabilities = model.predictions(scores)
            columns = [*block.kept.values(), values.tolist()]
            columns += [] if probabilities is None else probabilities.T.tolist()
            write_rows(held, zip(*columns, strict=True))
        held.seek(0)
        shutil.copyfileobj(held, file)
