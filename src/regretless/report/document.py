"""What a job found, as plain data. `regretless.report` draws it.

Every string is shown exactly as given: it is never read as HTML, Markdown or LaTeX, unless a
figure asks for `tex`. Write mathematics in Unicode ("Regret / T", "ε = 0.1", "R²").
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from regretless.base.errors import InputError

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes

AxesSource: TypeAlias = "Axes | Sequence[Axes] | NDArray[np.object_] | None"
Scale: TypeAlias = Literal["linear", "log", "symlog"]
Tone: TypeAlias = Literal["good", "bad", "neutral"]


def _is_band(low: ArrayLike | None, high: ArrayLike | None, shape: tuple[int, ...]) -> bool:
    if low is None or high is None:
        return low is high
    return np.shape(low) == np.shape(high) == shape


@dataclass(frozen=True)
class Series:
    """One curve, or a bundle of thin ones under one label if `y` is (curves, len(x)).

    `low` and `high` bound a band around it. Values that are not finite leave a gap. `colour` is a
    place in the palette, for giving related series the same one; by default each takes the next.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    _: KW_ONLY
    low: ArrayLike | None = None
    high: ArrayLike | None = None
    dashed: bool = False
    colour: int | None = None

    def __post_init__(self) -> None:
        x, y = np.shape(self.x), np.shape(self.y)
        if len(x) != 1 or len(y) > 2 or y[-1:] != x:
            raise InputError(f"series {self.label!r} needs a y per x, but x is {x} and y is {y}")
        if not _is_band(self.low, self.high, x):
            raise InputError(f"the band of {self.label!r} needs both a low and a high per x")


@dataclass(frozen=True)
class Reference:
    """A labelled level to compare with, drawn as a horizontal line."""

    label: str
    value: float


@dataclass(frozen=True)
class Lines:
    """Curves on shared axes. `equal_aspect` suits paths in a plane."""

    series: Sequence[Series]
    _: KW_ONLY
    x_label: str
    y_label: str
    title: str = ""
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    references: Sequence[Reference] = ()
    equal_aspect: bool = False


@dataclass(frozen=True)
class Score:
    """One model's mean score, and its lowest and highest over agents if they differ."""

    label: str
    mean: float
    _: KW_ONLY
    low: float | None = None
    high: float | None = None
    emphasised: bool = False


@dataclass(frozen=True)
class Scores:
    """Models compared on one measure, a row each. `percent` shows 0.5 as 50%.

    The axis stops at `floor` (say 0 or −1 for R²); a lower score is still printed in full.
    """

    rows: Sequence[Score]
    _: KW_ONLY
    label: str
    title: str = ""
    percent: bool = False
    floor: float = -1.0


@dataclass(frozen=True)
class BarGroup:
    """One bar per category, with error bars from `low` to `high` if given."""

    label: str
    values: ArrayLike
    _: KW_ONLY
    low: ArrayLike | None = None
    high: ArrayLike | None = None


@dataclass(frozen=True)
class Bars:
    """Groups of bars side by side over named categories."""

    categories: Sequence[str]
    groups: Sequence[BarGroup]
    _: KW_ONLY
    y_label: str
    x_label: str = ""
    title: str = ""
    y_scale: Scale = "linear"
    references: Sequence[Reference] = ()

    def __post_init__(self) -> None:
        for group in self.groups:
            shape = (len(self.categories),)
            if np.shape(group.values) != shape or not _is_band(group.low, group.high, shape):
                raise InputError(f"bars {group.label!r} need one value (and range) per category")


@dataclass(frozen=True)
class PointGroup:
    """Points that share a colour and a marker."""

    label: str
    x: ArrayLike
    y: ArrayLike

    def __post_init__(self) -> None:
        if np.shape(self.x) != np.shape(self.y):
            raise InputError(f"points {self.label!r} need one y per x")


@dataclass(frozen=True)
class Points:
    """A scatter plot."""

    groups: Sequence[PointGroup]
    _: KW_ONLY
    x_label: str
    y_label: str
    title: str = ""
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    equal_aspect: bool = False


