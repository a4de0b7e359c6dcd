"""Chu's sensor network: sizes, topologies, three baselines, and sensors that differ."""

from collections.abc import Mapping
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from regretless.algorithms.newton_step import NewtonStep
from regretless.experiments.problems.sensors import sensors
from regretless.experiments.sweep import Experiment, Method, run_experiment
from regretless.experiments.sweep.outcome import Outcome
from regretless.network import graphs
from regretless.network.network import Network
from regretless.papers import rules
from regretless.papers.claims import Claim, Reproduction, Statement
from regretless.papers.parts import Part, figure_of, joined, listed, mean_curves, tuned, with_margin
from regretless.report.document import Bullets, Figure, Section, Table

_says = partial(Statement, "newton-step")
CONVERGES = _says(
    "Average regret falls fast at every network size (figure 1)",
    "falls for n = 1, 10 and 100",
    "at each size, regret / t ends below a third of its value after a tenth of the run",
)
AS_CENTRALISED = _says(
    "The network does as well as one central agent (figure 1)",
    "the same effect",
    "each larger network's regret per agent is at most twice that of n = 1",
)
COMPLETE_FASTER = _says(
    "A complete graph converges faster than a cycle (figure 2)",
    "significantly faster",
    "the 95% interval of the cycle's regret less the complete graph's lies above 0",
)
SMALL_WORLD_SIMILAR = _says(
    "A Watts–Strogatz graph does about as well as a complete one (figure 2)",
    "similar convergence",
    "their regrets are within a factor of 1.25",
)
FASTEST = _says(
    "D-ONS converges faster than the three baselines (figure 3)",
    "faster than all three",
    "its mean regret is the lowest, with every method tuned",
)
MOST_ACCURATE = _says(
    "D-ONS is more accurate than the three baselines (figure 3)",
    "higher accuracy than all three",
    "its mean relative error at the end is the lowest, with every method tuned for regret",
)
_SUBLINEAR = "network regret at most doubles over the last three quarters of the run, as √t would"
LOCAL_SUBLINEAR = _says(
    "With the paper's local curvature, regret stays sublinear when sensors differ",
    "logarithmic (Theorem 1, which scores each agent on its own losses only)",
    _SUBLINEAR,
)
SHARED_SUBLINEAR = _says(
    "Ours: with shared curvature, regret stays sublinear when sensors differ",
    "not in the paper",
    _SUBLINEAR,
)

_AGENTS = 10
_OWN = "uncoordinated_regret"
_OPEN = (
    "The paper gives neither the dimension, the matrices, the true point nor the radius. Here x "
    "has 5 entries, uniform in [−1, 1], in a ball of radius 5. Each sensor takes 5 readings "
    "through its own Gaussian matrix, with the paper's noise, uniform in ±¼. The loss is a mean "
    "over the readings, which is a fifth of the paper's.",
    "The paper takes each method's parameters from its proof, with constants that it does not "
    "give. Here every method has its best parameters for each network, found on other trials "
    "than those shown. The baselines' steps are scale · t^(−power), with both numbers tuned.",
    "The paper's regret scores each agent on its own losses only, and its claims are judged on "
    "that. Network regret, which scores each agent on everyone's losses, stands beside it.",
    "Weights are Metropolis weights. Figure 1 uses complete graphs. The Watts–Strogatz graph is "
    "Newman and Watts's form, which can have the paper's mean degree of 3: a cycle in which each "
    "link gains a shortcut with probability 0.6.",
    "The third baseline is our reading of Yi, Li, Xie and Johansson. With no constraints, it "
    "leaves each agent's own projected gradient step.",
)


