"""Finding methods by name, and matching them to problems and networks."""

import dataclasses
import importlib
import pkgutil
import warnings
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from regretless import algorithms
from regretless.algorithms.core import bandit
from regretless.algorithms.core.algorithm import REGISTRY, Algorithm, Needs
from regretless.algorithms.core.schedules import Step
from regretless.base import defaults
from regretless.base.errors import InputError, RegretlessWarning, require_choice
from regretless.base.names import known_name
from regretless.base.settings import Settings
from regretless.network.network import Network
from regretless.problem.domains import WholeSpace
from regretless.problem.problem import BaseProblem

PROBLEM_KINDS = {
    "minimise": "plain minimisation",
    "constrained": "minimisation under constraints",
    "coupled": "minimisation under constraints that couple the agents",
    "game": "a min-max game",
    "shared": "one loss shared by all agents",
}
WEIGHT_KINDS = {
    "doubly": "doubly stochastic",
    "row": "row-stochastic",
    "column": "column-stochastic",
    "symmetric": "symmetric, stochastic",
}


@cache
def _import_built_in() -> None:
    for module in pkgutil.walk_packages(algorithms.__path__, f"{algorithms.__name__}."):
        importlib.import_module(module.name)


def registered_algorithms() -> dict[str, type[Algorithm]]:
    """Return every method that has a name: ours, and any that the program has defined.

    Returns:
        Each method's class by its name, with the default first.

    Examples:
        >>> rl.registered_algorithms()["diffusion"] is rl.Diffusion
        True
    """
    _import_built_in()
    return dict(
        sorted(REGISTRY.items(), key=lambda entry: (entry[0] != defaults.ALGORITHM, entry[0]))
    )


def algorithm_named(name: str) -> type[Algorithm]:
    known = registered_algorithms()
    return known[known_name("algorithm", name, known)]


def configured(settings: Any, changes: Mapping[str, Any]) -> Any:
    """Return settings with some changed, by name or by a dotted path such as `step.scale`.

    A table, as in `step = {scale = 1, power = 0.5}`, stands for its dotted paths.
    """
    names = [setting.name for setting in dataclasses.fields(settings) if setting.init]
    direct: dict[str, Any] = {}
    nested: dict[str, dict[str, Any]] = {}
    for path, value in changes.items():
        name, _, rest = path.partition(".")
        require_choice(f"setting of {getattr(settings, 'label', 'this part')}", name, names)
        if rest or isinstance(value, Mapping):
            nested.setdefault(name, {}).update({rest: value} if rest else value)
        else:
            direct[name] = value
    settings = dataclasses.replace(settings, **direct)
    for name, inner in nested.items():
        part = getattr(settings, name)
        if set(inner) <= {"scale", "power", "cap"} and not hasattr(part, "scale"):
            part = Step()
        if not isinstance(part, Settings):
            raise InputError(f"{name} has no settings of its own, such as {next(iter(inner))!r}")
        settings = dataclasses.replace(settings, **{name: configured(part, inner)})
    return settings


def require_fit(algorithm: Algorithm, problem: BaseProblem, network: Network) -> None:
    """Refuse a run that breaks what the method needs, and name methods that would fit."""
    if problem.agent_count != network.agents:
        raise InputError(
            f"the problem has {problem.agent_count} agents but the network has {network.agents}"
        )
    reason = _mismatch(algorithm.needs, problem, network)
    if reason:
        fitting = [
            name
            for name, method in registered_algorithms().items()
            if method.__module__.rpartition(".")[0] == algorithms.__name__
            and not _mismatch(method().needs, problem, network)
        ]
        advice = f"; these fit: {', '.join(fitting[:4])}" if fitting else ""
        raise InputError(f"{algorithm.label} {reason}{advice}")
    _check_wrappers(algorithm, problem, network)
    algorithm.check(problem)


def _check_wrappers(algorithm: Algorithm, problem: BaseProblem, network: Network) -> None:
    _, defence, feedback = algorithm.wrappers
    if feedback is not None and problem.kind != "minimise":
        raise InputError(f"bandit feedback is not for {PROBLEM_KINDS[problem.kind]}")
    if feedback is not None and not isinstance(problem.domain, bandit.DOMAINS):
        known = ", ".join(domain.__name__ for domain in bandit.DOMAINS)
        raise InputError(f"bandit feedback must keep its points inside the domain: use {known}")
    if defence is None or not len(network.senders):
        return
    if algorithm.needs.every_message:
        raise InputError(
            f"{algorithm.label} keeps a sum over the network, which a defence would spoil"
        )
    for doubt in defence_doubts(algorithm, network):
        warnings.warn(doubt, RegretlessWarning, stacklevel=2)


def defence_doubts(algorithm: Algorithm, network: Network) -> Iterator[str]:
    """Say why the method's defence, if it has one, may fail on this network."""
    if (defence := algorithm.wrappers.robust) is None or not len(network.senders):
        return
    degrees = [
        np.bincount(network.receivers[w > 0], minlength=network.agents) for w in network.weights
    ]
    lying = np.bincount(
        network.receivers[np.isin(network.senders, network.liars)], minlength=network.agents
    )
    least = np.min(degrees) * (network.link_probability or 1)
    if least < defence.least_degree:
        yield (
            f"the defence needs {defence.least_degree} neighbours for each agent, but one has "
            f"{least:g}; use a denser graph, such as complete, or random_regular of degree "
            f"{defence.least_degree + 1}"
        )
    elif (most := lying[network.honest].max()) > defence.liars:
        yield (
            f"an agent hears {most} liars, but the defence withstands {defence.liars}; use "
            f"robust={defence.name}:{most}, on a graph of degree {2 * most + 1} or more"
        )


def _mismatch(needs: Needs, problem: BaseProblem, network: Network) -> str | None:
    if needs.problem != problem.kind:
        return f"is for {PROBLEM_KINDS[needs.problem]}, but this is {PROBLEM_KINDS[problem.kind]}"
    if needs.one_agent and network.agents > 1:
        return f"runs on one agent, not {network.agents}"
    if needs.undirected and network.directed:
        return "needs an undirected graph"
    if needs.fixed_graph and not network.fixed:
        return "needs a graph that does not change"
    if not needs.domain and not isinstance(problem.domain, WholeSpace):
        return f"takes no domain, but this problem has a {type(problem.domain).__name__}"
    if needs.every_message and {"drop", "delay"} & set(network.faults.present):
        return "keeps a sum over the network that a dropped or late message would spoil"
    if needs.weights and (defect := network.weight_defect(needs.weights)):
        return f"needs {WEIGHT_KINDS[needs.weights]} weights, but {defect}"
    return None
