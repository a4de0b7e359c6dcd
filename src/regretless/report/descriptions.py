"""What a panel shows, in words, for readers who cannot see it."""

from collections.abc import Sequence

import numpy as np

from regretless.report import text
from regretless.report.comparisons import score_text
from regretless.report.document import Bars, Graph, Images, Lines, Panel, Points, Scores, Series

_MOST_ITEMS = 12


def describe(panel: Panel) -> str:
    return f"{panel.title}: {_content(panel)}" if panel.title else _content(panel)


def _content(panel: Panel) -> str:
    match panel:
        case Lines():
            curves = [_ending(series) for series in panel.series]
            return _listed(f"Curves of {panel.y_label} against {panel.x_label}", curves)
        case Points():
            groups = [group.label for group in panel.groups]
            return _listed(f"Points of {panel.y_label} against {panel.x_label}", groups)
        case Scores():
            rows = [(row.label, *score_text(row, percent=panel.percent)) for row in panel.rows]
            return _listed(panel.label, [", ".join(filter(None, row)) for row in rows])
        case Bars():
            return _listed(f"Bars of {panel.y_label}", panel.categories)
        case Graph():
            kind = "directed network" if panel.directed else "network"
            agents = "one agent" if panel.agents == 1 else f"{panel.agents:,} agents"
            return _listed(f"A {kind} of {agents}", () if panel.names is None else panel.names)
        case Images():
            return f"A grid of {np.shape(panel.images)[0]:,} grey images."


def _ending(series: Series) -> str:
    y = np.asarray(series.y)
    if y.ndim != 1 or not y.size:
        return series.label
    return f"{series.label} ends at {text.number(float(y[-1]))}".strip()


def _listed(opening: str, items: Sequence[str]) -> str:
    named = [item for item in items if item]
    if len(named) > _MOST_ITEMS:
        named[_MOST_ITEMS:] = [f"and {len(named) - _MOST_ITEMS:,} more"]
    return f"{opening}: {'; '.join(named)}." if named else f"{opening}."
