"""KDD Cup 1999's connections, prepared as the saddle point paper describes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from regretless.base.arrays import Floats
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
) -> tuple[Connections, Connections]:
    """Draw from each file as many attacks as harmless connections, with the same features."""
    random = np.random.default_rng(0)
    known = _read(training)
    values = {name: known[name].unique().sort().to_list() for name in (_PROTOCOL, _FLAG)}
    indicators = [
        *(pl.col(name) == value for name, seen in values.items() for value in seen),
        *(pl.col(_SERVICE) == service for service in _SERVICES),
        ~pl.col(_SERVICE).is_in(_SERVICES),
    ]

    def sample(table: pl.DataFrame, rows: int) -> Connections:
        attack = (table[_LABEL] != "normal.").to_numpy()
        # A class with too few rows repeats them all, as evenly as it can.
        halves = [
            np.resize(random.permutation(np.flatnonzero(attack == wanted)), rows // 2)
            for wanted in (False, True)
        ]
        chosen = np.concatenate(halves)
        features = table[chosen].select(
            pl.exclude(_PROTOCOL, _SERVICE, _FLAG, _LABEL),
            *(each.alias(f"indicator {n}") for n, each in enumerate(indicators)),
        )
        return Connections(features.cast(pl.Float64).to_numpy(), np.where(attack[chosen], 1.0, -1))

    return sample(known, training_rows), sample(_read(test), test_rows)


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
