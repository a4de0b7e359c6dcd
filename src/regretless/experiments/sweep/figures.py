"""Results as the panels and figures of a document."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from regretless.base.errors import InputError, require_choice
from regretless.evaluation.recorder import is_built_in, is_sum
from regretless.experiments.sweep import grid
from regretless.experiments.sweep.outcome import Estimate, Outcome, estimate
from regretless.experiments.sweep.results import Results, final_or_nan
from regretless.report.document import Figure, Lines, Scale, Series
from regretless.report.measures import AXES, lines_panel, name_of, scale_for

T = TypeVar("T")
_MOST_LINES = 7
_MOST_PANELS = 6
_OFF_SCALE = 1e4
"""A curve is cut where it is this many times a typical first value: it would flatten the rest."""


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
    require_choice("axis", against, AXES)
    require_choice("measure", measure, results.measures)
    per_round = is_sum(measure) if per_round is None else per_round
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
    # A sum grows with the rounds even when all is well, and a user's measure may do anything.
    growth = _OFF_SCALE * (1 if per_round else max(each.rounds.max(initial=1) for each in results))
    diverges = is_built_in(measure) or any(each.first_divergence for each in results)
    return lines_panel(
        series,
        title,
        AXES[against],
        y_label,
        x_scale,
        y_scale,
        growth=growth if diverges else np.inf,
    )


def curve_figure(
    results: Results,
    measure: str,
    *,
    against: str = "round",
    panels: Sequence[str] | None = None,
    name: str | None = None,
    share_legend: bool = False,
    share_y: bool = False,
    tex: bool = False,
    **options: Any,
) -> Figure:
    """Draw a measure's mean and 95% band over trials, with a line for each setting.

    Args:
        results: an experiment's results, or a selection of them.
        measure: a curve's name.
        against: `round`, `bytes_sent` or `messages`.
        panels: the labels that get a panel for each of their values. By default the methods share
            a panel, and each problem, network and shared grid point has one.
        name: names the figure's files.
        share_legend: draw one legend for all panels.
        share_y: give all panels the same y scale and range.
        tex: read what lies between dollar signs in your labels as TeX maths.
        **options: `x_scale` and `y_scale`, each `log`, `linear` or `symlog`; and `per_round`,
            which divides by t, and is on for sums such as regret.

    Returns:
        A figure, to display in a notebook, to `draw`, or to pass to `save_figure`.

    Raises:
        InputError: if the results lack the measure or a label.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> experiment = rl.Experiment(problem, rl.graphs.ring(4), "diffusion", measures=["loss"])
        >>> results = rl.run_experiment(experiment)
        >>> rl.curve_figure(results, "loss", against="bytes_sent", x_scale="linear").name
        'loss-by-bytes_sent'
    """
    for why in (each.missing.get(measure) for each in results if measure not in results.measures):
        if why:
            raise InputError(f"there is no {measure}: {why}")
    require_choice("measure", measure, results.measures)
    for key in panels or ():
        require_choice("label", key, results.keys)
    if panels is None:
        together = method_keys(results) or results.varying[-1:]
        panels = [key for key in results.varying if key not in together]
    keys = [key for key in results.varying if key not in panels] or ["algorithm"]
    shown = [_few(group) for group in _spread(grouped(results, panels), _MOST_PANELS)]
    legend = list(dict.fromkeys(label_of(each, keys) for group in shown for each in group))
    options |= {"against": against, "keys": keys, "legend": legend}

    def draw(panels: Sequence[str], **more: Any) -> list[Lines]:
        return [
            curve_panel(group, measure, title=label_of(group.outcomes[0], panels), **options | more)
            for group in shown
            if measure in group.measures
        ]

    drawn = draw(panels)
    if share_y and not options.get("y_scale"):
        values = [np.asarray(line.y, float) for panel in drawn for line in panel.series]
        drawn = draw(panels, y_scale=scale_for(values))
    caption = f"{name_of(measure)} against {AXES[against].lower()}. {_about_trials(results)}"
    if (count := sum(map(len, shown))) < len(results):
        caption += f" {count} of the {len(results)} settings are drawn, evenly spaced."
    if against != "round" and any(each.final(against).mean == 0 for each in results):
        caption += " Methods that send nothing are left out."
    name = name or f"{measure}-by-{against}"
    return Figure(name, caption, drawn, share_legend=share_legend, share_y=share_y, tex=tex)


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


def _lines(series: list[Series], title: str, x_label: str, y_label: str, x_scale: Scale) -> Lines:
    return lines_panel(series, title, x_label, y_label, x_scale, growth=_OFF_SCALE)


def _x_scale(values: Sequence[float]) -> Scale:
    return "log" if 0 < 8 * min(values) < max(values) else "linear"


def grid_figure(results: Results, key: str, measure: str, *, name: str | None = None) -> Figure:
    """Draw a score, or a measure's last value, against a number that the grid varies.

    Args:
        results: an experiment's results, or a selection of them.
        key: the grid's key.
        measure: a score's or a curve's name.
        name: names the figure's files.

    Returns:
        A figure, to display in a notebook, to `draw`, or to pass to `save_figure`.

    Raises:
        InputError: if the results lack the key.

    Examples:
        >>> problem, grid = rl.least_squares(agents=4, rounds=20), {"step": [0.01, 0.1]}
        >>> experiment = rl.Experiment(problem, rl.graphs.ring, "diffusion", grid=grid, measures=[])
        >>> rl.grid_figure(rl.run_experiment(experiment), "step", "messages").name
        'messages-by-step'
    """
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
    """Draw the objective on the tuning trials against a tuned number, the others at their best.

    Args:
        results: an experiment's results, or a selection of them.
        key: the tuned setting.
        name: names the figure's files.

    Returns:
        A figure, to display in a notebook, to `draw`, or to pass to `save_figure`.

    Raises:
        InputError: if the setting was not tuned.

    Examples:
        >>> problem, tune = rl.least_squares(agents=4, rounds=20), {"step": [0.01, 0.1]}
        >>> experiment = rl.Experiment(problem, rl.graphs.ring, "diffusion", tune=tune, measures=[])
        >>> rl.tuning_figure(rl.run_experiment(experiment), "step").name
        'tuning-step'
    """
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
