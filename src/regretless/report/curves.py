"""Panels of curves and of points."""

from itertools import pairwise

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from regretless.report import axes, style
from regretless.report.axes import Floats, Key
from regretless.report.document import Lines, Points, Scale, Series

_STRETCHES = 400  # About one per pixel of a panel's width.
_PATH_POINTS = 4000
_VECTOR_POINTS = 5000  # More than this in one artist are stored as pixels, to keep files small.


def thin(x: Floats, curves: Floats, stretches: int, *, log_x: bool = False) -> NDArray[np.intp]:
    """For each curve, the indices worth drawing: its ends, and the extremes of each stretch of x.

    A path, whose x turns back, has no such stretches and is sampled evenly instead.
    """
    count = len(x)
    if count <= 2 * stretches or not np.all(np.diff(x) >= 0):
        even = np.linspace(0, count - 1, min(count, _PATH_POINTS)).round().astype(np.intp)
        return np.tile(even, (len(curves), 1))
    position = np.log(np.maximum(x, x[x > 0].min(initial=x[-1]))) if log_x else x
    cuts = np.searchsorted(position, np.linspace(position[0], position[-1], stretches + 1))
    gaps = np.isnan(curves)
    for_min, for_max = np.where(gaps, np.inf, curves), np.where(gaps, -np.inf, curves)
    kept = [np.full(len(curves), end) for end in (0, count - 1)]
    for start, stop in pairwise(np.unique([*cuts, count])):
        kept.append(start + for_min[:, start:stop].argmin(axis=1))
        kept.append(start + for_max[:, start:stop].argmax(axis=1))
    return np.sort(np.stack(kept, axis=1), axis=1)


def draw_lines(ax: Axes, panel: Lines, earlier: int = 0) -> Key:
    """Draw curves in colours that follow those of the `earlier` curves on the axes."""
    x_scale = axes.choose_scale(panel.x_scale, [series.x for series in panel.series])
    y_scale = axes.choose_scale(panel.y_scale, [series.y for series in panel.series])
    key: Key = []
    for place, series in enumerate(panel.series):
        shade = earlier + (place if series.colour is None else series.colour)
        line = _draw_series(ax, series, shade, x_scale, y_scale)
        if earlier + len(panel.series) > 1 and np.ndim(series.y) == 1:
            # Markers tell curves apart in grey print. Staggered, they do not hide each other.
            line.set(marker=style.marker(shade), markevery=_marked(line, place, x_scale))
        cut = y_scale == "log" and _leaves_log_scale(series)
        key.append((line, f"{series.label} (≤ 0 not shown)".strip() if cut else series.label))
    key += axes.draw_references(ax, panel.references, y_scale)
    _finish(ax, panel, x_scale, y_scale)
    return key


def _leaves_log_scale(series: Series) -> bool:
    """A regret can be negative, and must not vanish without a word. A start at 0 needs none."""
    values = np.asarray(series.y)
    hidden = values <= 0
    return bool((values < 0).any() or hidden[..., 1:].any() or (hidden.size and hidden.all()))


def _draw_series(ax: Axes, series: Series, shade: int, x_scale: Scale, y_scale: Scale) -> Line2D:
    x = np.asarray(series.x, dtype=np.float64)
    curves = np.atleast_2d(axes.drawable(series.y, y_scale))
    colour, log_x = style.colour(shade), x_scale == "log"
    shown_x = axes.drawable(x, x_scale)
    if series.low is not None and series.high is not None:
        band = axes.drawable([series.low, series.high])  # type: ignore[arg-type]
        kept = np.unique(thin(x, band, _STRETCHES // 2, log_x=log_x))
        ax.fill_between(shown_x[kept], *band[:, kept], color=colour, alpha=0.16, linewidth=0)
    line = Line2D([], [], color=colour, linewidth=1.5, linestyle="--" if series.dashed else "-")
    line.set(markersize=4.5, markeredgecolor="white", markeredgewidth=0.4)
    stretches = int(np.clip(20 * _STRETCHES // max(len(curves), 1), 20, _STRETCHES))
    kept = thin(x, curves, stretches, log_x=log_x)
    points = np.stack([shown_x[kept], np.take_along_axis(curves, kept, axis=1)], axis=-1)
    if len(curves) == 1:
        line.set_data(*points[0].T)
        if np.isfinite(points[0]).all(axis=1).sum() == 1:
            line.set_marker("o")
        ax.add_line(line)
    else:
        line.set(linewidth=0.8)
        _draw_bundle(ax, points, line)
    return line


def _draw_bundle(ax: Axes, points: Floats, sample: Line2D) -> None:
    bundle = LineCollection(
        list(points),
        color=sample.get_color(),
        linestyle=sample.get_linestyle(),
        linewidth=0.7,
        alpha=float(np.clip(2 / np.sqrt(len(points) + 1), 0.1, 0.7)),
        rasterized=points.size > 2 * _VECTOR_POINTS,
        zorder=1.8,
    )
    ax.add_collection(bundle, autolim=False)
    ax.update_datalim(points.reshape(-1, 2))


def _marked(line: Line2D, place: int, x_scale: Scale) -> list[int]:
    """Every point of a short curve, or five spread along a long one."""
    points = np.asarray(line.get_xydata())
    visible = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(visible) > 12:
        x = np.log(points[visible, 0]) if x_scale == "log" else points[visible, 0]
        travelled = np.cumsum(np.abs(np.diff(x, prepend=x[0])))
        shares = (np.arange(5) + (0.3 + 0.382 * place) % 1) / 5
        visible = visible[np.searchsorted(travelled, shares * travelled[-1])]
    return [int(index) for index in visible]


def draw_points(ax: Axes, panel: Points) -> Key:
    x_scale = axes.choose_scale(panel.x_scale, [group.x for group in panel.groups])
    y_scale = axes.choose_scale(panel.y_scale, [group.y for group in panel.groups])
    count = sum(np.size(group.x) for group in panel.groups)
    key: Key = []
    for place, group in enumerate(panel.groups):
        look = {"color": style.colour(place), "marker": style.marker(place), "linestyle": "none"}
        ax.plot(
            axes.drawable(group.x, x_scale).ravel(),
            axes.drawable(group.y, y_scale).ravel(),
            markersize=6 if count < 50 else 3.5 if count < 2000 else 1.5,
            markeredgewidth=0,
            alpha=0.75,
            rasterized=count > _VECTOR_POINTS / 4,
        )[0].set(**look)
        sample: Artist = Line2D([], [], markersize=5)
        sample.set(**look)
        key.append((sample, group.label))
    ax.margins(0.05)
    _finish(ax, panel, x_scale, y_scale)
    return key


def _finish(ax: Axes, panel: Lines | Points, x_scale: Scale, y_scale: Scale) -> None:
    axes.set_scales(ax, x_scale, y_scale)
    axes.label_axes(ax, panel.x_label, panel.y_label)
    if panel.equal_aspect:
        ax.set_aspect("equal", adjustable="datalim")
