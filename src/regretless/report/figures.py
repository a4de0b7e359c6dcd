"""Panels laid out as figures, and figures as files."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cbook import is_math_text
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.mathtext import MathTextParser

from regretless.base.errors import InputError
from regretless.base.files import replacing
from regretless.report import comparisons, curves, pictures, text
from regretless.report.axes import Key, add_legend, add_shared_legend, share_y
from regretless.report.document import (
    AxesSource,
    Bars,
    Figure,
    Graph,
    Images,
    Lines,
    Panel,
    Points,
    Scores,
)
from regretless.report.style import house_style, labels

_WIDTH = 4.0  # Inches: a column of a paper, and about a phone's screen.
_DPI = 200
_SCREEN_DPI = 110


class Drawing(matplotlib.figure.Figure):
    """A Matplotlib figure that a notebook shows inline, with or without pyplot."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with house_style():  # Ticks and fonts are settled only now.
            super().savefig(*args, **{"dpi": _DPI, **options})

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        file = io.BytesIO()
        self.savefig(file, format="png")
        return file.getvalue(), {"width": round(self.get_figwidth() * _SCREEN_DPI)}


def save_figure(figure: Figure, folder: str | Path) -> list[Path]:
    """Write a figure as NAME.png and NAME.pdf.

    Args:
        figure: what `curve_figure` or one of its siblings returned.
        folder: where to write. It is made if need be.

    Returns:
        The paths of the two files.

    Raises:
        RegretlessError: if a file cannot be written.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> experiment = rl.Experiment(problem, rl.graphs.ring(4), "diffusion", measures=["loss"])
        >>> figure = rl.curve_figure(rl.run_experiment(experiment), "loss")
        >>> [path.name for path in rl.save_figure(figure, "paper")]
        ['loss-by-round.png', 'loss-by-round.pdf']
    """
    paths = [Path(folder) / f"{file_stem(figure)}.{kind}" for kind in ("png", "pdf")]
    undated = [{"Software": None}, {"CreationDate": None}]
    drawing = draw_alone(figure)
    for path, metadata in zip(paths, undated, strict=True):
        with replacing(path) as file:
            drawing.savefig(file, format=path.suffix[1:], metadata=metadata)
    return paths


def file_stem(figure: Figure) -> str:
    """The figure's name, without what a file's name cannot hold or would read as a path."""
    return re.sub(r"[^\w.=+-]+", "-", figure.name).strip(".-")[:60] or "figure"


def panel_svg(panel: Panel, tex: bool = False) -> bytes:
    """One panel by itself, so that a page can reflow a figure's panels."""
    file = io.BytesIO()
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    draw_alone(Figure("", "", [panel], tex=tex)).savefig(file, format="svg", metadata=metadata)
    return file.getvalue()


def drawn(figure: Figure, ax: AxesSource) -> matplotlib.figure.Figure:
    """Draw a figure by itself, or on a user's axes and in the user's style."""
    if ax is None:
        return draw_alone(figure)
    axes = list(np.ravel(np.array(ax, object)))
    if len(axes) != len(figure.panels) or not all(isinstance(each, Axes) for each in axes):
        raise InputError(
            f"this figure has {len(figure.panels)} panel(s); give ax as many Matplotlib axes"
        )
    with _labels_of(figure):
        keys = [_add_to(each, panel) for each, panel in zip(axes, figure.panels, strict=True)]
        if figure.share_y:
            share_y(_with_curves(axes, figure.panels))
        if figure.share_legend:
            keys = [[entry for key in keys for entry in key], *[[]] * (len(keys) - 1)]
        for each, key in zip(axes, keys, strict=True):
            if entries := {label: handle for handle, label in key if label}:
                each.legend(entries.values(), entries.keys())
    whole: matplotlib.figure.Figure = axes[0].figure.figure
    return whole


def _add_to(ax: Axes, panel: Panel) -> Key:
    """Draw beside what the axes hold already, and return the legend's entries for both."""
    earlier: Key = list(zip(*ax.get_legend_handles_labels(), strict=True))
    for label in (ax.title, ax.xaxis.label, ax.yaxis.label):
        label.set_parse_math(text.TEX.get())
    if panel.title:
        ax.set_title(panel.title)
    is_lines = isinstance(panel, Lines)
    key = curves.draw_lines(ax, panel, len(earlier)) if is_lines else _draw_panel(ax, panel)  # type: ignore[arg-type]
    for handle, name in key:
        handle.set_label(name)
    return earlier + key


def _with_curves(axes: Sequence[Axes], panels: Sequence[Panel]) -> list[Axes]:
    return [ax for ax, panel in zip(axes, panels, strict=True) if isinstance(panel, Lines)]


@contextmanager
def _labels_of(figure: Figure) -> Iterator[None]:
    """Make a figure's labels, having refused any whose TeX Matplotlib cannot read."""
    for panel in figure.panels if figure.tex else ():
        names = [getattr(panel, name, "") for name in ("title", "x_label", "y_label")]
        for label in names + [each.label for each in getattr(panel, "series", ())]:
            try:
                if is_math_text(label):
                    MathTextParser("path").parse(label)
            except ValueError as error:
                reason = str(error).strip().rpartition("\n")[2]
                raise InputError(f"the label {label!r} is not valid TeX: {reason}") from None
    with labels(tex=figure.tex):
        yield


def draw_alone(figure: Figure) -> Drawing:
    """Lay a figure's panels out in rows of up to three."""
    with house_style(), _labels_of(figure):
        return _laid_out(figure)


def _laid_out(figure: Figure) -> Drawing:
    panels = figure.panels
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    drawing = Drawing(figsize=(_WIDTH * columns, 3 * rows), layout="constrained")
    FigureCanvasAgg(drawing)
    grid = drawing.add_gridspec(rows, columns)
    heights, legends = np.zeros((2, rows, columns))
    keys = []
    for place, panel in enumerate(panels):
        cell = divmod(place, columns)
        ax = drawing.add_subplot(grid[cell])
        title = text.fit(panel.title, 38, 2)
        ax.set_title(title)
        keys.append(_draw_panel(ax, panel))
        legends[cell] = 0 if figure.share_legend else add_legend(ax, keys[-1])
        heights[cell] = _height(panel) + 0.2 * len(title.splitlines())
    if figure.share_y:
        share_y(_with_curves(drawing.axes, panels))
    below = add_shared_legend(drawing, keys, columns) if figure.share_legend else 0
    grid.set_height_ratios(list(heights.max(axis=1)))
    drawing.set_figheight(heights.max(axis=1).sum() + legends.max(axis=1).sum() + below)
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
