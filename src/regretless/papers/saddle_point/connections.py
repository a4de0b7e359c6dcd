"""KDD Cup 1999's connections, prepared as the saddle point paper describes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError

_FIELDS = 42
_PROTOCOL, _SERVICE, _FLAG, _LABEL = "column_2", "column_3", "column_4", "column_42"
_SERVICES = ("http", "ftp", "smtp", "telnet")


@dataclass(frozen=True)
class Connections:
    """Rows of unscaled features, with the target +1 for an attack and −1 otherwise."""

    features: Floats
    targets: Floats


def balanced_samples(
    training: Path, test: Path, *, training_rows: int, test_rows: int
) -> tuple[Connections, Connections, Connections]:
    """Draw training rows, other rows of the same file, and rows of the test file.

    Each sample has as many attacks as harmless connections, and all have the same features.
    """
    random = np.random.default_rng(0)
    known = _read(training)
    values = {name: known[name].unique().sort().to_list() for name in (_PROTOCOL, _FLAG)}
    indicators = [
        *(pl.col(name) == value for name, seen in values.items() for value in seen),
        *(pl.col(_SERVICE) == service for service in _SERVICES),
        ~pl.col(_SERVICE).is_in(_SERVICES),
    ]

    def by_class(table: pl.DataFrame) -> list[Ints]:
        attack = (table[_LABEL] != "normal.").to_numpy()
        return [random.permutation(np.flatnonzero(attack == wanted)) for wanted in (False, True)]

    def sample(table: pl.DataFrame, classes: Sequence[Ints], rows: int) -> Connections:
        # A class with too few rows repeats them all, as evenly as it can.
        chosen = np.concatenate([np.resize(each, rows // 2) for each in classes])
        features = table[chosen].select(
            pl.exclude(_PROTOCOL, _SERVICE, _FLAG, _LABEL),
            *(each.alias(f"indicator {n}") for n, each in enumerate(indicators)),
        )
        return Connections(features.cast(pl.Float64).to_numpy(), np.repeat([-1.0, 1.0], rows // 2))

    classes = by_class(known)
    if min(map(len, classes)) < 2:
        raise InputError(f"{training} needs two or more attacks, and as many harmless connections")
    held, kept = zip(
        *(np.split(each, [min(test_rows, len(each)) // 2]) for each in classes), strict=True
    )
    unseen = _read(test)
    return (
        sample(known, kept, training_rows),
        sample(known, held, test_rows),
        sample(unseen, by_class(unseen), test_rows),
    )


def _read(path: Path) -> pl.DataFrame:
    text = (_PROTOCOL, _SERVICE, _FLAG, _LABEL)
    names = [f"column_{number}" for number in range(1, _FIELDS + 1)]
    schema = {name: pl.String if name in text else pl.Float64 for name in names}
    wrong = f"{path} is not a file of KDD Cup 1999 connections"
    try:
        table = pl.read_csv(path, has_header=False, schema=schema, glob=False)
    except (pl.exceptions.PolarsError, OSError) as error:
        raise InputError(f"{wrong}: {str(error).splitlines()[0]}") from None
    if any(table.null_count().row(0)):
        raise InputError(f"{wrong}: some lines have fewer than {_FIELDS} values")
    if (table[_LABEL] == "normal.").n_unique() < 2:
        raise InputError(f"{wrong}: it needs both attacks and lines that end in 'normal.'")
    return table
