"""The look that all figures share."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.font_manager import fontManager

from regretless.report import text

INK, MUTED, FAINT = "#1f2933", "#5b6672", "#e4e8ec"
# Okabe and Ito's colour-blind-safe set, without the yellow that vanishes on white.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
_MARKERS = "os^DvPX*"
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----")
# Matplotlib's own font has no Chinese, Japanese or Korean. One of these may be installed.
_WIDE_FONTS = {"Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "Arial Unicode MS"}

_SETTINGS: dict[str, Any] = {
    "font.size": 9,
    "font.family": ["sans-serif", *sorted(_WIDE_FONTS & set(fontManager.get_font_names()))],
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "axes.titlepad": 8,
    "axes.xmargin": 0.02,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "hatch.linewidth": 0.5,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "legend.handlelength": 2.4,
    "legend.handletextpad": 0.5,
    "legend.borderpad": 0,
    "pdf.fonttype": 42,  # Publishers refuse Matplotlib's default, Type 3.
    "svg.fonttype": "none",  # The browser sets the text, so every script shows.
    "svg.hashsalt": "regretless",  # Otherwise ids are random.
}
_LOCK = threading.RLock()


@contextmanager
def house_style() -> Iterator[None]:
    """Draw the same whatever the caller's Matplotlib settings are, and leave those as they were."""
    with _LOCK, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


@contextmanager
def labels(*, tex: bool) -> Iterator[None]:
    """Have the labels made inside read as TeX between dollar signs, or else shown as they are."""
    token = text.TEX.set(tex)
    try:
        with _LOCK, matplotlib.rc_context({"text.parse_math": tex}):
            yield
    finally:
        text.TEX.reset(token)


def colour(place: int) -> str:
    return _COLOURS[place % len(_COLOURS)]


def marker(place: int) -> str:
    return _MARKERS[place % len(_MARKERS)]


def hatch(place: int) -> str:
    return _HATCHES[place % len(_HATCHES)]
