"""The tracking experiments. Each gives the paper's regret and, for comparisons, the duality gap."""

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
    """The powers of a baseline's step that tuning tries."""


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
    trials=1,
    tuning_trials=1,
    dimensions=(6,),
    many_agents=AGENTS,
    scales=(1.0,),
    powers=(0.25,),
)


class Comparison(NamedTuple):
    regret: Results
    gap: Results
    """The first agent's alone, since it takes a solve for each agent and round."""


class Geometries(NamedTuple):
    same_steps: Comparison
    tuned: Results
    """The duality gap in the largest dimension, with each geometry at its best step in x."""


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


def _gaps(size: Size, games: Any, methods: Mapping[str, Any], agents: int) -> Results:
    gap = "duality_gap"
    return _run(size, games, methods, agents, measures=[gap], objective=gap, scored=[0])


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
    methods = {EUCLIDEAN: _PAPER, name: replace(_PAPER, geometry=geometry)}
    tuned = {key: Method(each, tune={"step.scale": size.scales}) for key, each in methods.items()}
    return Geometries(
        Comparison(_run(size, games, methods, AGENTS), _gaps(size, games, methods, AGENTS)),
        _gaps(size, dict([*games.items()][-1:]), tuned, AGENTS),
    )


def _gossip(size: Size) -> Results:
    counts: dict[str, Any] = {"K = 1": 1, "K = 3": 3, "K = 6 + ⌈4 / t^0.2⌉": falling_gossip}
    methods = {name: replace(_PAPER, gossip_steps=count) for name, count in counts.items()}
    game = tracking_game(agents=size.many_agents, rounds=size.rounds)
    return _run(size, game, methods, size.many_agents)


def _baselines(size: Size) -> Comparison:
    """Give the paper's methods its steps, and each baseline its best by the paper's measure."""
    agents = size.many_agents
    game = tracking_game(agents=agents, rounds=size.rounds)
    alone: dict[str, Any] = {"problem": centralised(game), "network": Network.isolated(1)}

    def steps(divisor: int) -> dict[str, Any]:
        return {"step.scale": [each / divisor for each in size.scales], "step.power": size.powers}

    predicting = replace(_PAPER, prediction=_MOTION)
    methods = {
        SINGLE: Method(predicting),
        MULTIPLE: Method(replace(predicting, gossip_steps=falling_gossip)),
        "DOS-SPO": Method("dos_spo", tune=steps(1)),
        "SP-MD": Method("sp_md", tune=steps(agents), **alone),
        "SP-FTL": Method("sp_ftl", **alone),
        "FW-SPO": Method("fw_spo", tune=steps(agents), **alone),
    }
    regret = _run(size, game, methods, agents)
    chosen = {
        name: replace(method, algorithm=regret.one(algorithm=name).algorithm, tune={})
        for name, method in methods.items()
    }
    return Comparison(regret, _gaps(size, game, chosen, agents))
