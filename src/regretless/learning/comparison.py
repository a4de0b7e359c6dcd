"""Was cooperating worth it? The answer from a summary, in words and as tables."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from regretless.data.formats.diagnostics import quoted
from regretless.learning.verdict import BETTER, NO_SIGNAL, TOO_CLOSE, WORSE
from regretless.report.document import Badge, Table, Tone

Summary: TypeAlias = Mapping[str, Any]
OWN_LEARNERS = {"alone": "Each site alone", "network": "Network", "pooled": "All data pooled"}
MEASURES = {
    "accuracy": "accuracy",
    "detection_rate": "detection rate",
    "false_alarm_rate": "false alarm rate",
    "auc": "AUC",
    "log_loss": "log-loss",
    "r2": "R²",
    "rmse": "RMSE",
}
PERCENTAGES = ("accuracy", "detection_rate", "false_alarm_rate")
_ANSWERS = {
    BETTER: "Cooperating was worth it",
    WORSE: "Cooperating did not pay",
    TOO_CLOSE: "Too close to call",
}
_SITE_VERDICTS: dict[str, tuple[str, Tone]] = {
    BETTER: ("gains", "good"),
    WORSE: ("loses", "bad"),
    TOO_CLOSE: ("too close", "neutral"),
}
_LARGE_GAIN = 0.1
_MANY_SKIPPED = 1 / 3


def main_measure(summary: Summary) -> str:
    """Return the main measure on everyone's rows."""
    return "r2" if summary["task"] == "regression" else "accuracy"


def learners(summary: Summary) -> dict[str, str]:
    """Name the learners that were scored on everyone's rows."""
    labels = {
        "alone": "Agents alone" + ", one pass" * (summary.get("model") != "neural"),
        "alone_fitted": "Each site's own fit",
        "network": "Network, shared model",
        "pooled": "All data pooled",
    }
    return {learner: label for learner, label in labels.items() if learner in summary}


def figure(summary: Summary, learner: str, measure: str, part: str) -> Any:
    """Return one figure on everyone's rows, or None where the summary has none."""
    return (summary[learner] or {}).get(measure, {}).get(part)


def shown(measure: str, value: float | None, sign: str = "") -> str:
    if value is None:
        return "–"
    if measure in PERCENTAGES:
        return f"{value:{sign}.2%}"
    return f"{value:{sign}.3f}" if measure != "rmse" and abs(value) < 1000 else f"{value:{sign}.4g}"


def _titled(measure: str) -> str:
    return MEASURES[measure][0].upper() + MEASURES[measure][1:]


def _interval(measure: str, ends: list[float | None]) -> str:
    if None in ends:
        return "–"
    if measure not in PERCENTAGES and max(abs(end or 0) for end in ends) < 0.001:
        return " to ".join(f"{end:+.4f}" for end in ends)
    return " to ".join(shown(measure, end, "+") for end in ends)


def _constant(summary: Summary) -> str:
    return "mean" if summary["task"] == "regression" else "majority"


def verdict(summary: Summary) -> str:
    caveat = ""
    if (share := summary["skipped_share"]) >= _MANY_SKIPPED:
        caveat = f"{share:.0%} of the rows were skipped, so there is no verdict on the whole. "
    return caveat + " ".join(_sentences(summary, cheerful=not caveat))


def _sentences(summary: Summary, *, cheerful: bool) -> Iterator[str]:
    own, main = summary["own_rows"], main_measure(summary)
    if not summary["compared"]:
        yield "The model was not compared with anything."
    elif figure(summary, "network", main, "mean") is None:
        yield "The test rows give no score; use --holdout or --test to compare the learners."
    elif own is None:
        yield "No test row names one of the sites, so whether a site gains is not known."
        yield _on_everyone(summary, "On all test rows the shared model has")
    else:
        yield _on_own_rows(summary, cheerful)
        losing = [quoted(site["site"]) for site in own["sites"] if site["verdict"] == WORSE]
        if losing and own["verdict"] in (BETTER, TOO_CLOSE) and summary["agents"] > 1:
            yield (
                f"{len(losing)} of {len(own['sites'])} sites did better alone: "
                f"{', '.join(losing[:3])}{', …' if losing[3:] else '.'}"
            )
        everyone = summary["own_rows_details"]["verdict_on_everyone"]
        if everyone != own["verdict"] and everyone in (BETTER, WORSE) and cheerful:
            gain = figure(summary, "network", main, "mean") - figure(
                summary, "alone_fitted", main, "mean"
            )
            answer = "The shared model is " + ("ahead" if everyone == BETTER else "behind")
            if gain >= _LARGE_GAIN and own["verdict"] != NO_SIGNAL:
                answer = _ANSWERS[BETTER]
            yield _on_everyone(summary, f"{answer} on everyone's rows:")


