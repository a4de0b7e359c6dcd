"""Figures 1 to 5: least squares against size, connectivity, topology and two baselines."""

import math
from collections.abc import Mapping

import numpy as np

from regretless.experiments.sweep import Outcome
from regretless.papers import rules
from regretless.papers.claims import Claim, Statement
from regretless.papers.parts import Part, figure_of, listed, mean_curves, tuned, with_margin
from regretless.papers.saddle_point import statements as says
from regretless.papers.saddle_point.runs import OPEN, SIMULTANEOUS, Runs, run_all
from regretless.report.document import Bullets, Figure, Lines, Section, Table

Outcomes = Mapping[str, Outcome]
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


def _reached(outcomes: Outcomes, measure: str, level: float) -> tuple[dict[str, float], str]:
    """Return the round in which each outcome reaches a level, and the same in words."""
    rounds, words = {}, []
    for label, outcome in outcomes.items():
        curve = outcome.band(measure).mean
        rounds[label] = first = rules.first_round_below(outcome.rounds, curve, level)
        when = f"round {first:.0f}" if first < math.inf else f"never (ends at {curve[-1]:.2g})"
        words.append(f"{label}: {when}")
    return rounds, "; ".join(words)


def _stays_below(
    statement: Statement, outcome: Outcome, measure: str, level: float, first: int
) -> Claim:
    curve = outcome.band(measure).mean
    largest = rules.largest_from(outcome.rounds, curve, first)
    measured = f"at most {figure_of(largest)} from then on, and {figure_of(curve[-1])} at the end"
    return statement.judged(largest <= level, measured)


def _ever_sooner(statement: Statement, outcomes: Outcomes, measure: str, level: float) -> Claim:
    rounds, words = _reached(outcomes, measure, level)
    return statement.judged(rules.falling(rounds.values()), words)


def _sample_run(runs: Runs) -> Part:
    usual, simultaneous = runs.orders["sequential"], runs.orders[SIMULTANEOUS]
    regret = _average_regret(usual)
    claims = [
        says.REGRET_SETTLES.judged(regret <= 0.1, f"{figure_of(regret)} per agent"),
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
    rounds, words = _reached(outcomes, _ERROR, 0.001)
    claims = [
        _ever_sooner(says.LARGER_LEARN_SOONER, outcomes, _ERROR, 0.2),
        _ever_sooner(says.LARGER_AGREE_SOONER, outcomes, _VARIATION, 0.01),
        says.TINY_ERROR.judged(max(rounds.values()) < math.inf, words),
    ]
    figure = _figure("figure-2-size", "Figure 2: random graphs with probability 0.2.", outcomes)
    return Part(Section("Network size", [figure]), claims)


def _connectivity(outcomes: Outcomes) -> Part:
    regrets = {label: _average_regret(outcome) for label, outcome in outcomes.items()}
    values = np.array([*regrets.values()])
    claims = [
        says.LINKS_SPARE_REGRET.judged(
            values.max() <= 2 * values.min(), f"regret / t per agent, {listed(regrets)}"
        ),
        _ever_sooner(says.LINKS_SPEED_AGREEMENT, outcomes, _VARIATION, 0.02),
    ]
    about = "Figure 3: 50 agents, linked at random with probability ρ."
    figure = _figure("figure-3-connectivity", about, outcomes)
    return Part(Section("Connectivity", [figure]), claims)


def _topologies(outcomes: Outcomes) -> Part:
    def random_first(statement: Statement, measure: str, level: float) -> Claim:
        rounds, words = _reached(outcomes, measure, level)
        slowest_random = max(rounds["random"], rounds["small world"])
        return statement.judged(slowest_random < min(rounds["grid"], rounds["cycle"]), words)

    claims = [
        random_first(says.RANDOM_LEARN_SOONER, _ERROR, 0.2),
        random_first(says.RANDOM_AGREE_SOONER, _VARIATION, 0.05),
    ]
    figure = _figure("figure-4-topology", "Figure 4: 50 agents on four graphs.", outcomes)
    return Part(Section("Topology", [figure]), claims)


def _baselines(by_graph: Mapping[str, Outcomes]) -> Part:
    errors, regrets, wins = {}, {}, []
    for graph, outcomes in by_graph.items():
        own = min(_average_regret(outcomes[label]) for label in ("DSPA", "DSPA, tuned"))
        regrets[f"DSPA on the {graph}"] = own
        for name in ("DOGD", "DAOL"):
            errors[f"{name} on the {graph}"] = outcomes[name].final(_ERROR).mean
            regrets[f"{name} on the {graph}"] = theirs = _average_regret(outcomes[name])
            wins.append(own < theirs)
    claims = [
        says.BASELINES_FAIL.judged(min(errors.values()) > 1, f"relative error, {listed(errors)}"),
        says.BEATS_BASELINES.judged(all(wins), f"regret / t per agent, {listed(regrets)}"),
    ]
    panels = [
        panel for graph, each in by_graph.items() for panel in _panels(each, graph.capitalize())
    ]
    about = (
        "Figure 5: 50 agents. DSPA is the saddle point method with the paper's step; all others "
        "are tuned. The augmented form, which is ours, also pulls x halfway to the neighbours'."
    )
    figure = _figure("figure-5-baselines", about, by_graph["grid"], panels)
    table = Table(
        ("Graph", "Method", "Regret / t per agent", "Relative error", "Tuned"),
        [
            (graph, label, _average_regret(each), with_margin(each.final(_ERROR)), tuned(each))
            for graph, outcomes in by_graph.items()
            for label, each in outcomes.items()
        ],
        "At the end of the run, with 95% margins.",
    )
    return Part(Section("Against DOGD and DAOL", [figure, table]), claims)
