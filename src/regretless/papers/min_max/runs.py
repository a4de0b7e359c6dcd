"""The tracking experiments. Comparisons also keep measures in which errors cannot cancel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.schedules import Step
from regretless.algorithms.mirror_descent_ascent import MirrorDescentAscent
from regretless.experiments.problems.tracking_network import tracking_network
from regretless.experiments.sweep import Experiment, Method, Results, run_experiment
from regretless.network.network import Network
from regretless.problem.game import centralised
from regretless.problem.geometries import Geometry, PNorm
from regretless.problem.tracking import TargetMotion, TrackingLoss, tracking_game

AGENTS = 10
VARIANCES = (0, 1, 4, 16)
EUCLIDEAN, P_NORM, ENTROPY = "Euclidean", "p-norm", "KL divergence"
SINGLE, MULTIPLE = "DOSMD-CCO", "Multi-DOSMD-CCO"
_MOTION = TargetMotion()
_PAPER = MirrorDescentAscent(step=Step(3.0, 0.35), step_y=Step(15.0, 0.4))
_SHORT_Y = replace(_PAPER, step_y=Step(0.3, 0.5))
FIGURE_8_STEPS, SHORT_Y_STEP = "with figure 8's steps", "with a step of 0.3 / √t in y"
ALL_TUNED, NONE_TUNED = "with every method tuned", "with figure 8's steps for every method"
_SCORED_IN_TUNING = 3


@dataclass(frozen=True, kw_only=True)
class Size:
    rounds: int
    trials: int
    tuning_trials: int
    dimensions: Sequence[int]
    many_agents: int
    scales: Sequence[float]
    """The scales of a step that tuning tries."""
    powers: Sequence[float]
    """The powers of a step that tuning tries in figure 8."""


FULL = Size(
    rounds=2000,
    trials=5,
    tuning_trials=2,
    dimensions=(6, 12, 18),
    many_agents=30,
    scales=(0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0),
    powers=(0.0, 0.25, 0.5),
)
QUICK = Size(
    rounds=128,
    trials=5,
    tuning_trials=1,
    dimensions=(6,),
    many_agents=AGENTS,
    scales=(1.0,),
    powers=(0.25,),
)


class Comparison(NamedTuple):
    regret: dict[str, Results]
    """By reading of the steps."""
    gap: Results
    """Of the tuned methods' first agent, since it takes a solve for each agent and round."""
    tuning: Results


class Geometries(NamedTuple):
    readings: dict[str, Results]
    """By reading of the steps, which both geometries share."""
    tuned: Results
    """In the largest dimension, with each geometry at the step in x that gives x least error."""


class Runs(NamedTuple):
    noise: Results
    prediction: Results
    p_norm: Geometries
    entropy: Geometries
    gossip: Results
    baselines: Comparison


def falling_gossip(t: Array) -> Array:
    """K_t = 6 + ⌈4 / t^0.2⌉."""
    return 6 + jnp.ceil(4 / t**0.2).astype(int)


def run_all(size: Size) -> Runs:
    return Runs(
        noise=_noise(size),
        prediction=_prediction(size),
        p_norm=_geometries(size, P_NORM, PNorm(1.85), TrackingLoss(lambda1=0.3), simplex=False),
        entropy=_geometries(size, ENTROPY, "entropy", TrackingLoss(), simplex=True),
        gossip=_gossip(size),
        baselines=_baselines(size),
    )


def _run(size: Size, games: Any, methods: Mapping[str, Any], agents: int, **more: Any) -> Results:
    options: dict[str, Any] = {"trials": size.trials, "tuning_trials": size.tuning_trials}
    options |= {"measures": ["regret"], **more}
    return run_experiment(Experiment(games, tracking_network(agents), methods, **options))


def _noise(size: Size) -> Results:
    games = {
        f"D = {variance}": tracking_game(rounds=size.rounds, gradient_noise=variance**0.5)
        for variance in VARIANCES
    }
    return _run(size, games, {SINGLE: _PAPER}, AGENTS)


def _prediction(size: Size) -> Results:
    methods = {"No prediction": _PAPER, "B = P": replace(_PAPER, prediction=_MOTION)}
    return _run(size, tracking_game(rounds=size.rounds, gradient_noise=None), methods, AGENTS)


