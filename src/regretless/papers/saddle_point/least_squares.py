"""Figures 1 to 5: least squares against size, connectivity, topology and two baselines."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from regretless.base.arrays import Floats
from regretless.experiments.sweep import Outcome
from regretless.papers import rules
from regretless.papers.claims import Claim, Finding, Statement
from regretless.papers.parts import Part, figure_of, listed, mean_curves, tuned, with_margin
from regretless.papers.saddle_point import statements as says
from regretless.papers.saddle_point.runs import OPEN, SIMULTANEOUS, TUNED, Runs, run_all
from regretless.report.document import Bullets, Figure, Lines, Section, Table

Outcomes = Mapping[str, Outcome]
ByGraph = Mapping[str, Outcomes]
_BASELINES = ("DOGD", "DAOL")
_ERROR, _VARIATION, _REGRET = "relative_error", "relative_variation", "network_regret"


def least_squares_parts(quick: bool) -> list[Part]:
    runs = run_all(quick)
    return [
        _sample_run(runs),
        _sizes(runs.sizes),
        _connectivity(runs.densities),
        _topologies(runs.topologies),
        _baselines(runs.methods),
        Part(Section("What the paper leaves open in least squares", [Bullets(OPEN)]), []),
    ]


def _panels(outcomes: Outcomes, title: str = "") -> list[Lines]:
    regret = "Regret / t per agent"
    return [
        mean_curves(outcomes, _REGRET, regret, title=title, per_round=True, per_agent=True),
        mean_curves(outcomes, _ERROR, "Relative error", title=title),
        mean_curves(outcomes, _VARIATION, "Relative variation", title=title),
    ]


def _figure(name: str, about: str, outcomes: Outcomes, panels: list[Lines] | None = None) -> Figure:
    trials = len(next(iter(outcomes.values())).seeds)
    caption = f"{about} Means over the agents and {trials} trials, with 95% bands."
    return Figure(name, caption, panels or _panels(outcomes))


def _average_regret(outcome: Outcome) -> float:
    return float(outcome.final(_REGRET).mean / outcome.rounds[-1] / outcome.network.agents)


def _agents(outcome: Outcome, measure: str) -> Floats:
    """Return a curve for each agent of each trial. Regret is per round and agent."""
    curves = outcome.curves[measure].swapaxes(1, 2).reshape(-1, len(outcome.rounds))
    return curves / outcome.rounds / outcome.network.agents if measure == "regret" else curves


def _reached(outcomes: Outcomes, measure: str, level: float) -> tuple[dict[str, float], str]:
    """Return the round in which each median agent reaches a level, and the same in words."""
    rounds, words = {}, []
    for label, outcome in outcomes.items():
        curves = _agents(outcome, measure)
        rounds[label] = first = rules.median_round_below(outcome.rounds, curves, level)
        never = f"never (its least is {np.median(curves.min(axis=1)):.2g})"
        words.append(f"{label}: {f'round {first:.0f}' if first < math.inf else never}")
    return rounds, "; ".join(words)


def _stays_below(
    statement: Statement, outcome: Outcome, measure: str, level: float, first: int
) -> Claim:
    curves = _agents(outcome, measure)
    largest = float(np.median([rules.largest_from(outcome.rounds, c, first) for c in curves]))
    name = "regret / t per agent" if measure == "regret" else measure.replace("_", " ")
    measured = f"{name} of up to {figure_of(largest)} from round {first}, and "
    measured += f"{figure_of(float(np.median(curves[:, -1])))} at the end"
    return statement.judged(largest <= level, measured)


def _all_reach(statement: Statement, outcomes: Outcomes, measure: str, level: float) -> Claim:
    rounds, words = _reached(outcomes, measure, level)
    return statement.judged(max(rounds.values()) < math.inf, words)


def _ever_sooner(statement: Statement, outcomes: Outcomes, measure: str, level: float) -> Claim:
    rounds, words = _reached(outcomes, measure, level)
    return statement.judged(rules.falling(rounds.values()), words)


def _sample_run(runs: Runs) -> Part:
    usual, simultaneous = runs.orders["sequential"], runs.orders[SIMULTANEOUS]
    claims = [
        _stays_below(says.REGRET_SETTLES, usual, "regret", rules.ALIKE * 0.05, first=200),
        _stays_below(says.ERROR_SETTLES, usual, _ERROR, 0.4, first=100),
        _stays_below(says.AGENTS_AGREE, usual, _VARIATION, 0.01, first=700),
        _stays_below(says.AS_ANALYSED, simultaneous, _ERROR, 0.4, first=100),
    ]
    order = (
        "The paper's equations update x and the multipliers at once, from old values. The prose "
        "of its section VI updates the multipliers from the new x. In the simultaneous order, "
        "directions that an agent's own loss does not curve spiral outward until the projection "
        "stops them, so all other figures use the sequential order."
    )
    about = f"Figure 1: {usual.network.agents} agents, linked at random with probability 0.2."
    figure = _figure("figure-1-sample-run", about, runs.orders)
    return Part(Section("One network, in both orders of update", [order, figure]), claims)


def _sizes(outcomes: Outcomes) -> Part:
    claims = [
        _ever_sooner(says.LARGER_LEARN_SOONER, outcomes, _ERROR, 0.2),
        _ever_sooner(says.LARGER_AGREE_SOONER, outcomes, _VARIATION, 0.01),
        _all_reach(says.TINY_ERROR, outcomes, _ERROR, 0.001),
    ]
    figure = _figure("figure-2-size", "Figure 2: random graphs with probability 0.2.", outcomes)
    return Part(Section("Network size", [figure]), claims)


def _connectivity(outcomes: Outcomes) -> Part:
    regrets = {label: _average_regret(outcome) for label, outcome in outcomes.items()}
    claims = [
        says.LINKS_SPARE_REGRET.judged(
            rules.alike(regrets.values()), f"regret / t per agent, {listed(regrets)}"
        ),
        _ever_sooner(says.LINKS_SPEED_AGREEMENT, outcomes, _VARIATION, 0.02),
    ]
    about = "Figure 3: 50 agents, linked at random with probability ρ."
    figure = _figure("figure-3-connectivity", about, outcomes)
    return Part(Section("Connectivity", [figure]), claims)


def _topologies(outcomes: Outcomes) -> Part:
    def random_first(statement: Statement, values: Mapping[str, float], words: str) -> Claim:
        random = max(values["random"], values["small world"])
        holds = all(rules.falling([values[graph], random]) for graph in ("grid", "cycle"))
        return statement.judged(holds, words)

    regrets = {label: _average_regret(outcome) for label, outcome in outcomes.items()}
    less = all(
        rules.surely_above(outcomes[regular].last(_REGRET), outcomes[random].last(_REGRET))
        for regular in ("grid", "cycle")
        for random in ("random", "small world")
    )
    claims = [
        _all_reach(says.TINY_REGRET, outcomes, "regret", 0.01),
        says.RANDOM_REGRET_LESS.judged(less, f"regret / t per agent, {listed(regrets)}"),
        random_first(says.RANDOM_LEARN_SOONER, *_reached(outcomes, _ERROR, 0.2)),
        random_first(says.RANDOM_AGREE_SOONER, *_reached(outcomes, _VARIATION, 0.05)),
    ]
    figure = _figure("figure-4-topology", "Figure 4: 50 agents on four graphs.", outcomes)
    return Part(Section("Topology", [figure]), claims)


def _beats_baselines(by_graph: ByGraph) -> Finding:
    wins = all(
        rules.surely_above(each[name].last(_REGRET), each["DSPA"].last(_REGRET))
        for each in by_graph.values()
        for name in _BASELINES
    )
    regrets = {
        f"{name} on the {graph}": _average_regret(each[name])
        for graph, each in by_graph.items()
        for name in ("DSPA", *_BASELINES)
    }
    return Finding(wins, f"regret / t per agent, {listed(regrets)}")


def _baselines_fail(by_graph: ByGraph) -> Finding:
    errors = {
        f"{name} on the {graph}": each[name].final(_ERROR).mean
        for graph, each in by_graph.items()
        for name in _BASELINES
    }
    return Finding(all(each > 1 for each in errors.values()), f"relative error, {listed(errors)}")


def _baselines_disagree(by_graph: ByGraph) -> Finding:
    ends = {name: by_graph["grid"][name].final(_VARIATION).mean for name in _BASELINES}
    return Finding(all(end > 0.05 for end in ends.values()), f"relative variation, {listed(ends)}")


def _dogd_agrees(by_graph: ByGraph) -> Finding:
    ends = {name: by_graph["cycle"][name].final(_VARIATION).mean for name in ("DSPA", "DOGD")}
    values = np.array([*ends.values()])
    holds = values.max() <= min(0.05, 3 * values.min())
    return Finding(holds, f"relative variation, {listed(ends)}")


def _daol_drifts(by_graph: ByGraph) -> Finding:
    daol = by_graph["cycle"]["DAOL"]
    curve = daol.band(_VARIATION).mean
    share = rules.growth(daol.rounds, curve, since=0.5)
    measured = f"relative variation {figure_of(curve[-1] / share)} halfway, and "
    return Finding(share > 1, f"{measured}{figure_of(curve[-1])} at the end")


def _baselines(readings: Mapping[str, ByGraph]) -> Part:
    tests: dict[Statement, Callable[[ByGraph], Finding]] = {
        says.BEATS_BASELINES: _beats_baselines,
        says.BASELINES_FAIL: _baselines_fail,
        says.BASELINES_DISAGREE: _baselines_disagree,
        says.DOGD_AGREES: _dogd_agrees,
        says.DAOL_DRIFTS: _daol_drifts,
    }
    claims = [
        claim
        for statement, test in tests.items()
        for claim in statement.judged_in({name: test(each) for name, each in readings.items()})
    ]
    figures = [
        _figure(
            "figure-5-baselines" if reading == TUNED else "figure-5-same-step",
            f"Figure 5: 50 agents, {reading}.",
            by_graph["grid"],
            [p for graph, each in by_graph.items() for p in _panels(each, graph.capitalize())],
        )
        for reading, by_graph in readings.items()
    ]
    table = Table(
        ("Graph", "Method", "Step", "Regret / t per agent", "Relative error"),
        [
            (graph, label, tuned(each), _average_regret(each), with_margin(each.final(_ERROR)))
            for by_graph in readings.values()
            for graph, outcomes in by_graph.items()
            for label, each in outcomes.items()
        ],
        "At the end of the run, with 95% margins.",
    )
    about = (
        "DSPA is the saddle point method. Its augmented form, which is ours, also pulls x halfway "
        "to the neighbours' mean."
    )
    return Part(Section("Against DOGD and DAOL", [about, *figures, table]), claims)
