"""From a schema and settings to the problem, network and method that a run takes."""

from collections.abc import Sequence

from regretless.algorithms.core.algorithm import Algorithm
from regretless.algorithms.core.catalogue import (
    PROBLEM_KINDS,
    algorithm_named,
    configured,
    registered_algorithms,
)
from regretless.base.errors import InputError, require_count
from regretless.base.names import known_name
from regretless.data.columns.schema import Schema
from regretless.learning.settings import LearnSettings
from regretless.network.faults import Faults
from regretless.network.network import Network
from regretless.privacy.rows import RowPrivacy
from regretless.problem.losses import LOSSES
from regretless.problem.stream import Stream
from regretless.runs.networks import is_family, network_from
from regretless.runs.settings import only
from regretless.runs.setup import Setup, set_up
from regretless.runs.supervised import table_task

_SUPERVISED_KINDS = ("minimise", "shared")


def check_settings(settings: LearnSettings) -> None:
    """Refuse what can be refused before any data is read."""
    method_of(settings)
    privacy_of(settings)
    _faults(settings)
    is_family(settings.graph)
    if settings.loss is not None:
        known_name("loss", settings.loss, LOSSES)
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
    options = {"seed": settings.seed or 0} | settings.changes_to("network")
    return network_from(settings.graph, agents, sites=sites, faults=_faults(settings), **options)


def setup_for(
    schema: Schema, stream: Stream, network: Network, settings: LearnSettings, *, rows: int
) -> Setup:
    """Choose all that the settings leave open, from the schema and the sizes alone."""
    task = table_task(
        schema,
        stream,
        rows=rows,
        loss=settings.loss,
        sharing=network.agents if shares_rows(settings) else None,
        changes=settings.changes_to("problem"),
    )
    return set_up(
        task,
        network,
        algorithm_named(settings.algorithm)(),
        changes=settings.changes_to("algorithm"),
        privacy=privacy_of(settings),
        private_defaults=True,
        seed=settings.seed,
    )
