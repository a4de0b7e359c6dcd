"""Panels that compare a few named things: scores and bars."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from regretless.report import axes, style, text
from regretless.report.axes import Key
from regretless.report.document import Bars, Score, Scores

_MOST_CATEGORY_LABELS = 20


def score_text(row: Score, *, percent: bool) -> tuple[str, str]:
    """The mean as it is printed, and the range over agents if they differ."""
    show = text.percentage if percent else text.number
    if row.low is None or row.high is None or show(row.low) == show(row.high):
        return show(row.mean), ""
    return show(row.mean), f"agents: {show(row.low)} to {show(row.high)}"


def draw_scores(ax: Axes, panel: Scores) -> Key:
    left, right = _score_limits(panel)
    for place, row in enumerate(panel.rows):
        _draw_score(ax, row, place, left, right)
        mean, spread = score_text(row, percent=panel.percent)
        weight = "bold" if row.emphasised else "normal"
        ax.text(left, place - 0.17, text.fit(row.label, 42 - len(mean)), weight=weight)
        ax.text(right, place - 0.17, mean, ha="right", weight="bold")
        ax.text(right, place + 0.28, spread, ha="right", size=8.5, color=style.MUTED)
    pad = 0.02 * (right - left)
    ax.set(xlim=(left - pad, right + pad), ylim=(len(panel.rows) - 0.45, -0.55), yticks=[])
    ax.spines["left"].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter(
        PercentFormatter(1) if panel.percent else lambda value, _: text.tick(value)
    )
    axes.label_axes(ax, panel.label, "")
    return []


def _score_limits(panel: Scores) -> tuple[float, float]:
    """From zero, or as far below as the floor allows, to a round number past the best."""
    given = [v for row in panel.rows for v in (row.mean, row.low, row.high) if v is not None]
    values = np.nan_to_num(axes.drawable([0, *given]))
    left = max(float(values.min()), panel.floor)
    right = float(values.max()) if values.max() > max(left, 0) else max(left, 0) + 1
    ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(left, right))
    return max(float(ticks[0]), panel.floor), float(ticks[-1])


def _draw_score(ax: Axes, row: Score, place: int, left: float, right: float) -> None:
    colour = style.colour(0) if row.emphasised else style.MUTED
    ax.plot([left, right], [place, place], color=style.FAINT, linewidth=2)
    if row.low is not None and row.high is not None:
        ends = np.clip([row.low, row.high], left, right)
        ax.plot(ends, [place, place], color=colour, alpha=0.4, linewidth=7, solid_capstyle="round")
    # An arrowhead says that the score lies beyond the axis.
    shape = "<" if row.mean < left else ">" if row.mean > right else "o"
    at = np.clip(row.mean, left, right)
    ax.plot(at, place, shape, color=colour, markersize=9, markeredgecolor="white", clip_on=False)


def draw_bars(ax: Axes, panel: Bars) -> Key:
    scale = axes.choose_scale(panel.y_scale, [group.values for group in panel.groups])
    width = 0.76 / max(len(panel.groups), 1)
    key: Key = []
    for place, group in enumerate(panel.groups):
        x = np.arange(len(panel.categories)) - 0.38 + (place + 0.5) * width
        colour, hatch = style.colour(place), style.hatch(place)
        heights = axes.drawable(group.values, scale)
        ax.bar(x, heights, width, color=colour, hatch=hatch, edgecolor="white", linewidth=0.5)
        if group.low is not None and group.high is not None:
            low, high = axes.drawable(group.low), axes.drawable(group.high)
            ax.vlines(x, low, high, color=style.INK, linewidth=1.1)
        key.append((Patch(facecolor=colour, hatch=hatch, edgecolor="white"), group.label))
    key += axes.draw_references(ax, panel.references, scale)
    axes.set_scales(ax, "linear", scale)
    axes.label_axes(ax, panel.x_label, panel.y_label)
    _label_categories(ax, list(panel.categories))
    return key


def _label_categories(ax: Axes, names: list[str]) -> None:
    count = max(len(names), 1)
    every = math.ceil(count / _MOST_CATEGORY_LABELS)
    places, names = range(0, len(names), every), names[::every]
    room = 46 * every // count
    if all(text.width_of(word) <= room for name in names for word in name.split()):
        ax.set_xticks(places, [text.fit(name, room, 3) for name in names])
    else:
        labels = [text.fit(name, 18) for name in names]
        ax.set_xticks(places, labels, rotation=50, ha="right", rotation_mode="anchor")
    ax.set_xlim(-0.55, count - 0.45)
    ax.tick_params(axis="x", length=0, labelcolor=style.INK)