@dataclass(frozen=True)
class Images:
    """A grid of grey images, (count, height, width), each stretched to its own range."""

    images: ArrayLike
    _: KW_ONLY
    title: str = ""
    columns: int | None = None

    def __post_init__(self) -> None:
        shape = np.shape(self.images)
        if len(shape) != 3 or 0 in shape:
            raise InputError(f"images must be (count, height, width), not {shape}")


@dataclass(frozen=True)
class Graph:
    """A network. `edges` is (count, 2), from and to; `values` colour the agents.

    An undirected edge may be listed once or both ways. Self-loops are not drawn.
    """

    edges: ArrayLike
    agents: int
    _: KW_ONLY
    title: str = ""
    names: Sequence[str] | None = None
    directed: bool = False
    values: ArrayLike | None = None
    value_label: str = ""

    def __post_init__(self) -> None:
        edges = np.asarray(self.edges)
        if self.agents < 1 or (
            edges.size
            and (edges.shape[1:] != (2,) or edges.min() < 0 or edges.max() >= self.agents)
        ):
            raise InputError(f"edges must be pairs of agents numbered 0 to {self.agents - 1}")
        for given in (self.names, self.values):
            if given is not None and np.shape(given) != (self.agents,):
                raise InputError(f"a graph of {self.agents} agents needs a name or value for each")


Panel: TypeAlias = Lines | Scores | Bars | Points | Images | Graph


@dataclass(frozen=True)
class Figure:
    """Panels under one caption. In a notebook it displays inline.

    Attributes:
        name: names its files, so it is unique in a document.
        caption: says what it shows.
        panels: what is drawn, in rows of up to three.
        share_legend: draw one legend under all panels, instead of one under each.
        share_y: give all panels of curves the same y range.
        tex: read what lies between dollar signs in labels as TeX maths.

    Raises:
        InputError: if there is no panel.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> experiment = rl.Experiment(problem, rl.graphs.ring(4), "diffusion", measures=["loss"])
        >>> rl.curve_figure(rl.run_experiment(experiment), "loss").name
        'loss-by-round'
    """

    name: str
    caption: str
    panels: Sequence[Panel]
    _: KW_ONLY
    share_legend: bool = False
    share_y: bool = False
    tex: bool = False

    def __post_init__(self) -> None:
        if not self.panels:
            raise InputError(f"figure {self.name!r} needs at least one panel")

    def draw(self, ax: AxesSource = None) -> matplotlib.figure.Figure:
        """Draw it with Matplotlib: in a new figure, or on your own axes, one for each panel."""
        from regretless.report.figures import drawn

        return drawn(self, ax)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        from regretless.report.figures import draw_alone

        return draw_alone(self)._repr_png_()


@dataclass(frozen=True)
class Strong:
    """An emphasised table cell, such as the best of its column."""

    value: str | float


@dataclass(frozen=True)
class Badge:
    """A verdict in a table cell."""

    text: str
    tone: Tone = "neutral"


Cell: TypeAlias = str | float | Strong | Badge | None


@dataclass(frozen=True)
class Table:
    """Rows of cells; None is an empty one.

    Floats get four significant digits. Columns of numbers align right, as do columns of text
    that starts with one ("93.1%", "0.52 ± 0.01").
    """

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""

    def __post_init__(self) -> None:
        for number, row in enumerate(self.rows, start=1):
            if len(row) != len(self.header):
                raise InputError(f"row {number} has {len(row)} cells, not {len(self.header)}")


@dataclass(frozen=True)
class Notice:
    """A warning that the reader should not miss."""

    text: str


@dataclass(frozen=True)
class Facts:
    """Pairs of a name and its value."""

    items: Sequence[tuple[str, str | float]]


@dataclass(frozen=True)
class Bullets:
    """A list of short points."""

    items: Sequence[str]


Element: TypeAlias = str | Notice | Facts | Bullets | Table | Figure


@dataclass(frozen=True)
class Section:
    """A heading and its blocks. A plain string is a paragraph."""

    title: str
    blocks: Sequence[Element]


@dataclass(frozen=True)
class Document:
    """A whole report. `lead` gives the main finding in a sentence or two."""

    title: str
    lead: str
    sections: Sequence[Section]

    @property
    def figures(self) -> list[Figure]:
        """Every figure, in reading order."""
        return [b for section in self.sections for b in section.blocks if isinstance(b, Figure)]
