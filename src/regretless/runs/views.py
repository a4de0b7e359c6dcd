"""A run's curves as a figure, a data frame and a table."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError, require_choice
from regretless.evaluation.recorder import is_sum
from regretless.report.document import Cell, Lines, Scale, Series, Table
from regretless.report.measures import AXES, lines_panel, name_of

if TYPE_CHECKING:
    import polars as pl

_TRAFFIC = ("round", "messages", "bytes_sent", "exchanges")


def main_measure(curves: Mapping[str, Floats]) -> str:
    own = [name for name in curves if name not in _TRAFFIC]
    preferred = (name for name in ("network_regret", "regret", "loss") if name in curves)
    return next(preferred, own[0] if own else "bytes_sent")


def _by_round(curve: Floats) -> Floats:
    return curve.reshape(len(curve), -1)


def measure_panel(
    curves: Mapping[str, Floats],
    measure: str,
    label: str,
    *,
    against: str,
    per_round: bool | None,
    x_scale: Scale,
    y_scale: Scale | None,
) -> Lines:
    """Draw a curve. One with several entries gets their mean, in a band from least to greatest."""
    require_choice("axis", against, AXES)
    if not np.any(curves[against]):
        raise InputError(f"this run sent nothing, so nothing can be drawn against {against}")
    per_round = is_sum(measure) if per_round is None else per_round
    values = _by_round(curves[measure]) / (curves["round"][:, None] if per_round else 1)
    low, high = (values.min(axis=1), values.max(axis=1)) if values.shape[1] > 1 else (None, None)
    series = Series(label, curves[against], values.mean(axis=1), low=low, high=high)
    y_label = name_of(measure) + (" / t" if per_round else "")
    return lines_panel([series], "", AXES[against], y_label, x_scale, y_scale)


def frame_of(curves: Mapping[str, Floats], agents: Ints | None) -> "pl.DataFrame":
    """Return a row for each round, or for each round and each of some agents."""
    import polars as pl  # Most runs never need it, and it is slow to import.

    rounds, rows = len(curves["round"]), 1 if agents is None else len(agents)
    columns: dict[str, Floats | Ints] = {"round": np.repeat(curves["round"], rows)}
    if agents is not None:
        columns["agent"] = np.tile(agents, rounds)
    for name, curve in curves.items():
        of_agents = agents is not None and curve.shape[1:2] == (rows,)
        values = curve if of_agents else np.repeat(curve[:, None], rows, axis=1)
        if values.ndim == 2:
            columns[name] = values.ravel()
        else:
            values = values.reshape(rounds * rows, -1)
            columns |= {name: values.mean(axis=1), f"{name}_max": values.max(axis=1)}
    return pl.DataFrame(columns)


def last_values(curves: Mapping[str, Floats], caption: str) -> Table:
    def row(name: str, last: Floats) -> list[Cell]:
        if last.ndim == 0:
            return [name, last.item(), None, None]
        return [name, float(last.mean()), float(last.min()), float(last.max())]

    rows = [row(name, curve[-1]) for name, curve in curves.items() if name != "round"]
    return Table(["Measure", "Last value", "Least", "Greatest"], rows, caption)