def _geometries(
    size: Size, name: str, geometry: Geometry | str, loss: TrackingLoss, *, simplex: bool
) -> Geometries:
    games = {
        f"d = {d}": tracking_game(
            rounds=size.rounds, motion=TargetMotion(d, simplex=simplex), loss=loss
        )
        for d in size.dimensions
    }
    methods = {
        reading: {EUCLIDEAN: steps, name: replace(steps, geometry=geometry)}
        for reading, steps in ((FIGURE_8_STEPS, _PAPER), (SHORT_Y_STEP, _SHORT_Y))
    }
    # One experiment for both readings solves each round's saddle point only once.
    together = {str((r, key)): each for r, pair in methods.items() for key, each in pair.items()}
    measures = ["regret", "regret_x"]
    found = _run(size, games, together, AGENTS, measures=measures)
    tuned = _run(
        size,
        dict([*games.items()][-1:]),
        methods[SHORT_Y_STEP],
        AGENTS,
        tune={"step.scale": size.scales},
        objective="regret_x",
        measures=measures,
        scored=_SCORED_IN_TUNING,
    )
    return Geometries({r: _reading(found, r, [*pair]) for r, pair in methods.items()}, tuned)


def _reading(found: Results, reading: str, names: Sequence[str]) -> Results:
    """Pick the methods that are labelled (reading, name), and label them by name alone."""
    labels = {str((reading, name)): name for name in names}
    outcomes = [
        replace(each, labels=each.labels | {"algorithm": labels[each.labels["algorithm"]]})
        for each in found
        if each.labels["algorithm"] in labels
    ]
    return Results(found.experiment, outcomes)


def _gossip(size: Size) -> Results:
    counts: dict[str, Any] = {"K = 1": 1, "K = 3": 3, "K = 6 + ⌈4 / t^0.2⌉": falling_gossip}
    methods = {name: replace(_PAPER, gossip_steps=count) for name, count in counts.items()}
    game = tracking_game(agents=size.many_agents, rounds=size.rounds)
    return _run(size, game, methods, size.many_agents)


def _baselines(size: Size) -> Comparison:
    """Treat all methods alike: tune each on the same grid, or give each the paper's steps."""
    agents = size.many_agents
    game = tracking_game(agents=agents, rounds=size.rounds)
    alone: dict[str, Any] = {"problem": centralised(game), "network": Network.isolated(1)}
    predicting = MirrorDescentAscent(prediction=_MOTION)
    methods = {
        SINGLE: Method(predicting),
        MULTIPLE: Method(replace(predicting, gossip_steps=falling_gossip)),
        "DOS-SPO": Method("dos_spo"),
        "SP-MD": Method("sp_md", **alone),
        "SP-FTL": Method("sp_ftl", **alone),
        "FW-SPO": Method("fw_spo", **alone),
    }
    to_tune, untuned = {}, dict(methods)
    for name, method in methods.items():
        # A central method's gradient is the sum of all agents'.
        divisor = 1 if method.network is None else agents
        steps: dict[str, Any] = {
            "step": Step(3.0 / divisor, 0.35),
            "step_y": Step(15.0 / divisor, 0.4),
        }
        if steps := {key: step for key, step in steps.items() if hasattr(method.built, key)}:
            untuned[name] = replace(method, algorithm=replace(method.built, **steps))
            scales = [scale / divisor for scale in size.scales]
            to_tune[name] = replace(method, tune={"step.scale": scales, "step.power": size.powers})
    tuning = _run(size, game, to_tune, agents, trials=1, scored=_SCORED_IN_TUNING)
    tuned = methods | {
        name: replace(methods[name], algorithm=tuning.one(algorithm=name).algorithm)
        for name in to_tune
    }
    readings = {ALL_TUNED: tuned, NONE_TUNED: untuned}
    together = {str((r, key)): each for r, some in readings.items() for key, each in some.items()}
    found = _run(size, game, together, agents)
    return Comparison(
        {reading: _reading(found, reading, [*methods]) for reading in readings},
        _run(size, game, tuned, agents, measures=["duality_gap"], scored=[0]),
        tuning,
    )
