"""Predictions as CSV."""

import shutil
import tempfile
from collections.abc import Iterable
from typing import IO

from regretless.base.arrays import Floats
from regretless.learning.model import Model
from regretless.report.spreadsheet import write_rows

_HELD_IN_MEMORY = 32 * 2**20


def write_predictions(model: Model, score_batches: Iterable[Floats], file: IO[str]) -> None:
    """Write a row for each input row, or nothing at all if the input turns out to be bad."""
    labels = model.schema.labels if model.gives_probabilities else []
    with tempfile.SpooledTemporaryFile(_HELD_IN_MEMORY, "w+", encoding="utf-8", newline="") as held:
        write_rows(held, [["prediction", *(f"probability_{label}" for label in labels)]])
        for scores in score_batches:
            values, probabilities = model.predictions(scores)
            columns = [
                values.tolist(),
                *([] if probabilities is None else probabilities.T.tolist()),
            ]
            write_rows(held, zip(*columns, strict=True))
        held.seek(0)
        shutil.copyfileobj(held, file)
