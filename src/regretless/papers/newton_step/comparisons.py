"""Figures 1 to 3, in three readings of what the paper leaves open, and sensors that differ."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import count
from typing import Any

import networkx as nx
import numpy as np

from regretless.algorithms.core.schedules import Step
from regretless.algorithms.newton_step import NewtonStep
from regretless.evaluation.theorems.newton_step import newton_step_theorem
from regretless.experiments.problems.sensors import sensors
from regretless.experiments.sweep import Experiment, Method, run_experiment
from regretless.experiments.sweep.outcome import Outcome
from regretless.network import graphs
from regretless.network.network import Network
from regretless.papers import rules
from regretless.papers.claims import Finding, Statement
from regretless.papers.newton_step import statements as says
from regretless.papers.parts import Part, figure_of, listed, mean_curves, tuned, with_margin
from regretless.report.document import Bullets, Element, Figure, Section, Table

Outcomes = Mapping[str, Outcome]
Tests = Mapping[Statement, Callable[[Outcomes], Finding]]
AGENTS = 10
_OWN = "uncoordinated_regret"
_CONDITION = 100.0
_THEORY = "with parameters from theory"
_ISOTROPIC, _ILL = "tuned, on isotropic sensors", "tuned, on ill-conditioned sensors"
_FILE_NAMES = {_THEORY: "theory", _ISOTROPIC: "isotropic", _ILL: "ill-conditioned"}
_BASELINES = {"D-OGD": "d_ogd", "D-ODA": "d_oda", "Yi et al.": "primal_dual_mirror_descent"}
_OPEN = (
    "The paper gives neither the dimension, the matrices, the true point nor the radius. Here x "
    "has 5 entries, uniform in [−1, 1], in a ball of radius 5. Each sensor takes 5 readings "
    "through its own Gaussian matrix, with the paper's noise, uniform in ±¼. The loss is a mean "
    "over the readings, which is a fifth of the paper's.",
    "Those sensors are isotropic: they measure all directions about equally well, which leaves a "
    "Newton method little to gain. The ill-conditioned ones have their columns scaled from 1 down "
    f"to 0.1, so that the loss's curvatures span a factor of {_CONDITION:g}.",
    "The paper takes each method's parameters from its proof, and does not state them. Our reading "
    "of that, on the isotropic sensors, gives D-ONS Theorem 1's β and ε = 1 / (βD)², and the "
    "baselines the usual step D / (L √t). L and α hold for all the trials.",
    "In the other two readings, every method has the best of 24 settings for each network, found "
    "on other trials than those shown. The baselines' steps are scale · t^(−power).",
    "The paper's regret scores each agent on its own losses only, and its claims are judged on "
    "that. Network regret, which scores each agent on everyone's losses, stands beside it.",
    "Weights are Metropolis weights. Figure 1 uses complete graphs. The Watts–Strogatz graph is "
    "Newman and Watts's form, which can have the paper's mean degree of 3: a cycle in which each "
    "link gains a shortcut with probability 0.6.",
    "The third baseline is our reading of Yi, Li, Xie and Johansson. With no constraints, it "
    "leaves each agent's own projected gradient step.",
)


def comparison_parts(quick: bool) -> list[Part]:
    everyone = {"complete": graphs.complete(AGENTS)}
    sparse = {"cycle": graphs.ring(AGENTS), "Watts–Strogatz": _small_world()}
    readings = {
        _THEORY: (_from_theory(quick), 1.0),
        _ISOTROPIC: (_to_tune(quick), 1.0),
        _ILL: (_to_tune(quick), _CONDITION),
    }
    rivals, topologies = {}, {}
    for reading, (methods, condition) in readings.items():
        compared = partial(_compared, quick=quick, condition=condition)
        rivals[reading] = compared(methods, everyone)
        others = compared({"D-ONS": methods["D-ONS"]}, sparse)
        topologies[reading] = {"complete": rivals[reading]["D-ONS"]} | others
    sizes = {f"n = {n}": graphs.complete(n) for n in ((1,) if quick else (1, 100))}
    by_size = _compared({"D-ONS": _newton("local", quick)}, sizes, quick, tuning_trials=2)
    by_size[f"n = {AGENTS}"] = rivals[_ISOTROPIC]["D-ONS"]
    return [
        _sizes(dict(sorted(by_size.items(), key=lambda item: item[1].network.agents))),
        _topologies(topologies),
        _baselines(rivals),
        _unlike_sensors(quick),
        Part(Section("What the paper leaves open", [Bullets(_OPEN)]), []),
    ]


def _small_world() -> Network:
    draws = (nx.newman_watts_strogatz_graph(AGENTS, 2, 0.6, seed) for seed in count())
    return Network.from_graph(next(each for each in draws if 2 * each.size() == 3 * AGENTS))


def _newton(curvature: str, quick: bool) -> Method:
    betas = np.geomspace(0.01, 3.2, 3 if quick else 6).tolist()
    epsilons = [1.0, 10.0] if quick else [0.1, 1.0, 10.0, 100.0]
    return Method(NewtonStep(curvature=curvature), tune={"beta": betas, "epsilon": epsilons})


def _to_tune(quick: bool) -> dict[str, Method]:
    scales = np.geomspace(0.05, 1.6, 3 if quick else 6).tolist()
    tune = {"step.scale": scales, "step.power": [0.0, 0.5] if quick else [0.0, 0.25, 0.5, 1.0]}
    baselines = {label: Method(name, tune=tune) for label, name in _BASELINES.items()}
    return {"D-ONS": _newton("local", quick)} | baselines


def _from_theory(quick: bool) -> dict[str, Method]:
    problem, network = sensors(rounds=_rounds(quick)), graphs.complete(AGENTS)
    seeds = Experiment(problem, network, NewtonStep(), trials=_trials(quick)).seeds
    each = [newton_step_theorem(problem, network, seed=seed).constants for seed in seeds]
    slope, alpha = max(c["L"] for c in each), min(c["α"] for c in each)
    theorem = newton_step_theorem(problem, network, lipschitz=slope, exp_concavity=alpha)
    step = {"step": Step(theorem.constants["D"] / slope)}
    baselines = {label: Method(name, settings=step) for label, name in _BASELINES.items()}
    return {"D-ONS": Method(theorem.algorithm)} | baselines


def _rounds(quick: bool) -> int:
    return 200 if quick else 1000


def _trials(quick: bool) -> int:
    return 3 if quick else 12


def _compared(
    methods: Mapping[str, Method],
    networks: Mapping[str, Network],
    quick: bool,
    *,
    objective: str = _OWN,
    tuning_trials: int = 8,
    **problem: Any,
) -> dict[str, Outcome]:
    """Run several methods or several networks, and name the outcomes by whichever varies."""
    problem.setdefault("rounds", _rounds(quick))
    experiment = Experiment(
        partial(sensors, **problem),
        networks,
        methods,
        trials=_trials(quick),
        # The best steps are near instability, which a few tuning trials would not show.
        tuning_trials=1 if quick else tuning_trials,
        objective=objective,
        measures=[_OWN, "regret", "relative_error"],
        scored=AGENTS,
    )
    varying = "algorithm" if len(methods) > 1 else "network"
    return {outcome.labels[varying]: outcome for outcome in run_experiment(experiment)}


def _per_agent(outcomes: Outcomes) -> dict[str, float]:
    return {label: each.final(_OWN).mean / each.network.agents for label, each in outcomes.items()}


def _shown(name: str, about: str, outcomes: Outcomes) -> list[Element]:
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
    return [Figure(name, caption, panels), table]


def _sizes(outcomes: Outcomes) -> Part:
    curves = {k: (each.rounds, each.band(_OWN).mean / each.rounds) for k, each in outcomes.items()}
    shares = {label: rules.growth(*curve, since=0.1) for label, curve in curves.items()}
    regrets = _per_agent(outcomes)
    claims = [
        says.CONVERGES.judged(
            all(rules.vanishes(*curve) for curve in curves.values()),
            f"regret / t at T over that at T / 10, {listed(shares)}",
        ),
        says.AS_CENTRALISED.judged(
            all(regret <= rules.ALIKE * regrets["n = 1"] for regret in regrets.values()),
            f"regret per agent, {listed(regrets)}",
        ),
    ]
    about = f"Figure 1: D-ONS on complete graphs of several sizes, {_ISOTROPIC}."
    return Part(Section("Network size", _shown("figure-1-size", about, outcomes)), claims)


def _in_readings(
    title: str, name: str, about: str, readings: Mapping[str, Outcomes], tests: Tests
) -> Part:
    blocks = [
        block
        for reading, each in readings.items()
        for block in _shown(f"{name}-{_FILE_NAMES[reading]}", f"{about}, {reading}.", each)
    ]
    claims = [
        claim
        for statement, test in tests.items()
        for claim in statement.judged_in({key: test(each) for key, each in readings.items()})
    ]
    return Part(Section(title, blocks), claims)


def _topologies(readings: Mapping[str, Outcomes]) -> Part:
    def complete_faster(outcomes: Outcomes) -> Finding:
        holds = rules.surely_above(outcomes["cycle"].last(_OWN), outcomes["complete"].last(_OWN))
        both = _per_agent({name: outcomes[name] for name in ("complete", "cycle")})
        holds = holds and not rules.alike(both.values())
        return Finding(holds, f"regret per agent, {listed(both)}")

    def similar(outcomes: Outcomes) -> Finding:
        both = _per_agent({name: outcomes[name] for name in ("complete", "Watts–Strogatz")})
        return Finding(rules.alike(both.values()), f"regret per agent, {listed(both)}")

    tests: Tests = {says.COMPLETE_FASTER: complete_faster, says.SMALL_WORLD_SIMILAR: similar}
    about = "Figure 2: D-ONS with 10 agents on three graphs"
    return _in_readings("Topology", "figure-2-topology", about, readings, tests)


def _baselines(readings: Mapping[str, Outcomes]) -> Part:
    def lowest(measure: str, outcomes: Outcomes) -> bool:
        own = outcomes["D-ONS"].last(measure)
        return all(rules.surely_above(outcomes[name].last(measure), own) for name in _BASELINES)

    def fastest(outcomes: Outcomes) -> Finding:
        return Finding(lowest(_OWN, outcomes), f"regret per agent, {listed(_per_agent(outcomes))}")

    def most_accurate(outcomes: Outcomes) -> Finding:
        errors = {label: each.final("relative_error").mean for label, each in outcomes.items()}
        return Finding(lowest("relative_error", outcomes), f"relative error, {listed(errors)}")

    tests: Tests = {says.FASTEST: fastest, says.MOST_ACCURATE: most_accurate}
    about = "Figure 3: four methods on a complete graph of 10 agents"
    return _in_readings("Against the baselines", "figure-3-baselines", about, readings, tests)


def _unlike_sensors(quick: bool) -> Part:
    statements = {"local": says.LOCAL_SUBLINEAR, "shared": says.SHARED_SUBLINEAR}
    outcomes = _compared(
        {f"{kind} curvature": _newton(kind, quick) for kind in statements},
        {"cycle": graphs.ring(AGENTS)},
        quick,
        objective="network_regret",
        tuning_trials=2,
        unlike=True,
        rounds=200 if quick else 4000,
    )
    claims = []
    for statement, outcome in zip(statements.values(), outcomes.values(), strict=True):
        regret = outcome.band("network_regret").mean
        factor = rules.growth(outcome.rounds, regret, since=0.25)
        measured = (
            f"network regret grows {figure_of(factor)}-fold from T / 4 to T, to "
            f"{figure_of(regret[-1] / AGENTS)} per agent"
        )
        claims.append(statement.judged(factor <= 2, measured))
    about = (
        "Not in the paper: 10 sensors on a cycle, with gains from ⅓ to 3 and a bias each, tuned "
        "for network regret. With local curvature the network solves Σ Hᵢ⁻¹ ∇fᵢ = 0, which is "
        "not the optimum's Σ ∇fᵢ = 0."
    )
    return Part(Section("Sensors that differ", _shown("unlike-sensors", about, outcomes)), claims)
