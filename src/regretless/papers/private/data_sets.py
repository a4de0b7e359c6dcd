"""Mushroom, MNIST's sixes and eights, and CIFAR-10's cats, split as in the private paper."""

import gzip
import io
import math
import struct
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.datasets import load_svmlight_file

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.experiments.sweep.reshuffled import Reshuffled
from regretless.papers import downloads
from regretless.papers.private.schemes import AGENTS
from regretless.problem.streams import deal

_CAT, _CIFAR_PIXELS = 3, 3072
_QUICK_BATCHES = 10


@dataclass(frozen=True)
class Split:
    """Features in [0, 1] and targets of ±1. Every trial has the same test rows."""

    features: Floats
    targets: Floats
    test_features: Floats
    test_targets: Floats
    batch: int
    """Rows a round."""

    def stream(self, *, agents: int, batch: int) -> Reshuffled:
        dealt = deal(self.features, self.targets, agents=agents, batch=batch)
        return Reshuffled(dealt, within_agents=False)

    def accuracies(self, models: Floats) -> dict[str, Floats]:
        """Score one model, or several along the first axis."""
        return {
            "training": np.mean((models @ self.features.T > 0) == (self.targets > 0), axis=-1),
            "test": np.mean(
                (models @ self.test_features.T > 0) == (self.test_targets > 0), axis=-1
            ),
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class DataSet:
    name: str
    download: downloads.Download
    read: Callable[[Sequence[Path]], tuple[Any, Any]]
    """Returns features from 0 to `largest`, and whether each row is of the positive class."""
    largest: float
    training_rows: int
    test_rows: int
    batch: int
    table: int
    commoner_class: float
    """Its share of the whole data set, in percent."""
    reported: Mapping[str, tuple[float, ...]]
    """The paper's test accuracies in percent: without privacy, then at each nominal ε."""

    def split(self, data: Path | None, quick: bool) -> Split | None:
        """Split the rows at random. With fewer than the paper has, keep its number of rounds.

        The noise builds up with the rounds, so it is the batches that shrink.
        """
        files = self.download.find(data)
        if not files:
            return None
        features, positive = self.read(files)
        share = min(1, len(positive) / (self.training_rows + self.test_rows))
        rows, rounds = round(share * self.training_rows), self.training_rows // self.batch
        batch = max(rows // rounds, AGENTS)
        rounds = min(rounds, rows // batch)
        if rounds < 2 or positive.all() or not positive.any():
            raise InputError(f"{files[0]} has too few rows of both classes to be {self.name}")
        order = np.random.default_rng(0).permutation(len(positive))
        played = min(rounds, _QUICK_BATCHES * self.batch // batch) if quick else rounds
        training = order[: batch * played]
        test = order[rounds * batch :][: self.test_rows]
        targets = np.where(positive, 1.0, -1.0)
        scaled = features[training] / self.largest, features[test] / self.largest
        return Split(scaled[0], targets[training], scaled[1], targets[test], batch)


def _content(path: Path) -> bytes:
    try:
        content = path.read_bytes()
        return gzip.decompress(content) if path.suffix == ".gz" else content
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def _mushrooms(files: Sequence[Path]) -> tuple[Any, Any]:
    try:
        features, labels = load_svmlight_file(io.BytesIO(_content(files[0])))
    except ValueError as error:
        raise InputError(f"{files[0]} is not in LIBSVM form: {error}") from None
    if not np.isin(features.data, (0, 1)).all():
        raise InputError(f"{files[0]} is not Mushroom, whose features are all 0 or 1")
    return features.toarray(), labels == 1


def _idx(path: Path, axes: int) -> Any:
    content, header = _content(path), 4 + 4 * axes
    if content[:4] == bytes([0, 0, 8, axes]) and len(content) >= header:
        shape = struct.unpack(f">{axes}I", content[4:header])
        if len(content) == header + math.prod(shape):
            return np.frombuffer(content, np.uint8, offset=header).reshape(shape)
    raise InputError(f"{path} is not a whole IDX file of bytes; download it again")


def _sixes_and_eights(files: Sequence[Path]) -> tuple[Any, Any]:
    images, digits = _idx(files[0], 3), _idx(files[1], 1)
    if len(images) != len(digits) or not images.size:
        raise InputError(f"{files[0]} does not have an image for each label of {files[1]}")
    chosen = np.isin(digits, (6, 8))
    return images.reshape(len(images), -1)[chosen], digits[chosen] == 8


def _cats(files: Sequence[Path]) -> tuple[Any, Any]:
    batches = []
    for path in files:
        content = np.frombuffer(_content(path), np.uint8)
        if len(content) % (1 + _CIFAR_PIXELS):
            raise InputError(f"{path} is not a whole batch of CIFAR-10's binary version")
        batches.append(content.reshape(-1, 1 + _CIFAR_PIXELS))
    rows = np.concatenate(batches)
    return rows[:, 1:], rows[:, 0] == _CAT


MUSHROOMS = DataSet(
    name="Mushroom",
    download=downloads.MUSHROOM,
    read=_mushrooms,
    largest=1,
    training_rows=6000,
    test_rows=2000,
    batch=100,
    table=2,
    commoner_class=51.8,
    reported={"DPSDA-C": (99.5, 85.05, 82.05, 76.5), "DPSDA-PS": (97.9, 81.2, 78.1, 73.0)},
)
DIGITS = DataSet(
    name="MNIST 6/8",
    download=downloads.MNIST,
    read=_sixes_and_eights,
    largest=255,
    training_rows=8000,
    test_rows=3769,
    batch=100,
    table=3,
    commoner_class=50.3,
    reported={"DPSDA-C": (97.98, 86.1, 73.92, 58.85), "DPSDA-PS": (97.98, 89.6, 77.47, 61.02)},
)
CATS = DataSet(
    name="CIFAR-10",
    download=downloads.CIFAR,
    read=_cats,
    largest=255,
    training_rows=42000,
    test_rows=8000,
    batch=140,
    table=4,
    commoner_class=90.0,
    reported={"DPSDA-C": (89.7, 83.33, 72.64, 63.01), "DPSDA-PS": (89.7, 87.21, 83.34, 77.61)},
)
ALL = (MUSHROOMS, DIGITS, CATS)
