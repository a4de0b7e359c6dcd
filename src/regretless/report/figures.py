"""Panels laid out as figures, and figures as files."""

import io
import math
import re
from collections.abc import Sequence
from pathlib import Path

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.layout_engine import ConstrainedLayoutEngine

from regretless.base.files import replacing
from regretless.report import comparisons, curves, pictures, text
from regretless.report.axes import Key, add_legend
from regretless.report.document import Bars, Figure, Graph, Images, Lines, Panel, Points, Scores
from regretless.report.style import house_style

_WIDTH = 4.0  # Inches: a column of a paper, and about a phone's screen.
_DPI = 200


def save_figure(figure: Figure, folder: str | Path) -> list[Path]:
    """Write NAME.png and NAME.pdf into `folder`, and return their paths."""
    paths = [Path(folder) / f"{file_stem(figure)}.{kind}" for kind in ("png", "pdf")]
    undated = [{"Software": None}, {"CreationDate": None}]
    with house_style():
        drawing = draw(figure.panels)
        for path, metadata in zip(paths, undated, strict=True):
            with replacing(path) as file:
                drawing.savefig(file, format=path.suffix[1:], dpi=_DPI, metadata=metadata)
    return paths


def file_stem(figure: Figure) -> str:
    """The figure's name, without what a file's name cannot hold or would read as a path."""
    return re.sub(r"[^\w.=+-]+", "-", figure.name).strip(".-")[:60] or "figure"


def panel_svg(panel: Panel) -> bytes:
    """One panel by itself, so that a page can reflow a figure's panels."""
    file = io.BytesIO()
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    with house_style():
        draw([panel]).savefig(file, format="svg", dpi=_DPI, metadata=metadata)
    return file.getvalue()


def draw(panels: Sequence[Panel]) -> matplotlib.figure.Figure:
    """Lay panels out in rows of up to three. Call it within `house_style`."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    drawing = matplotlib.figure.Figure(figsize=(_WIDTH * columns, 3 * rows), layout="constrained")
    FigureCanvasAgg(drawing)
    grid = drawing.add_gridspec(rows, columns)
    heights, legends = np.zeros((2, rows, columns))
    for place, panel in enumerate(panels):
        cell = divmod(place, columns)
        ax = drawing.add_subplot(grid[cell])
        title = text.fit(panel.title, 38, 2)
        ax.set_title(title)
        legends[cell] = add_legend(ax, _draw_panel(ax, panel))
        heights[cell] = _height(panel) + 0.2 * len(title.splitlines())
    grid.set_height_ratios(list(heights.max(axis=1)))
    drawing.set_figheight(heights.max(axis=1).sum() + legends.max(axis=1).sum())
    # Laid out once here, the figure is not drawn twice over for every file.
    ConstrainedLayoutEngine(w_pad=0.06, h_pad=0.06).execute(drawing)
    drawing.set_layout_engine(None)
    return drawing


def _draw_panel(ax: Axes, panel: Panel) -> Key:
    match panel:
        case Lines():
            return curves.draw_lines(ax, panel)
        case Points():
            return curves.draw_points(ax, panel)
        case Scores():
            return comparisons.draw_scores(ax, panel)
        case Bars():
            return comparisons.draw_bars(ax, panel)
        case Graph():
            return pictures.draw_graph(ax, panel)
        case Images():
            return pictures.draw_images(ax, panel)


def _height(panel: Panel) -> float:
    """Inches, without the title and the legend."""
    match panel:
        case Scores():
            return 0.55 + 0.7 * max(len(panel.rows), 1)
        case Images():
            rows, columns = pictures.mosaic_shape(panel)
            _, height, width = np.shape(panel.images)
            return float(min(0.2 + _WIDTH * rows * height / (columns * width), 6))
        case Graph():
            return 2.8 if panel.values is None else 3.3
        case Lines(equal_aspect=True) | Points(equal_aspect=True):
            return 3.4
        case _:
            return 2.7