def reproduce(data: Path | None, quick: bool) -> Reproduction:
    """Run figures 1 to 3 and the unlike sensors. None of them reads a file."""
    # The baselines' best steps are near instability, which a few tuning trials would not show.
    everyone = {"complete": graphs.complete(_AGENTS)}
    complete = _compared(_methods(quick), everyone, quick, tuning_trials=16)
    newton = {"D-ONS": _newton("local", quick)}
    sparse = {"cycle": graphs.ring(_AGENTS), "Watts–Strogatz": _small_world()}
    sizes = {f"n = {n}": graphs.complete(n) for n in ((1,) if quick else (1, 100))}
    others = _compared(newton, sizes | sparse, quick)
    found = others | {f"n = {_AGENTS}": complete["D-ONS"]}
    by_size = sorted([*sizes, f"n = {_AGENTS}"], key=lambda label: found[label].network.agents)
    parts = [
        _sizes({label: found[label] for label in by_size}),
        _topologies({"complete": complete["D-ONS"]} | {label: found[label] for label in sparse}),
        _baselines(complete),
        _unlike_sensors(quick),
        Part(Section("What the paper leaves open", [Bullets(_OPEN)]), []),
    ]
    source = "Chu, “A Distributed Online Newton Step Algorithm for Multi-Agent Systems”"
    return joined("The distributed online Newton step", source, parts)


def _small_world() -> Network:
    draws = (nx.newman_watts_strogatz_graph(_AGENTS, 2, 0.6, seed) for seed in count())
    return Network.from_graph(next(each for each in draws if 2 * each.size() == 3 * _AGENTS))


def _newton(curvature: str, quick: bool) -> Method:
    betas, epsilons = (
        np.geomspace(0.03, 3, 3 if quick else 5),
        [1.0, 10.0] if quick else [1.0, 10.0, 100.0],
    )
    tune = {"beta": betas.tolist(), "epsilon": epsilons}
    return Method(NewtonStep(curvature=curvature), tune=tune)


def _methods(quick: bool) -> dict[str, Method]:
    scales = np.geomspace(0.1, 3.2, 4 if quick else 6).tolist()
    tune = {"step.scale": scales, "step.power": [0.5] if quick else [0.0, 0.25, 0.5, 1.0]}
    names = {"D-OGD": "d_ogd", "D-ODA": "d_oda", "Yi et al.": "primal_dual_mirror_descent"}
    baselines = {label: Method(name, tune=tune) for label, name in names.items()}
    return {"D-ONS": _newton("local", quick)} | baselines


def _compared(
    methods: Mapping[str, Method],
    networks: Mapping[str, Network],
    quick: bool,
    *,
    objective: str = _OWN,
    tuning_trials: int = 3,
    **problem: Any,
) -> dict[str, Outcome]:
    """Run several methods or several networks, and name the outcomes by whichever varies."""
    problem.setdefault("rounds", 200 if quick else 1000)
    experiment = Experiment(
        partial(sensors, **problem),
        networks,
        methods,
        trials=3 if quick else 12,
        tuning_trials=1 if quick else tuning_trials,
        objective=objective,
        measures=[_OWN, "regret", "relative_error"],
        scored=_AGENTS,
    )
    varying = "algorithm" if len(methods) > 1 else "network"
    return {outcome.labels[varying]: outcome for outcome in run_experiment(experiment)}


def _per_agent(outcomes: Mapping[str, Outcome]) -> dict[str, float]:
    return {label: each.final(_OWN).mean / each.network.agents for label, each in outcomes.items()}


def _shown(title: str, name: str, about: str, outcomes: Mapping[str, Outcome]) -> Section:
    average = partial(mean_curves, outcomes, per_round=True, per_agent=True)
    panels = [
        average(_OWN, "Regret / t per agent", title="On own losses, as in the paper"),
        average("network_regret", "Regret / t per agent", title="On everyone's losses"),
        mean_curves(outcomes, "relative_error", "Relative error", title="Distance to the optimum"),
    ]
    first = next(iter(outcomes.values()))
    caption = f"{about} Means of {len(first.seeds)} trials, with 95% bands."
    measures = (_OWN, "network_regret", "relative_error")
    table = Table(
        ("Setting", "Regret on own losses", "Network regret", "Relative error", "Tuned"),
        [
            (label, *(with_margin(each.final(measure)) for measure in measures), tuned(each))
            for label, each in outcomes.items()
        ],
        f"After {first.rounds[-1]:,} rounds, with 95% margins. Regrets are sums over the agents.",
    )
    return Section(title, [Figure(name, caption, panels), table])


