"""The demonstration: ten agents on a ring, each of which sees only two of the ten digits."""

import json
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import polars as pl

from regretless.base.arrays import Floats, Ints
from regretless.base.output_folder import SUMMARY, OutputFolder
from regretless.data.formats.options import ReadOptions
from regretless.learning.outputs import OUTPUTS
from regretless.learning.preparation import Job

_TARGET = "handwritten digits"


def demo_job() -> Job:
    images, digits = _digits()
    # Agent k gets half of the digits k and half of the digits k − 1.
    sites = (digits + np.arange(len(digits)) % 2) % 10
    columns = {f"pixel {number}": pixels for number, pixels in enumerate(images.T)}
    frame = pl.DataFrame(columns | {_TARGET: digits, "agent": sites})
    return Job(data=frame, reading=ReadOptions(target=_TARGET, site="agent", task="multiclass"))


def _digits() -> tuple[Floats, Ints]:
    """Read scikit-learn's file directly where we can: importing it takes a fifth of the demo."""
    file = Path(
        str(distribution("scikit-learn").locate_file("sklearn/datasets/data/digits.csv.gz"))
    )
    if file.exists():
        table = np.loadtxt(file, delimiter=",")
        return table[:, :-1], table[:, -1].astype(int)
    from sklearn.datasets import load_digits

    images, digits = load_digits(return_X_y=True)
    return images, digits


def demo_folder(path: Path, *, overwrite: bool) -> OutputFolder:
    """Return the output folder, which may hold an earlier demonstration."""
    try:
        was_demo = json.loads((path / SUMMARY).read_bytes())["target"] == _TARGET
    except (OSError, ValueError, KeyError, TypeError):
        was_demo = False
    return OutputFolder(path, outputs=OUTPUTS, overwrite=overwrite or was_demo)
