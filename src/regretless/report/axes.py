"""Scales, ticks, reference lines and legends, for the panels that have axes."""

import math
from collections.abc import Sequence
from typing import TypeAlias, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, SymmetricalLogLocator
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike, NDArray

from regretless.report import text
from regretless.report.document import Reference, Scale
from regretless.report.style import INK

Floats: TypeAlias = NDArray[np.float64]
Key: TypeAlias = list[tuple[Artist, str]]

_LARGEST = 1e150  # Matplotlib's own arithmetic overflows on what a diverging run can reach.
_LEGEND_ENTRIES = 24
_LEGEND_LETTERS = 50
_REFERENCE_DASHES = ((1, 2), (7, 2, 1, 2), (9, 3), (5, 2, 1, 2, 1, 2))


def drawable(values: ArrayLike, scale: Scale = "linear") -> Floats:
    """A copy with NaN, which leaves a gap, for each value that has no place on the scale."""
    array = np.asarray(values, dtype=np.float64)
    lowest = 1 / _LARGEST if scale == "log" else -_LARGEST
    return np.where((array > lowest) & (array < _LARGEST), array, np.nan)


def choose_scale(wanted: Scale, data: Sequence[ArrayLike]) -> Scale:
    """Fall back to linear where a log scale would show nothing, as for a curve that stays at 0."""
    if wanted == "log" and all(np.isnan(drawable(values, "log")).all() for values in data):
        return "linear"
    return wanted


def set_scales(ax: Axes, x_scale: Scale, y_scale: Scale) -> None:
    """Set the scales and their ticks, once the data are drawn."""
    for axis, scale, setter in (
        (ax.xaxis, x_scale, ax.set_xscale),
        (ax.yaxis, y_scale, ax.set_yscale),
    ):
        if scale == "symlog":
            threshold = _symlog_threshold(axis)
            setter(scale, linthresh=threshold)
            axis.set_major_locator(SymmetricalLogLocator(linthresh=threshold, base=10))
        elif scale == "log" and math.isfinite(axis.get_minpos()):  # Or no point was drawn.
            setter(scale)
    ax.autoscale_view()
    _set_ticks(ax.xaxis)
    _set_ticks(ax.yaxis)
    ax.grid(visible=True, axis="y")


def _symlog_threshold(axis: Axis) -> float:
    """Leave about three decades either side of the linear part."""
    largest = float(np.abs(axis.get_data_interval()).max())
    return 10.0 ** (math.floor(math.log10(largest)) - 3) if 0 < largest < math.inf else 1.0


def _set_ticks(axis: Axis) -> None:
    scale = axis.get_scale()
    low, high = axis.get_view_interval()
    decades = math.log10(high) - math.log10(low) if scale == "log" else math.inf
    if scale == "linear" or decades < 1:
        long_labels = isinstance(axis, XAxis) and not 0.01 < max(-low, high) < 1e5
        axis.set_major_locator(MaxNLocator(4 if long_labels else 6, steps=[1, 2, 5, 10]))
    elif scale == "log":
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2 else (1,), numticks=7))
    axis.set_minor_locator(NullLocator())
    # Rounding can leave the tick for zero at 1e-17.
    noise = 1e-9 * (high - low) if scale == "linear" else 0
    axis.set_major_formatter(lambda value, _: text.tick(value if abs(value) > noise else 0))


def label_axes(ax: Axes, x_label: str, y_label: str) -> None:
    ax.set_xlabel(text.fit(x_label, 46, 2))
    ax.set_ylabel(text.fit(y_label, 32, 2))


def draw_references(ax: Axes, references: Sequence[Reference], scale: Scale) -> Key:
    key: Key = []
    for place, reference in enumerate(references):
        level = float(drawable(reference.value, scale))
        if math.isfinite(level):
            dashes = _REFERENCE_DASHES[place % len(_REFERENCE_DASHES)]
            key.append((ax.axhline(level, color=INK, linewidth=1, dashes=dashes), reference.label))
            ax.update_datalim([(1, level)], updatex=False)
    return key


def _entries(key: Key) -> tuple[list[Artist], list[str]]:
    key = [(handle, label) for handle, label in key if label]
    if len(key) > _LEGEND_ENTRIES:
        hidden = len(key) - _LEGEND_ENTRIES + 1
        key = [*key[:-hidden], (Line2D([], [], linestyle="none"), f"and {hidden:,} more")]
    labels = [text.fit(label, _LEGEND_LETTERS - 8, 2) for _, label in key]
    return [handle for handle, _ in key], labels


def add_shared_legend(drawing: Figure, keys: Sequence[Key], width: int) -> float:
    """Put one legend under a figure that is `width` panels wide. Return its height in inches."""
    by_label = {label: handle for key in keys for handle, label in key}
    handles, labels = _entries([(handle, label) for label, handle in by_label.items()])
    if not handles:
        return 0.0
    columns = _columns(labels, width * _LEGEND_LETTERS)
    legend = drawing.legend(handles, labels, ncols=columns, loc="outside lower center")
    return legend.get_window_extent().height / drawing.dpi + 0.15


def share_y(axes: Sequence[Axes]) -> None:
    """Give axes one y scale and one y range, once their data are drawn."""
    scales = {ax.get_yscale() for ax in axes}
    scale = scales.pop() if len(scales) == 1 else "linear" if "linear" in scales else "symlog"
    heights = [y for ax in axes for y in (*ax.dataLim.intervaly, ax.dataLim.minposy)]
    for ax in axes:
        ax.update_datalim([(1, y) for y in heights], updatex=False)
        ax.set_yscale("linear")
        set_scales(ax, "linear", cast(Scale, scale))


def add_legend(ax: Axes, key: Key) -> float:
    """Put a legend under the axes, clear of the data. Return its height in inches."""
    handles, labels = _entries(key)
    if not handles:
        return 0.0
    dpi = ax.figure.dpi
    box = ax.xaxis.get_tightbbox()
    depth = (ax.bbox.y0 - box.y0) / dpi if box else 0.0
    legend = ax.legend(
        handles,
        labels,
        ncols=_columns(labels, _LEGEND_LETTERS),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, -depth, ax.figure.dpi_scale_trans),
        borderaxespad=0.7,
    )
    return legend.get_window_extent().height / dpi + 0.08


def _columns(labels: Sequence[str], letters: int) -> int:
    """The fewest rows that fit the width, in columns of even length."""
    widths = np.array([text.width_of(label) + 7 for label in labels])
    for rows in range(1, len(labels)):
        columns = math.ceil(len(labels) / rows)
        if sum(part.max() for part in np.array_split(widths, columns)) <= letters:
            return columns
    return 1
