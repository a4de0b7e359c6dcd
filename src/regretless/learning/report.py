"""A job's report: the comparison first, then regret, disagreement and the graph."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from regretless.learning import comparison
from regretless.learning.comparison import MEASURES, figure
from regretless.learning.privacy import sentence
from regretless.learning.result import LearnResult
from regretless.report.document import (
    Bullets,
    Document,
    Element,
    Facts,
    Figure,
    Graph,
    Lines,
    Notice,
    Score,
    Scores,
    Section,
    Series,
    Table,
)

_LARGEST_ANALYSED = 2000
_MOST_SITES = 200


def document_of(outcome: LearnResult) -> Document:
    summary = outcome.summary
    certified = "regret" in outcome.curves
    sections = {
        "Was cooperating worth it?": _own_rows(summary),
        "On everyone's rows": _on_everyone(summary),
        "What matters": _columns(summary),
        "Privacy": _privacy(summary["privacy"]) if summary["privacy"] else [],
        "The model": _model(summary),
        "Regret": _regret(outcome) if certified else [],
        "Disagreement": [_disagreement(outcome.curves)] if certified else [],
        "The network": _network(outcome),
        "The run": _run(outcome),
    }
    title = f"Learning {summary['target']} on {summary['agents']:,} agents"
    return Document(
        title.removesuffix("s" * (summary["agents"] == 1)),
        summary["verdict"],
        [Section(heading, blocks) for heading, blocks in sections.items() if blocks],
    )


def own_rows_panel(summary: Mapping[str, Any]) -> Scores:
    own = summary["own_rows"]
    rows = [
        Score(label, own[learner], emphasised=learner == "network")
        for learner, label in comparison.OWN_LEARNERS.items()
        if own[learner] is not None
    ]
    label = f"Test {MEASURES[own['metric']]} on own rows"
    return Scores(rows, label=label, percent=own["metric"] in comparison.PERCENTAGES)


def _own_rows(summary: Mapping[str, Any]) -> list[Element]:
    notices: list[Element] = [Notice(warning) for warning in summary["warnings"]]
    if summary["own_rows"] is None:
        return [*notices, summary["verdict"]]
    caption = (
        "Each test row is scored by its own site's model. A site alone fits the same kind of model "
        "to its own rows as well as it can. The pooled model has all training rows in one place."
    )
    tables = [comparison.own_rows_table(summary)]
    if summary["agents"] > 1:
        tables.append(comparison.sites_table(summary, _MOST_SITES))
    return [*notices, Figure("own-rows", caption, [own_rows_panel(summary)]), *tables]


def scores_panel(summary: Mapping[str, Any]) -> Scores:
    measure = comparison.main_measure(summary)
    rows = [
        Score(
            label,
            figure(summary, learner, measure, "mean"),
            low=figure(summary, learner, measure, "min"),
            high=figure(summary, learner, measure, "max"),
            emphasised=learner == "network",
        )
        for learner, label in comparison.learners(summary).items()
        if figure(summary, learner, measure, "mean") is not None
    ]
    label = f"Test {MEASURES[measure]} on everyone's rows"
    return Scores(rows, label=label, percent=measure in comparison.PERCENTAGES)


def _on_everyone(summary: Mapping[str, Any]) -> list[Element]:
    panel = scores_panel(summary)
    caption = (
        "How models do on rows from any site, without own parts: the mean over agents, and the "
        "range from worst to best. Agents alone use the network's method and never talk."
    )
    return (
        [Figure("comparison", caption, [panel]), comparison.comparison_table(summary)]
        if panel.rows
        else []
    )


def _columns(summary: Mapping[str, Any]) -> list[Element]:
    unit = f"the units of {summary['target']}" if summary["task"] == "regression" else "log-odds"
    rows = [[each["column"], each["importance"], each["direction"]] for each in summary["columns"]]
    caption = (
        f"Importance is how far a column typically moves a site's predictions, in {unit}. It "
        "describes the model and not a cause: columns that go together share or offset an effect."
    )
    return [Table(["Column", "Importance", "Direction"], rows, caption)] if rows else []


def _model(summary: Mapping[str, Any]) -> list[Element]:
    blocks: list[Element] = [" ".join(comparison.training_sentences(summary))]
    if len(checks := summary["training"]["validation_by_pass"]) > 2:
        passes, losses = np.array(checks, dtype=float).T
        panel = Lines(
            [Series("All sites", passes, losses)], x_label="Passes", y_label="Validation loss"
        )
        caption = "Training stops once the loss on rows that were kept aside no longer falls."
        blocks.append(Figure("passes", caption, [panel]))
    return blocks


def _privacy(privacy: Mapping[str, Any]) -> list[Element]:
    return [
        sentence(privacy),
        Notice("This report is not private: its scores and curves are computed from raw rows."),
        "Outside the guarantee:",
        Bullets(privacy["outside"]),
    ]


def regret_panel(outcome: LearnResult, *, per_round: bool) -> Lines:
    rounds = outcome.curves["round"]
    regret = outcome.curves["regret"].reshape(len(rounds), -1).T / (rounds if per_round else 1)
    series = [Series("Network", rounds, regret.mean(axis=0), colour=0)]
    if len(regret) > 1:
        series.insert(0, Series("Each agent", rounds, regret, colour=1))
    if not per_round:
        return Lines(series, x_label="Round", y_label="Regret")
    scale: Any = "log" if np.all(regret > 0) else "linear"
    return Lines(series, x_label="Round", y_label="Regret per round", x_scale="log", y_scale=scale)


def _regret(outcome: LearnResult) -> list[Element]:
    summary = outcome.summary
    caption = (
        "Each agent's decisions on everyone's rows, less the loss of the pooled model, in the "
        "first pass. A network that learns has regret that flattens, so regret per round falls."
    )
    if (summary["regret"]["network"] or 0) < 0:
        caption += " It is negative where the data drifts and the agents follow it."
    if len(outcome.scored) < summary["agents"]:
        caption += f" {len(outcome.scored)} evenly spaced agents are scored."
    panels = [regret_panel(outcome, per_round=False), regret_panel(outcome, per_round=True)]
    regret = summary["regret"]
    facts = [
        ("Network regret", regret["network"]),
        ("Worst agent's regret", regret["worst_agent"]),
        ("The pooled loss is proven optimal to within", regret["comparator_gap"]),
    ]
    known = [(name, "unknown" if value is None else value) for name, value in facts]
    return [Figure("regret", caption, panels), Facts(known)]


def _disagreement(curves: Mapping[str, Any]) -> Element:
    if not curves["largest_disagreement"].any():
        return "No two linked agents ever differed."
    rounds = curves["round"][1:]
    series = [
        Series("Mean over links", rounds, curves["disagreement"][1:]),
        Series("Largest", rounds, curves["largest_disagreement"][1:], dashed=True),
    ]
    panel = Lines(series, x_label="Round", y_label="‖xᵢ − xⱼ‖", x_scale="log", y_scale="log")
    return Figure("disagreement", "The distance between linked agents in the first pass.", [panel])


def graph_panel(outcome: LearnResult) -> Graph:
    network, measure = outcome.network, comparison.main_measure(outcome.summary)
    values = figure(outcome.summary, "network", measure, "agents")
    return Graph(
        np.column_stack([network.senders, network.receivers]),
        network.agents,
        names=outcome.model.agents,
        directed=network.directed,
        values=values if len(values or ()) == network.agents and None not in values else None,
        value_label=f"Test {MEASURES[measure]}",
    )


def _network(outcome: LearnResult) -> list[Element]:
    network, summary = outcome.network, outcome.summary
    facts: list[tuple[str, Any]] = [("Graph", outcome.model.settings.graph)]
    if network.agents <= _LARGEST_ANALYSED:
        facts += [("Diameter", network.diameter()), ("Spectral gap", network.spectral_gap())]
    faults = network.faults
    facts += [
        (f"Fault: {name.replace('_', ' ')}", getattr(faults, name)) for name in faults.present
    ]
    facts += [
        ("Messages sent in all passes", f"{summary['training']['messages']:,}"),
        ("Data sent in all passes", f"{summary['training']['bytes_sent'] / 1e6:,.2f} MB"),
    ]
    return [Figure("network", "Who talks to whom.", [graph_panel(outcome)]), Facts(facts)]


def _run(outcome: LearnResult) -> list[Element]:
    summary = outcome.summary
    facts = [
        ("Training rows", f"{summary['rows']:,}"),
        ("Features", f"{summary['features']:,}"),
        ("Rounds in a pass", f"{summary['rounds']:,}"),
        ("Version", f"regretless {summary['version']}"),
    ]
    settings = [
        f"The {part} is {_in_words(summary[part])}." for part in ("algorithm", "loss", "domain")
    ]
    return [Facts(facts), Bullets([*summary["notes"], *settings])]


def _in_words(value: Any) -> str:
    if not isinstance(value, Mapping):
        return f"{value:.3g}" if isinstance(value, float) else str(value)
    settings = [
        f"{key} = {_in_words(part)}"
        for key, part in value.items()
        if key not in ("name", "type") and part is not None
    ]
    return str(value.get("name", value["type"])) + (f" ({', '.join(settings)})" if settings else "")
