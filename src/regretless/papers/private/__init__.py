"""Cheng, Liao and Li: private learning of one loss that is split by coordinates."""

from pathlib import Path

from regretless.papers.claims import Reproduction
from regretless.papers.parts import joined
from regretless.papers.private import data_sets
from regretless.papers.private.baselines import baselines_part
from regretless.papers.private.bounds import bounds_part
from regretless.papers.private.classification import classification_part
from regretless.papers.private.neighbours import neighbours_part
from regretless.papers.private.regression import regression_part
from regretless.papers.private.schemes import READING

_SOURCE = (
    "Cheng, Liao and Li, “Distributed Online Private Learning of Convex Nondecomposable Objectives”"
)


def reproduce(data: Path | None, quick: bool) -> Reproduction:
    # Files are read first, so that a bad one is refused before anything runs.
    splits = {each: each.split(data, quick) for each in data_sets.ALL}
    parts = [
        READING,
        regression_part(quick),
        *(classification_part(data_set, split, quick) for data_set, split in splits.items()),
        neighbours_part(splits[data_sets.DIGITS], quick),
        baselines_part(splits[data_sets.CATS], quick),
        bounds_part(quick),
    ]
    return joined("Private dual averaging", _SOURCE, parts)
