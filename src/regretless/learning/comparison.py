"""Was cooperating worth it? The answer from a summary, in words and as a table."""

from collections.abc import Mapping
from typing import Any

from regretless.report.document import Table

LEARNERS = {"alone": "Agents alone", "network": "Network", "pooled": "All data pooled"}
MEASURES = {
    "accuracy": "accuracy",
    "detection_rate": "detection rate",
    "false_alarm_rate": "false alarm rate",
    "r2": "R²",
    "rmse": "RMSE",
}
PERCENTAGES = ("accuracy", "detection_rate", "false_alarm_rate")
_LEAST_GAIN = 0.002
_LEAST_SHARE = 0.1


def main_measure(summary: Mapping[str, Any]) -> str:
    return "r2" if summary["task"] == "regression" else "accuracy"


def figure(summary: Mapping[str, Any], learner: str, measure: str, part: str) -> Any:
    """Return one figure of the summary, or None where it has none."""
    return (summary[learner] or {}).get(measure, {}).get(part)


def shown(measure: str, value: float | None) -> str:
    if value is None:
        return "–"
    if measure in PERCENTAGES:
        return f"{value:.2%}"
    return f"{value:.3f}" if measure == "r2" and value > -1000 else f"{value:.4g}"


def verdict(summary: Mapping[str, Any]) -> str:
    measure = main_measure(summary)
    alone, network, pooled = (figure(summary, name, measure, "mean") for name in LEARNERS)
    if network is None:
        return "The test rows give no score; use --holdout or --test to compare the learners."
    score = f"{MEASURES[measure]} {shown(measure, network)}"
    beside_pooled = f"{shown(measure, pooled)} with all data pooled"
    if summary["agents"] == 1:
        return f"One agent has nobody to cooperate with: {score}, against {beside_pooled}."
    if alone is None:
        return f"Agents alone diverged; the network has mean {score}, against {beside_pooled}."
    if summary["privacy"]:
        return (
            f"With privacy the network has mean {score}. Without it, agents alone have "
            f"{shown(measure, alone)}, and the pooled model {shown(measure, pooled)}."
        )
    worst_gain = figure(summary, "network", measure, "min") - figure(
        summary, "alone", measure, "min"
    )
    # Near a perfect score, a small gain removes a large share of the errors.
    least = min(_LEAST_GAIN, max(_LEAST_SHARE * (1 - alone), 1e-9))
    if network - alone >= least:
        answer = "Cooperating was worth it"
    elif network - alone <= -least:
        answer = "Cooperating did not pay"
    elif worst_gain >= least:
        answer = "Cooperating helped only the weakest agents"
    else:
        answer = "Cooperating made little difference"
    return f"{answer}: mean {score}, against {shown(measure, alone)} alone and {beside_pooled}."


def comparison_table(summary: Mapping[str, Any]) -> Table:
    main = main_measure(summary)
    others = [name for name in summary["network"] if name != main]
    columns = [(main, "mean"), (main, "min"), *((name, "mean") for name in others)]
    header = ["", f"Mean {MEASURES[main]}", "Worst agent"]
    header += [MEASURES[name][0].upper() + MEASURES[name][1:] for name in others]
    rows = [
        [label, *(shown(name, figure(summary, learner, name, part)) for name, part in columns)]
        for learner, label in LEARNERS.items()
    ]
    caption = f"Scores on {summary['test_rows']:,} test rows."
    if summary["privacy"]:
        caption += " They are computed from raw rows, and are not private."
    return Table(header, rows, caption)


def privacy_sentence(privacy: Mapping[str, Any]) -> str:
    delta = f", δ = {privacy['delta']:g}" if privacy["delta"] else ""
    return (
        f"The messages and the model are private with ε = {privacy['epsilon']:g}{delta} for the "
        f"whole run. The unit protected is one {privacy['unit']}."
    )
