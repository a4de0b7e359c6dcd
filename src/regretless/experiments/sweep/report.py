"""Results as a summary table, and as a whole report."""

import math
from collections.abc import Iterator

import numpy as np

from regretless.evaluation.custom_measure import names_of
from regretless.experiments.sweep import figures, grid
from regretless.experiments.sweep.figures import label_of
from regretless.experiments.sweep.identity import versions
from regretless.experiments.sweep.outcome import Estimate, Outcome
from regretless.experiments.sweep.results import Results, final_or_nan
from regretless.experiments.sweep.tuning import OBJECTIVES
from regretless.report.document import (
    Badge,
    Bullets,
    Cell,
    Document,
    Element,
    Facts,
    Figure,
    Notice,
    Section,
    Strong,
    Table,
)
from regretless.report.measures import name_of
from regretless.report.tables import to_html

_USUAL = ("clipped_fit", "relative_error", "disagreement")
_MOST_NOTICES = 6
_MOST_NOTEBOOK_ROWS = 60


def shown_measures(results: Results) -> list[str]:
    """Return the measures to show, the one that methods are compared on first."""
    experiment, known = results.experiment, results.measures
    if experiment.measures is None:
        wanted = [experiment.objective, next((m for m in OBJECTIVES if m in known), None), *_USUAL]
        if results.outcomes[0].problems[0].kind == "coupled":
            wanted.insert(2, "fit")
    else:
        wanted = [experiment.objective, *names_of(experiment.listed_measures)]
    return [name for name in dict.fromkeys(wanted) if name and name in known]


def with_margin(value: Estimate) -> str:
    """Write a mean with as many digits as its margin leaves meaning in."""
    mean, margin = map(float, value)
    if not (math.isfinite(mean) and 0 < margin < math.inf):
        return f"{mean:.4g}".replace("inf", "∞")
    size = math.floor(math.log10(max(abs(mean), margin)))
    last = max(math.floor(math.log10(margin)) - 1, size - 4)
    if -4 <= size < 6:
        return f"{mean:.{max(-last, 0)}f} ± {margin:.{max(-last, 0)}f}"
    unit = 10.0**size
    return f"({mean / unit:.{size - last}f} ± {margin / unit:.{size - last}f})e{size}"


