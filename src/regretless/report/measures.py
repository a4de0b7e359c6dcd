"""Curves of measures as panels, for one run or for many."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from regretless.base.arrays import Floats
from regretless.report.document import Lines, Scale, Series

AXES = {"round": "Round t", "bytes_sent": "Bytes sent", "messages": "Messages sent"}
"""What a measure can be drawn against."""
_NAMES = {"test_r2": "Test R²", "test_rmse": "Test RMSE"}


def name_of(measure: str) -> str:
    return _NAMES.get(measure, measure[:1].upper() + measure[1:].replace("_", " "))


def scale_for(values: Sequence[Floats]) -> Scale:
    finite = np.concatenate([np.zeros(0), *(part[np.isfinite(part)] for part in values)])
    positive = finite[finite > 0]
    if not positive.size or len(positive) < 0.95 * len(finite):
        sizes = np.abs(finite[finite != 0])
        return "symlog" if sizes.size and sizes.max() > 30 * np.median(sizes) else "linear"
    return "log" if positive.max() > 8 * positive.min() else "linear"


def lines_panel(
    series: Sequence[Series],
    title: str,
    x_label: str,
    y_label: str,
    x_scale: Scale,
    y_scale: Scale | None = None,
    *,
    growth: float = np.inf,
) -> Lines:
    """Choose a y scale, and cut curves where they are `growth` times a typical first value."""
    means = [np.asarray(each.y, float) for each in series]
    sizes = [size for mean in means if (size := np.abs(mean[np.isfinite(mean) & (mean != 0)])).size]
    limit = growth * (np.median([size[0] for size in sizes]) if sizes else np.inf)
    shown = [np.where(np.abs(mean) <= limit, mean, np.nan) for mean in means]
    scale = y_scale or scale_for(shown)
    cut = [_within(each, mean, scale) for each, mean in zip(series, shown, strict=True)]
    return Lines(cut, title=title, x_label=x_label, y_label=y_label, x_scale=x_scale, y_scale=scale)


def _within(series: Series, mean: Floats, scale: Scale) -> Series:
    """Return a series without what is off the scale, and with a band that a log axis can hold."""
    if series.low is None or series.high is None:
        return replace(series, y=mean)
    low, high = (np.where(np.isnan(mean), np.nan, end) for end in (series.low, series.high))
    if scale == "log":
        low = np.maximum(low, np.min(mean, where=mean > 0, initial=np.inf) / 2)
    return replace(series, y=mean, low=low, high=high)
