"""Results as the panels and figures of a document."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import require_choice
from regretless.experiments.sweep import grid
from regretless.experiments.sweep.outcome import Estimate, Outcome, estimate
from regretless.experiments.sweep.results import Results, final_or_nan
from regretless.report.document import Figure, Lines, Scale, Series

T = TypeVar("T")
_AXES = {"round": "Round t", "bytes_sent": "Bytes sent", "messages": "Messages sent"}
_NAMES = {"test_r2": "Test R²", "test_rmse": "Test RMSE"}
_SUMS = ("regret", "loss", "fit", "gap")
_MOST_LINES = 7
_MOST_PANELS = 6
_OFF_SCALE = 1e4
"""A curve is cut where it is this many times a typical first value: it would flatten the rest."""


def name_of(measure: str) -> str:
    return _NAMES.get(measure, measure[:1].upper() + measure[1:].replace("_", " "))


def label_of(outcome: Outcome, keys: Iterable[str]) -> str:
    """Name a setting by some of its labels."""
    names = {key: grid.text_of(outcome.labels[key]) for key in keys if key in outcome.labels}
    plain = ("problem", "network", "algorithm")
    return ", ".join(text if key in plain else f"{key} = {text}" for key, text in names.items())


def grouped(results: Results, keys: Sequence[str]) -> list[Results]:
    """Split results into those that agree on some labels."""
    groups: dict[tuple[Any, ...], list[Outcome]] = {}
    for outcome in results:
        groups.setdefault(tuple(map(outcome.labels.get, keys)), []).append(outcome)
    return [Results(results.experiment, outcomes) for outcomes in groups.values()]


def method_keys(results: Results) -> list[str]:
    """Return the labels that tell apart the methods that meet on one problem and network."""
    return [
        key
        for key in results.varying
        if key not in ("problem", "network")
        and (grid.part_of(key) == "algorithm" or any(key not in each.labels for each in results))
    ]


def _spread(items: Sequence[T], most: int) -> list[T]:
    places = np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int))
    return [items[place] for place in places]


def _series(label: str, x: Any, values: Estimate, colour: int) -> Series:
    mean, margin = (np.asarray(part, float) for part in values)
    if np.isnan(margin).all():
        return Series(label, x, mean, colour=colour)
    with np.errstate(all="ignore"):
        return Series(label, x, mean, low=mean - margin, high=mean + margin, colour=colour)


def _scale(values: Sequence[Floats]) -> Scale:
    finite = np.concatenate([np.zeros(0), *(part[np.isfinite(part)] for part in values)])
    positive = finite[finite > 0]
    if not positive.size or len(positive) < 0.95 * len(finite):
        sizes = np.abs(finite[finite != 0])
        return "symlog" if sizes.size and sizes.max() > 30 * np.median(sizes) else "linear"
    return "log" if positive.max() > 8 * positive.min() else "linear"


def _lines(
    series: list[Series],
    title: str,
    x_label: str,
    y_label: str,
    x_scale: Scale,
    y_scale: Scale | None = None,
) -> Lines:
    means = [np.asarray(each.y, float) for each in series]
    sizes = [size for mean in means if (size := np.abs(mean[np.isfinite(mean) & (mean != 0)])).size]
    limit = _OFF_SCALE * (np.median([size[0] for size in sizes]) if sizes else np.inf)
    shown = [np.where(np.abs(mean) <= limit, mean, np.nan) for mean in means]
    scale = y_scale or _scale(shown)
    cut = [_within(each, mean, scale) for each, mean in zip(series, shown, strict=True)]
    return Lines(cut, title=title, x_label=x_label, y_label=y_label, x_scale=x_scale, y_scale=scale)


def _within(series: Series, mean: Floats, scale: Scale) -> Series:
    """Return a series without what is off the scale, and with a band that a log axis can hold."""
    if series.low is None:
        return Series(series.label, series.x, mean, colour=series.colour)
    low, high = (np.where(np.isnan(mean), np.nan, end) for end in (series.low, series.high))  # type: ignore[arg-type]
    if scale == "log":
        low = np.maximum(low, np.min(mean, where=mean > 0, initial=np.inf) / 2)
    return Series(series.label, series.x, mean, low=low, high=high, colour=series.colour)


def curve_panel(
    results: Results,
    measure: str,
    *,
    against: str = "round",
    per_round: bool | None = None,
    title: str = "",
    x_scale: Scale = "log",
    y_scale: Scale | None = None,
    keys: Sequence[str] | None = None,
    legend: Sequence[str] = (),
) -> Lines:
    """Draw a line and a 95% band for each setting, against `round`, `bytes_sent` or `messages`.

    Sums over rounds, such as regret, are divided by t unless `per_round` is False. Lines are named
    by their labels under `keys`, and take their colours from their places in `legend`.
    """
    require_choice("axis", against, _AXES)
    require_choice("measure", measure, results.measures)
    per_round = measure.endswith(_SUMS) if per_round is None else per_round
    keys = (results.varying or ["algorithm"]) if keys is None else keys
    legend = list(dict.fromkeys([*legend, *(label_of(each, keys) for each in results)]))
    series = []
    for outcome in results:
        x = outcome.rounds if against == "round" else outcome.band(against).mean
        if measure in outcome.curves and np.any(x > 0):
            divisor = outcome.rounds if per_round else 1
            values = Estimate(*(part / divisor for part in outcome.band(measure)))
            label = label_of(outcome, keys)
            shown = f"{label} (diverged)" if outcome.first_divergence else label
            kept = np.isfinite(x)
            values = Estimate(values.mean[kept], values.margin[kept])
            series.append(_series(shown, x[kept], values, legend.index(label)))
    y_label = name_of(measure) + (" / t" if per_round else "")
    return _lines(series, title, _AXES[against], y_label, x_scale, y_scale)


def curve_figure(
    results: Results,
    measure: str,
    *,
    against: str = "round",
    panels: Sequence[str] | None = None,
    name: str | None = None,
    **options: Any,
) -> Figure:
    """Draw a `curve_panel` for each value of the labels in `panels`.

    By default the methods share a panel, and each problem, network and shared grid point has one.
    """
    if panels is None:
        together = method_keys(results) or results.varying[-1:]
        panels = [key for key in results.varying if key not in together]
    keys = [key for key in results.varying if key not in panels] or ["algorithm"]
    shown = [_few(group) for group in _spread(grouped(results, panels), _MOST_PANELS)]
    legend = list(dict.fromkeys(label_of(each, keys) for group in shown for each in group))
    options |= {"against": against, "keys": keys, "legend": legend}
    drawn = [
        curve_panel(group, measure, title=label_of(group.outcomes[0], panels), **options)
        for group in shown
        if measure in group.measures
    ]
    caption = f"{name_of(measure)} against {_AXES[against].lower()}. {_about_trials(results)}"
    if (count := sum(map(len, shown))) < len(results):
        caption += f" {count} of the {len(results)} settings are drawn, evenly spaced."
    if against != "round" and any(each.final(against).mean == 0 for each in results):
        caption += " Methods that send nothing are left out."
    return Figure(name or f"{measure}-by-{against}", caption, drawn)


def _few(results: Results) -> Results:
    """Keep every method, and as many of each one's settings as a panel can tell apart."""
    methods = grouped(results, ["algorithm"])
    most = len(results) if len(results) <= _MOST_LINES else max(_MOST_LINES // len(methods), 1)
    kept = [outcome for method in methods for outcome in _spread(method.outcomes, most)]
    return Results(results.experiment, kept)


def _about_trials(results: Results) -> str:
    trials = results.experiment.trials
    return "One trial." if trials == 1 else f"Means of {trials} trials, with 95% confidence bands."


def is_numeric(values: Sequence[Any]) -> bool:
    return len(values) > 1 and all(isinstance(v, Real) and not isinstance(v, bool) for v in values)


def _against_values(label: str, points: dict[float, Estimate], colour: int) -> Series:
    x = sorted(points)
    return _series(label, np.array(x), Estimate(*np.array([points[each] for each in x]).T), colour)


def _x_scale(values: Sequence[float]) -> Scale:
    return "log" if 0 < 8 * min(values) < max(values) else "linear"


def grid_figure(results: Results, key: str, measure: str, *, name: str | None = None) -> Figure:
    """Draw a score, or a measure's last value, against a number that the grid varies."""
    require_choice("label", key, results.keys)
    results = Results(results.experiment, [each for each in results if key in each.labels])
    others = [each for each in results.varying if each != key]
    keys = [each for each in method_keys(results) if each != key] or others[-1:]
    panels = [each for each in others if each not in keys]
    groups, drawn = grouped(results, panels), []
    for group in _spread(groups, _MOST_PANELS):
        series = [
            _against_values(
                label_of(line.outcomes[0], keys or ["algorithm"]),
                {each.labels[key]: final_or_nan(each, measure) for each in line},
                colour,
            )
            for colour, line in enumerate(_spread(grouped(group, keys), _MOST_LINES))
        ]
        title = label_of(group.outcomes[0], panels)
        drawn.append(_lines(series, title, key, name_of(measure), _x_scale(results.values_of(key))))
    caption = f"{name_of(measure)} at the end, against {key}. {_about_trials(results)}"
    if any(each.first_divergence for each in results):
        caption += " Settings that diverged leave a gap."
    if sum(len(panel.series) for panel in drawn) < len(grouped(results, others)):
        caption += " Only some of the other settings are drawn, evenly spaced."
    return Figure(name or f"{measure}-by-{key}", caption, drawn)


def tuning_figure(results: Results, key: str, *, name: str | None = None) -> Figure:
    """Draw the objective on the tuning trials against a tuned number, the others at their best."""
    require_choice("tuned setting", key, tuned_keys(results))
    tuned = [each for each in results if each.tuning and key in each.tuning.best]
    results = Results(results.experiment, tuned)
    keys = method_keys(results) or results.varying[-1:] or ["algorithm"]
    panels = [each for each in results.varying if each not in keys]
    drawn = []
    for group in _spread(grouped(results, panels), _MOST_PANELS):
        lines = _spread(group.outcomes, _MOST_LINES)
        points = [_tuning_points(each, key) for each in lines]
        series = [
            _against_values(label_of(outcome, keys), each, colour)
            for colour, (outcome, each) in enumerate(zip(lines, points, strict=True))
        ]
        assert lines[0].tuning is not None
        x_scale = _x_scale([x for each in points for x in each])
        title, y_label = label_of(lines[0], panels), name_of(lines[0].tuning.objective)
        drawn.append(_lines(series, title, key, y_label, x_scale))
    caption = (
        f"Tuning {key}, on {results.experiment.tuning_trials} trials that are not reported. "
        "Values that diverged, or are far off the scale, leave a gap."
    )
    return Figure(name or f"tuning-{key}", caption, drawn)


def tuned_keys(results: Results) -> list[str]:
    return list(dict.fromkeys(key for each in results if each.tuning for key in each.tuning.best))


def _tuning_points(outcome: Outcome, key: str) -> dict[float, Estimate]:
    tuning = outcome.tuning
    assert tuning is not None
    return {
        candidate[key].value: estimate(values)
        for candidate, values in zip(tuning.candidates, tuning.values, strict=True)
        if all(candidate[each] is best for each, best in tuning.best.items() if each != key)
    }
