"""Panels without axes: graphs and grids of images."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy import sparse

from regretless.report import axes, layout, style, text
from regretless.report.axes import Floats, Key
from regretless.report.document import Graph, Images

# Past these sizes a drawing is a blot, so a stated part is shown instead.
_MOST_AGENTS, _MOST_LINKS = 400, 1500
_MOST_NAMES, _MOST_ARROWS = 24, 120


def draw_graph(ax: Axes, panel: Graph) -> Key:
    edges = np.asarray(panel.edges, dtype=np.intp).reshape(-1, 2)
    edges = edges[edges[:, 0] != edges[:, 1]]
    links = layout.adjacency(edges, panel.agents)
    shown = layout.nearest(links, _MOST_AGENTS)
    points = layout.positions(links[shown][:, shown])
    edges = np.searchsorted(shown, edges[np.isin(edges, shown).all(axis=1)])
    edges = np.unique(edges if panel.directed else np.sort(edges, axis=1), axis=0)
    drawn = np.random.default_rng(0).permutation(edges)[:_MOST_LINKS]
    diameter = float(np.clip(48 / math.sqrt(len(shown)), 3, 14))
    _draw_links(ax, points, drawn, diameter, directed=panel.directed)
    dots = ax.scatter(
        points[:, 0],
        points[:, 1],
        s=diameter**2,
        edgecolors="white",
        linewidths=0.5 if diameter > 3 else 0,
        zorder=3,
    )
    dots.set_facecolor(style.colour(0))
    if panel.values is not None:
        _colour_agents(ax, dots, axes.drawable(panel.values)[shown], panel.value_label)
    reach = 1.15
    if panel.names is not None and panel.agents <= _MOST_NAMES:
        _name_agents(ax, points, links, list(panel.names), diameter)
        reach = 1.3
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), xticks=[], yticks=[], frame_on=False)
    ax.set_aspect("equal")
    notes = [
        f"{len(shown):,} of {panel.agents:,} agents" if len(shown) < panel.agents else "",
        f"{len(drawn):,} of their {len(edges):,} links" if len(drawn) < len(edges) else "",
        "no directions" if panel.directed and len(drawn) > _MOST_ARROWS else "",
    ]
    if any(notes):
        note = "Shown: " + ", ".join(filter(None, notes))
        ax.set_xlabel(text.fit(note, 44, 2), color=style.MUTED, size=8)
    return []


def _draw_links(
    ax: Axes, points: Floats, edges: NDArray[np.intp], diameter: float, *, directed: bool
) -> None:
    alpha = float(np.clip(8 / math.sqrt(len(edges) + 1), 0.2, 0.8))
    if not directed or len(edges) > _MOST_ARROWS:
        lines = LineCollection(list(points[edges]), color=style.MUTED, linewidth=0.8, alpha=alpha)
        ax.add_collection(lines)
        return
    for start, end in points[edges]:
        arrow = FancyArrowPatch(start, end, arrowstyle="-|>", shrinkB=diameter / 2)
        arrow.set(mutation_scale=9, color=style.MUTED, linewidth=0.8, alpha=alpha, in_layout=False)
        ax.add_artist(arrow)


def _colour_agents(ax: Axes, dots: PathCollection, values: Floats, label: str) -> None:
    dots.set_array(np.ma.masked_invalid(values))
    dots.set_cmap(colormaps["viridis"].with_extremes(bad=style.FAINT))
    bar = ax.figure.colorbar(dots, ax=ax, location="bottom", shrink=0.6, aspect=28, pad=0.02)
    bar.ax.xaxis.set_major_locator(MaxNLocator(3))
    bar.ax.xaxis.set_major_formatter(lambda value, _: text.tick(value))
    bar.ax.spines["outline"].set_visible(False)
    bar.set_label(text.fit(label, 40, 2))


def _name_agents(
    ax: Axes, points: Floats, links: sparse.csr_array, names: list[str], diameter: float
) -> None:
    """Write each name in the widest gap between its agent's links."""
    for (x, y), linked, name in zip(points, links.toarray(), names, strict=True):
        angles = np.sort(np.arctan2(points[linked, 1] - y, points[linked, 0] - x))
        gaps = np.diff(angles, append=angles[:1] + 2 * math.pi)
        angle = (angles + gaps / 2)[gaps.argmax()] if linked.any() else -math.pi / 2
        across, up = math.cos(angle), math.sin(angle)
        ax.annotate(
            text.fit(name, 14),
            (x, y),
            xytext=((diameter / 2 + 2) * across, (diameter / 2 + 2) * up),
            textcoords="offset points",
            ha="left" if across > 0.2 else "right" if across < -0.2 else "center",
            va="bottom" if up > 0.6 else "top" if up < -0.6 else "center",
            size=8,
        )


def mosaic_shape(panel: Images) -> tuple[int, int]:
    """The rows and columns of images, by default about twice as wide as high."""
    count, height, width = np.shape(panel.images)
    columns = min(count, panel.columns or math.ceil(math.sqrt(2 * count * height / width)))
    return math.ceil(count / columns), columns


def draw_images(ax: Axes, panel: Images) -> Key:
    images = np.nan_to_num(axes.drawable(panel.images))
    count, height, width = images.shape
    images -= images.min(axis=(1, 2), keepdims=True)
    spans = images.max(axis=(1, 2), keepdims=True)
    rows, columns = mosaic_shape(panel)
    tiles = np.ones((rows * columns, height + 1, width + 1))  # The spare pixels are white gutters.
    tiles[:count, :-1, :-1] = np.divide(images, spans, np.full_like(images, 0.5), where=spans > 0)
    mosaic = np.block([list(row) for row in np.split(tiles, rows)])
    ax.imshow(mosaic[:-1, :-1], cmap="gray", vmin=0, vmax=1, interpolation="nearest")
    ax.set(xticks=[], yticks=[], frame_on=False, anchor="N")
    return []