def _on_own_rows(summary: Summary, cheerful: bool) -> str:
    own, details = summary["own_rows"], summary["own_rows_details"]
    metric = own["metric"]
    network, alone, pooled = (shown(metric, own[name]) for name in ("network", "alone", "pooled"))
    score = f"{MEASURES[metric]} {network}"
    if own["verdict"] == NO_SIGNAL:
        constant, scores = _constant(summary), details["scores"]
        best = max(scores[name][metric] for name in ("baseline", "site_baseline"))
        return (
            f"Nothing beats the {constant}: on {details['test_rows']:,} test rows the network has "
            f"{score}, sites alone {alone}, and the {constant} {shown(metric, best)}."
        )
    if summary["agents"] == 1:
        return f"One agent has nobody to cooperate with: {score}, against {pooled} fitted exactly."
    answer = _ANSWERS[own["verdict"]] if cheerful else "On the rest"
    noise = ", both without privacy" if summary["privacy"] else ""
    return (
        f"{answer}: on their own rows sites have {score}, against {alone} alone and {pooled} with "
        f"all data pooled{noise}. The gain over being alone is "
        f"{_interval(metric, details['interval'])}, with {details['confidence']:.0%} confidence."
    )


def _on_everyone(summary: Summary, opening: str) -> str:
    main = main_measure(summary)
    network, alone = (
        shown(main, figure(summary, name, main, "mean")) for name in ("network", "alone_fitted")
    )
    return f"{opening} mean {MEASURES[main]} {network}, against {alone} for the sites' own fits."


def _caption(summary: Summary, text: str) -> str:
    if positive := summary.get("positive"):
        text += f" The positive class is {quoted(positive)}."
    return text + " They are computed from raw rows, and are not private." * bool(
        summary["privacy"]
    )


def own_rows_table(summary: Summary) -> Table:
    details, constant = summary["own_rows_details"], _constant(summary)
    labels = {
        "baseline": f"The {constant}",
        "site_baseline": f"Each site's {constant}",
    } | OWN_LEARNERS
    measures = list(details["scores"]["network"])
    rows = [
        [label, *(shown(name, details["scores"][learner][name]) for name in measures)]
        for learner, label in labels.items()
    ]
    caption = f"Scores on {details['test_rows']:,} test rows, each by its own site's model."
    return Table(["Own rows", *map(_titled, measures)], rows, _caption(summary, caption))


def comparison_table(summary: Summary) -> Table:
    main = main_measure(summary)
    others = [name for name in summary["network"] if name != main]
    columns = [(main, "mean"), (main, "min"), *((name, "mean") for name in others)]
    header = ["Everyone's rows", f"Mean {MEASURES[main]}", "Worst agent", *map(_titled, others)]
    rows = [
        [label, *(shown(name, figure(summary, learner, name, part)) for name, part in columns)]
        for learner, label in learners(summary).items()
    ]
    caption = f"Scores of every agent's model on all {summary['test_rows']:,} test rows."
    return Table(header, rows, _caption(summary, caption))


def sites_table(summary: Summary, most: int) -> Table:
    """List the sites, or of more than `most`, those that gain or lose the most."""
    metric, sites = summary["own_rows"]["metric"], summary["own_rows"]["sites"]
    counts = Counter(site["verdict"] for site in sites)
    caption = (
        f"Sites that gain: {counts[BETTER]}; that lose: {counts[WORSE]}; too close to call: "
        f"{counts[TOO_CLOSE]}. By chance alone, one site in 20 would seem to gain or lose."
    )
    if len(sites) > most:
        ranked = sorted(sites, key=lambda s: (s["network"] or 0) - (s["alone"] or 0))
        ranked.sort(key=lambda site: [WORSE, TOO_CLOSE, BETTER].index(site["verdict"]))
        sites = ranked[: most // 2] + ranked[-(most // 2) :]
        caption += f" The {len(sites)} that lose or gain most are shown."
    name = MEASURES[metric]
    header = [
        "Site",
        "Rows",
        "Test rows",
        f"Alone, {name}",
        f"Network, {name}",
        "Gain, 95% interval",
        "",
    ]
    rows: Any = [
        [
            site["site"],
            f"{site['rows']:,}",
            f"{site['test_rows']:,}",
            *(shown(metric, site[learner]) for learner in ("alone", "network")),
            _interval(metric, site["interval"]),
            Badge(*_SITE_VERDICTS[site["verdict"]]),
        ]
        for site in sites
    ]
    return Table(header, rows, caption)


def training_sentences(summary: Summary) -> Iterator[str]:
    """Say what was chosen, and how the model did while rows arrived."""
    passes, training = summary["passes"], summary["training"]
    own = ", with an own part for each site" * training["own_parts"]
    chosen = ", chosen by the validation rows" * bool(training["validation_loss"])
    yield f"The model is {summary['model']}{chosen}{own}, after {passes} pass{'es' * (passes > 1)}."
    if summary["model"] == "neural":
        yield "A neural model's loss is not convex, so this run has no certified regret."
    if served := summary["test_then_train"]:
        score = f"{MEASURES[served['metric']]} {shown(served['metric'], served['score'])}"
        saved = (
            "The saved model is the one that was served last."
            if training["follows_change"]
            else "No lasting change was found, so the saved model is the best for all rows."
        )
        yield (
            f"Tested on each of {served['rows']:,} rows before learning from it, the served model "
            f"had {score}. {saved}"
        )
