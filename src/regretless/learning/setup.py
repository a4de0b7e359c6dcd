"""From a schema and settings to the problem, network and method that a run takes."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from regretless.algorithms.core.algorithm import Algorithm
from regretless.algorithms.core.catalogue import (
    PROBLEM_KINDS,
    algorithm_named,
    configured,
    registered_algorithms,
    require_fit,
)
from regretless.algorithms.core.scale import scale_of
from regretless.base.errors import InputError, require_choice, require_count
from regretless.data.columns.schema import Schema
from regretless.network.faults import Faults
from regretless.network.network import Network
from regretless.privacy.rows import RowPrivacy
from regretless.problem.domains import Ball, WholeSpace
from regretless.problem.losses import LOSSES
from regretless.problem.problem import Problem
from regretless.problem.shared import SharedProblem
from regretless.problem.stream import Stream
from regretless.runs.networks import is_family, network_from
from regretless.runs.private_defaults import private_setup
from regretless.runs.settings import LearnSettings, only
from regretless.runs.supervised import loss_for, row_energy
from regretless.runtime.simulation import Simulation

_SUPERVISED_KINDS = ("minimise", "shared")
_LARGEST_STATE = 2**28
"""Weights over all agents: 2 GiB for each copy that a method keeps."""


@dataclass(frozen=True)
class Setup:
    problem: Any
    network: Network
    algorithm: Algorithm
    privacy: RowPrivacy | None
    seed: int | None

    def simulation(self, **options: Any) -> Simulation:
        parts = self.problem, self.network, self.algorithm
        return Simulation(*parts, seed=self.seed, privacy=self.privacy, **options)


def check_settings(settings: LearnSettings) -> None:
    """Refuse what can be refused before any data is read."""
    method_of(settings)
    privacy_of(settings)
    _faults(settings)
    is_family(settings.graph)
    if settings.loss is not None:
        require_choice("loss", settings.loss, LOSSES)
    if settings.seed is not None:
        require_count("seed", settings.seed, least=0)


def method_of(settings: LearnSettings) -> Algorithm:
    algorithm: Algorithm = configured(
        algorithm_named(settings.algorithm)(), settings.changes_to("algorithm")
    )
    if algorithm.needs.problem not in _SUPERVISED_KINDS:
        fitting = [
            name
            for name, method in registered_algorithms().items()
            if method().needs.problem in _SUPERVISED_KINDS
        ]
        raise InputError(
            f"{algorithm.label} is for {PROBLEM_KINDS[algorithm.needs.problem]}, not for learning "
            f"from rows; these fit: {', '.join(fitting)}"
        )
    return algorithm


def shares_rows(settings: LearnSettings) -> bool:
    """Say whether every agent reads every row, and the weights are split instead."""
    return method_of(settings).needs.problem == "shared"


def privacy_of(settings: LearnSettings) -> RowPrivacy | None:
    if settings.epsilon is None:
        return None
    changes = only(settings.changes_to("privacy"), "privacy", ["clip"])
    return RowPrivacy(epsilon=settings.epsilon, delta=settings.delta, **changes)


def _faults(settings: LearnSettings) -> Faults:
    faults: Faults = configured(Faults(drop=settings.drop), settings.changes_to("faults"))
    return faults


def network_of(
    settings: LearnSettings, agents: int | None, sites: Sequence[str] | None = None
) -> Network:
    options = settings.changes_to("graph")
    options.setdefault("seed", settings.seed or 0)
    network = network_from(settings.graph, agents, sites=sites, **options)
    return dataclasses.replace(network, faults=_faults(settings))


def setup_for(
    schema: Schema, stream: Stream, network: Network, settings: LearnSettings, *, rows: int
) -> Setup:
    """Choose all that the settings leave open, from the schema and the sizes alone."""
    problem = _problem(schema, stream, network.agents, settings, rows)
    changes = settings.changes_to("algorithm")
    # `step.scale` changes the step that would be chosen, so it waits for that choice.
    refinements = {key: changes.pop(key) for key in list(changes) if "." in key}
    algorithm = configured(algorithm_named(settings.algorithm)(), changes)
    privacy = privacy_of(settings)
    if privacy is not None:
        known_energy = row_energy(schema) if schema.columns else None
        problem, algorithm = private_setup(problem, algorithm, privacy, row_energy=known_energy)
    algorithm = algorithm.settled(scale_of(problem, row_energy=row_energy(schema)))
    algorithm = configured(algorithm, refinements)
    require_fit(algorithm, problem, network)
    return Setup(problem, network, algorithm, privacy, settings.seed)


def _problem(
    schema: Schema, stream: Stream, agents: int, settings: LearnSettings, rows: int
) -> Any:
    loss = configured(loss_for(schema, rows, settings.loss), settings.changes_to("loss"))
    dimension = schema.features * loss.outputs
    if agents * dimension > _LARGEST_STATE:
        raise InputError(
            f"{agents:,} agents with {dimension:,} weights each pass the limit of "
            f"{_LARGEST_STATE:,} weights in all; use fewer agents, features or classes"
        )
    radius = only(settings.changes_to("domain"), "domain", ["radius"])
    domain = Ball(**radius) if radius else WholeSpace()
    if shares_rows(settings):
        return SharedProblem(loss, stream, agents=agents, domain=domain, dimension=dimension)
    return Problem(loss, stream, domain=domain, dimension=dimension)