def _bytes(count: float) -> str:
    power = min(int(math.log10(max(count, 1) * 1.0005)) // 3, 4)
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"


def _comparisons(results: Results) -> list[Results]:
    """Group the settings that met on the same problem and network."""
    return figures.grouped(results, _conditions(results))


def _conditions(results: Results) -> list[str]:
    return [key for key in results.varying if key not in figures.method_keys(results)]


def _winner(comparison: Results, measure: str) -> Outcome | None:
    means = np.array([final_or_nan(each, measure).mean for each in comparison])
    if len(comparison) < 2 or not np.isfinite(means).any():
        return None
    return comparison.outcomes[int(np.nanargmin(means))]


def summary_table(results: Results) -> Table:
    """Return a row for each setting, with the values at the end of the run."""
    keys = list(dict.fromkeys([*_conditions(results), "algorithm", *results.varying]))
    tuned, measures = figures.tuned_keys(results), shown_measures(results)
    private = any(hasattr(each.privacy, "epsilon") for each in results)

    def row(outcome: Outcome, won: bool) -> Iterator[Cell]:
        yield from (_text(outcome.labels.get(key)) for key in keys)
        yield from (_chosen(outcome, key) for key in tuned)
        yield from _values(outcome, [*measures, *results.scores], won)
        yield from [_text(getattr(outcome.privacy, "epsilon", None))] * private

    rows = []
    for comparison in _comparisons(results):
        winner = _winner(comparison, measures[0]) if measures else None
        rows += [list(row(outcome, outcome is winner)) for outcome in comparison]
    header = [
        key.capitalize() if key in ("problem", "network", "algorithm") else key for key in keys
    ]
    header += [*(f"Best {key}" for key in tuned), *map(name_of, (*measures, *results.scores))]
    header += ["Sent", *["Whole-run ε"] * private]
    return Table(header, rows, _caption(results, measures, rows))


def _text(value: object) -> str | None:
    return None if value is None else grid.text_of(value)


def _chosen(outcome: Outcome, key: str) -> Cell:
    if outcome.tuning is None or key not in outcome.tuning.best:
        return None
    edge = " (edge)" if key in outcome.tuning.at_edge else ""
    return grid.text_of(outcome.tuning.chosen[key]) + edge


def _values(outcome: Outcome, names: list[str], won: bool) -> list[Cell]:
    """Return a cell for each name, and one for the bytes sent."""
    if outcome.first_divergence:
        return [Badge(f"diverged in round {outcome.first_divergence}", "bad"), *[None] * len(names)]
    finals = [final_or_nan(outcome, name) for name in names]
    cells: list[Cell] = [None if np.isnan(final.mean) else with_margin(final) for final in finals]
    if won:
        cells[0] = Strong(with_margin(finals[0]))
    return [*cells, _bytes(outcome.final("bytes_sent").mean)]


def _caption(results: Results, measures: list[str], rows: list[list[Cell]]) -> str:
    trials = results.experiment.trials
    caption = "Values at the end of one trial."
    if trials > 1:
        caption = f"Values at the end: means of {trials} trials ± 95% confidence margins."
    if any(isinstance(cell, Strong) for row in rows for cell in row):
        caption += f" The least {name_of(measures[0]).lower()} of each comparison is in bold."
    if results.scores:
        caption += " Scores are means over the agents."
    if figures.tuned_keys(results):
        caption += f" Best values were chosen on {results.experiment.tuning_trials} other trials."
    return caption


def warnings_of(results: Results) -> list[str]:
    """Say what a reader must know before trusting the table."""
    keys = results.varying or ["algorithm"]
    diverged = [
        f"{label_of(each, keys)} diverged in round {each.first_divergence} "
        f"({sum(map(bool, each.diverged))} of {len(each.seeds)} trials)."
        for each in results
        if each.first_divergence
    ]
    edges = [
        f"The best {key} of {label_of(each, keys)}, {grid.text_of(each.tuning.chosen[key])}, is at "
        "the edge of the values tried: widen them."
        for each in results
        if each.tuning
        for key in each.tuning.at_edge
    ]
    warnings = [*_first_few(diverged), *doubts_of(results), *_first_few(edges)]
    if any(each.tuning and not each.tuning.fresh_data for each in results):
        warnings.append(
            "The data is the same in every trial, so tuning saw the data that is reported. Give "
            "the problem as a function of `seed` to vary it."
        )
    if any(each.tuning and each.privacy for each in results):
        warnings.append("Tuning reads the data too, and the privacy guarantee does not cover it.")
    unexplained = (each for each in results if not each.warnings)
    reasons = (each.missing.get(OBJECTIVES[0], each.missing.get("regret")) for each in unexplained)
    if results.experiment.measures is None:
        warnings += [f"There is no regret: {why}" for why in dict.fromkeys(reasons) if why]
    return warnings


def doubts_of(results: Results) -> list[str]:
    """Return the outcomes' warnings, each with the settings that it concerns."""
    keys = results.varying or ["algorithm"]
    concerned: dict[str, list[str]] = {}
    for outcome in results:
        for doubt in outcome.warnings:
            concerned.setdefault(doubt, []).append(label_of(outcome, keys))
    return _first_few(
        [
            f"For {names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}, {doubt}."
            for doubt, names in concerned.items()
        ]
    )


def notebook_table(results: Results) -> str:
    table = summary_table(results)
    if len(table.rows) > _MOST_NOTEBOOK_ROWS:
        more = f" These are the first {_MOST_NOTEBOOK_ROWS} settings; summary() has them all."
        table = Table(table.header, table.rows[:_MOST_NOTEBOOK_ROWS], table.caption + more)
    return to_html(table, warnings_of(results))


def _first_few(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_NOTICES
    return (
        lines if more <= 1 else [*lines[:_MOST_NOTICES], f"So too for {more} more: see the table."]
    )


def _lead(results: Results) -> str:
    trials, measures = results.experiment.trials, shown_measures(results)
    lead = f"{_counted(len(results), 'setting')}, {_counted(trials, 'trial')} each."
    winners = (
        [_winner(comparison, measures[0]) for comparison in _comparisons(results)]
        if measures
        else []
    )
    names = [label_of(each, figures.method_keys(results)) for each in winners if each]
    if not names:
        return lead
    best = max(names, key=names.count)
    where = f" in {names.count(best)} of {len(names)} comparisons" if len(names) > 1 else ""
    return f"{lead} {best} has the least mean {name_of(measures[0]).lower()}{where}."


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + "s" * (count != 1)


def _grid_figures(results: Results, names: list[str]) -> list[Figure]:
    numeric = [key for key in results.varying if figures.is_numeric(results.values_of(key))]
    return [figures.grid_figure(results, key, name) for key in numeric for name in names]


def _tuning_figures(results: Results) -> list[Figure]:
    def tried(key: str) -> list[object]:
        tunings = (each.tuning for each in results if each.tuning and key in each.tuning.best)
        return [point[key].value for tuning in tunings for point in tuning.candidates]

    numeric = (key for key in figures.tuned_keys(results) if figures.is_numeric(tried(key)))
    return [figures.tuning_figure(results, key) for key in numeric]


def _about(results: Results) -> list[Element]:
    experiment, first = results.experiment, results.outcomes[0]
    shared = [key for key in first.labels if key not in results.varying]
    facts = [(key, grid.text_of(first.labels[key])) for key in shared]
    for name, values in (
        ("agents", [each.network.agents for each in results]),
        ("rounds", [each.problems[0].stream.rounds for each in results]),
        ("trials' seeds", experiment.seeds[:20]),
        ("versions", [f"{name} {version}" for name, version in versions().items()]),
    ):
        facts.append((name, ", ".join(map(str, dict.fromkeys(values)))))
    notes = ["In each trial, all methods saw the same data and the same faults."]
    if gaps := [each.comparator_gap for each in results if each.comparator_gap is not None]:
        notes.append(
            f"No hindsight optimum's total loss is over {max(gaps):.2g} above the least."
            if max(gaps) < math.inf
            else "Some hindsight optima have no proof."
        )
    if any(each.privacy for each in results):
        notes.append("Privacy noise came from the trials' seeds: these runs protect no real data.")
    return [Facts(facts), Bullets(notes)]


def document_of(results: Results) -> Document:
    """Return the report of an experiment."""
    measures = shown_measures(results)
    curves = [figures.curve_figure(results, measure) for measure in measures]
    if measures and any(np.any(each.curves.get("bytes_sent", 0) > 0) for each in results):
        curves.insert(1, figures.curve_figure(results, measures[0], against="bytes_sent"))
    sections = [
        Section("Summary", [*map(Notice, warnings_of(results)), summary_table(results)]),
        Section("Curves", curves),
        Section("Across the grid", _grid_figures(results, [*measures[:1], *results.scores[:1]])),
        Section("Tuning", _tuning_figures(results)),
        Section("About this experiment", _about(results)),
    ]
    return Document(results.experiment.title, _lead(results), [s for s in sections if s.blocks])