def _sizes(outcomes: Mapping[str, Outcome]) -> Part:
    shares = {
        label: rules.growth(each.rounds, each.band(_OWN).mean / each.rounds, since=0.1)
        for label, each in outcomes.items()
    }
    regrets = _per_agent(outcomes)
    claims = [
        CONVERGES.judged(
            all(share < 1 / 3 for share in shares.values()), f"share left, {listed(shares)}"
        ),
        AS_CENTRALISED.judged(
            all(regret <= 2 * regrets["n = 1"] for regret in regrets.values()),
            f"regret per agent, {listed(regrets)}",
        ),
    ]
    about = "Figure 1: D-ONS on complete graphs of several sizes."
    return Part(_shown("Network size", "figure-1-size", about, outcomes), claims)


def _topologies(outcomes: Mapping[str, Outcome]) -> Part:
    regrets = _per_agent(outcomes)
    ratio = regrets["Watts–Strogatz"] / regrets["complete"]
    claims = [
        COMPLETE_FASTER.judged(
            rules.surely_above(outcomes["cycle"].last(_OWN), outcomes["complete"].last(_OWN)),
            f"regret per agent, {listed(regrets)}",
        ),
        SMALL_WORLD_SIMILAR.judged(
            0.8 <= ratio <= 1.25, f"{figure_of(ratio)} times the complete graph's regret"
        ),
    ]
    about = "Figure 2: D-ONS with 10 agents on three graphs."
    return Part(_shown("Topology", "figure-2-topology", about, outcomes), claims)


def _baselines(outcomes: Mapping[str, Outcome]) -> Part:
    def lowest(statement: Statement, what: str, values: Mapping[str, float]) -> Claim:
        best = all(values["D-ONS"] < value for label, value in values.items() if label != "D-ONS")
        return statement.judged(best, f"{what}, {listed(values)}")

    errors = {label: each.final("relative_error").mean for label, each in outcomes.items()}
    claims = [
        lowest(FASTEST, "regret per agent", _per_agent(outcomes)),
        lowest(MOST_ACCURATE, "relative error", errors),
    ]
    about = "Figure 3: four methods on a complete graph of 10 agents."
    return Part(_shown("Against the baselines", "figure-3-baselines", about, outcomes), claims)


def _unlike_sensors(quick: bool) -> Part:
    statements = {"local": LOCAL_SUBLINEAR, "shared": SHARED_SUBLINEAR}
    outcomes = _compared(
        {f"{kind} curvature": _newton(kind, quick) for kind in statements},
        {"cycle": graphs.ring(_AGENTS)},
        quick,
        objective="network_regret",
        unlike=True,
        rounds=200 if quick else 4000,
    )
    claims = []
    for statement, outcome in zip(statements.values(), outcomes.values(), strict=True):
        regret = outcome.band("network_regret").mean
        factor = rules.growth(outcome.rounds, regret, since=0.25)
        measured = (
            f"grows {figure_of(factor)} times, to {figure_of(regret[-1] / _AGENTS)} per agent"
        )
        claims.append(statement.judged(factor <= 2, measured))
    about = (
        "Not in the paper: 10 sensors on a cycle, with gains from ⅓ to 3 and a bias each, tuned "
        "for network regret. With local curvature the network solves Σ Hᵢ⁻¹ ∇fᵢ = 0, which is "
        "not the optimum's Σ ∇fᵢ = 0."
    )
    return Part(_shown("Sensors that differ", "unlike-sensors", about, outcomes), claims)
