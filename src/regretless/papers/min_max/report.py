"""The tracking game's report: settings, figures and tables."""

from dataclasses import replace

import numpy as np

from regretless.experiments.problems.tracking_network import tracking_network
from regretless.experiments.sweep import Outcome, Results
from regretless.experiments.sweep.figures import curve_panel
from regretless.experiments.sweep.outcome import Estimate
from regretless.papers.min_max.runs import AGENTS, ALL_TUNED, Comparison, Geometries, Runs, Size
from regretless.papers.min_max.verdicts import ENVELOPES, averages
from regretless.papers.parts import figure_of, tuned, with_margin
from regretless.report import document as doc

_REGRET, _GAP = "network_regret", "duality_gap"
_Y_LABELS = {_REGRET: "Global ADSPR", _GAP: "Duality gap / t"}
_PARTS = {"regret_x": "x's error", "regret_y": "y's error"}


def sections_of(runs: Runs, size: Size) -> list[doc.Section]:
    noise = "Gradient noise of variance D, without prediction (figure 3)."
    prediction = "With exact gradients, and the target's motion P as the prediction B (figure 4)."
    gossip = f"K exchanges a round among {size.many_agents} agents (figure 7)."
    p_norm = "p = 1.85 against Euclidean steps, with λ₁ = 0.3"
    entropy = "KL against Euclidean steps, with x on the simplex"
    return [
        doc.Section("Settings", [*_settings(size), _graphs()]),
        doc.Section(
            "Convergence, noise and prediction",
            [
                _envelopes(runs.noise.one(problem="D = 1")),
                doc.Figure("noise", noise, [_panel(runs.noise, key="problem")]),
                doc.Figure("prediction", prediction, [_panel(runs.prediction)]),
            ],
        ),
        doc.Section("The p-norm", _geometries(runs.p_norm, "p-norm", p_norm, 5)),
        doc.Section("KL divergence", _geometries(runs.entropy, "entropy", entropy, 6)),
        doc.Section("Several exchanges", [doc.Figure("gossip", gossip, [_panel(runs.gossip)])]),
        doc.Section("Baselines", _baselines(runs.baselines, size)),
    ]


def _settings(size: Size) -> list[doc.Element]:
    return [
        "ADSPR is the paper's measure: an agent's dynamic saddle point regret, divided by t. We "
        "average it over trials before taking its size. Errors in x raise it and errors in y lower "
        "it, so they can cancel. The geometries are therefore also shown by signed parts: x's "
        "error F(x, y*) − F(x*, y*), which is at least 0, and y's error F(x*, y) − F(x*, y*), "
        "which is at most 0. Figure 8 also shows the first agent's duality gap. Bands are "
        "95% intervals over trials.",
        "From the paper: 10 agents, d = 6, the boxes and the loss's coefficients. It leaves the "
        "rest open:",
        doc.Bullets(
            [
                f"Rounds: {size.rounds:,}. Trials: {size.trials}. Decisions start at the point of "
                "the domain nearest to 0.",
                "Steps are given only for figure 8: 3 / t^0.35 in x and 15 / t^0.4 in y. We use "
                "them unless we say otherwise. That step in y is long for so small a box, and y's "
                "error then hides x's, so figures 5 and 6 are repeated with 0.3 / √t in y.",
                f"Tuning uses other trials ({size.tuning_trials}), scores three evenly spaced "
                "agents, and tries the scales "
                f"{', '.join(f'{scale:g}' for scale in size.scales)}.",
                "Figures 5 to 8 have D = 1, and figures 5 to 7 no prediction. The step in y is "
                "always Euclidean. Figure 3's values of D are ours.",
                "The target starts uniform on [−4, 4]^d, and each pair of its coordinates turns by "
                "about 0.5 / √t a round. On the simplex it drifts at that rate toward the mean of "
                "itself and its reverse.",
                "Costs π are uniform on [0, 1]^d, with a₁ = 0.5, and weigh |x|. Observation errors "
                "are uniform within ±1 / √t.",
                "The three graphs are our own. The paper's remark that KL steps are cheaper to "
                "compute is not tested.",
            ]
        ),
    ]


def _graphs() -> doc.Figure:
    network = tracking_network(AGENTS)
    panels = [
        doc.Graph(np.transpose(network.matrix(n).T.nonzero()), AGENTS, title=name, directed=True)
        for n, name in enumerate(("Rounds 1, 4, …", "Rounds 2, 5, …", "Rounds 3, 6, …"))
    ]
    return doc.Figure("graphs", "The three directed graphs that take turns (figure 1).", panels)


def _panel(
    results: Results, measure: str = _REGRET, *, key: str = "algorithm", title: str = ""
) -> doc.Lines:
    panel = curve_panel(results, measure, keys=[key], title=title, y_scale="log")
    return replace(panel, y_label=_Y_LABELS[measure])


def _envelopes(outcome: Outcome) -> doc.Figure:
    series = [
        doc.Series(name, outcome.rounds, outcome.band(measure).mean / outcome.rounds)
        for name, measure in ENVELOPES.items()
    ]
    panel = doc.Lines(series, x_label="Round t", y_label="ADSPR", x_scale="log", y_scale="log")
    caption = "The largest, mean and smallest ADSPR of the agents, at D = 1 (figure 2)."
    return doc.Figure("envelopes", caption, [panel])


def _last(outcome: Outcome, measure: str) -> str:
    last = Estimate(*(part / outcome.rounds[-1] for part in outcome.final(measure)))
    return with_margin(last) if np.isfinite(last.margin) else figure_of(last.mean)


def _parts(results: Results, title: str) -> doc.Lines:
    series = [
        doc.Series(
            f"{each.labels['algorithm']}, {name}",
            each.rounds,
            each.band(measure).mean / each.rounds,
            dashed=measure == "regret_y",
            colour=colour,
        )
        for colour, each in enumerate(results)
        for measure, name in _PARTS.items()
    ]
    return doc.Lines(
        series, x_label="Round t", y_label="Signed part / t", title=title, x_scale="log"
    )


def _geometries(found: Geometries, name: str, about: str, number: int) -> list[doc.Element]:
    def row(outcome: Outcome, steps: str) -> list[doc.Cell]:
        parts = (float(averages(outcome, m).mean()) for m in (*_PARTS, "signed_regret"))
        labels = outcome.labels["problem"], outcome.labels["algorithm"]
        return [*labels, steps, _last(outcome, _REGRET), *parts]

    readings = found.readings.items()
    panels = [
        _panel(results.where(problem=each), title=f"{each}, {steps}")
        for steps, results in readings
        for each in results.values_of("problem")
    ]
    largest = found.tuned.values_of("problem")[0]
    parts = [_parts(each.where(problem=largest), steps.capitalize()) for steps, each in readings]
    rows = [row(outcome, steps) for steps, results in readings for outcome in results]
    rows += [row(each, f"0.3 / √t in y, and {tuned(each)}") for each in found.tuned]
    header = ("Dimension", "Geometry", "Steps", "Global ADSPR", *_PARTS.values(), "Signed regret")
    caption = (
        "Last values, divided by T. The signed regret is the two errors plus their interaction. "
        "One step is longer in one geometry than in another, so the last two rows tune it."
    )
    return [
        doc.Figure(name, f"{about} (figure {number}).", panels),
        doc.Figure(f"{name}-parts", f"The signed parts of the same runs, at {largest}.", parts),
        doc.Table(header, rows, caption),
    ]


def _normalised(panel: doc.Lines) -> doc.Lines:
    def relative(series: doc.Series) -> doc.Series:
        first = np.asarray(series.y)[0]
        low, high = (None if end is None else end / first for end in (series.low, series.high))
        return replace(series, y=series.y / first, low=low, high=high)

    return replace(panel, series=[*map(relative, panel.series)], y_label="Normalised global ADSPR")


def _baselines(found: Comparison, size: Size) -> list[doc.Element]:
    chosen = {each.labels["algorithm"]: tuned(each) for each in found.tuning}
    rows = [
        [
            name,
            chosen.get(name, "none"),
            _last(found.gap.one(algorithm=name), _GAP),
            *(_last(each.one(algorithm=name), _REGRET) for each in found.regret.values()),
        ]
        for name in found.gap.values_of("algorithm")
    ]
    header = ("Method", "Tuned step", "Duality gap / t, tuned")
    panels = [
        *(
            _normalised(_panel(each, title="All tuned" if steps == ALL_TUNED else "None tuned"))
            for steps, each in found.regret.items()
        ),
        _panel(found.gap, _GAP, title="All tuned"),
    ]
    caption = (
        f"{size.many_agents} agents, by ADSPR over its first value (figure 8), and by duality gap."
    )
    return [
        "Both proposed methods predict with B = P. Multi-DOSMD-CCO makes 6 + ⌈4 / t^0.2⌉ "
        "exchanges. The baselines are our readings of this paper's descriptions, and do not "
        "predict. The paper takes their steps from their own theory, and does not state them. We "
        "treat all methods alike, in two readings. In the first, each has the step with the least "
        "ADSPR, for x and y alike, with a power out of "
        f"{', '.join(f'{power:g}' for power in size.powers)}. In the second, each has the paper's "
        "steps. SP-MD, SP-FTL and FW-SPO are one agent that sees the sum of all losses, so their "
        f"steps are divided by {size.many_agents}. SP-FTL has no step, and sees no gradient noise.",
        doc.Figure("baselines", caption, panels),
        doc.Table((*header, *(f"ADSPR {steps}" for steps in found.regret)), rows, "Last values."),
    ]
