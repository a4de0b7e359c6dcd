"""Turning a run into a model, and a saved model back into a run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from regretless.base.errors import InputError
from regretless.data.columns.schema import Schema
from regretless.learning.model import Model
from regretless.learning.settings import LearnSettings
from regretless.runs.result import from_everyone
from regretless.runtime.checkpoint import restore, snapshot
from regretless.runtime.simulation import Simulation

_STATE = "state/"


def models_of(simulation: Simulation) -> Any:
    """Return each agent's model, or None in a process that does not collect.

    Agents that share one decision all have the assembled one.
    """
    models = from_everyone(simulation.group, simulation.models(), axis=0)
    if models is not None and simulation.problem.kind == "shared":
        return np.broadcast_to(simulation.problem.assemble(models), models.shape)
    return models


def model_of(
    simulation: Simulation,
    schema: Schema,
    settings: LearnSettings,
    *,
    agents: Sequence[str],
    rows: int,
) -> Model:
    """Return the run's model. In a process that does not collect, it has no weights or state."""
    guarantee = simulation.guarantee()
    arrays = snapshot(simulation).items()
    return Model(
        schema=schema,
        loss=simulation.problem.loss.name,  # type: ignore[attr-defined]
        weights=models_of(simulation),
        agents=tuple(agents),
        settings=settings,
        rows=rows,
        rounds=simulation.earlier + simulation.played,
        state={name[len(_STATE) :]: array for name, array in arrays if name.startswith(_STATE)},
        privacy=None if guarantee is None else guarantee.as_dict(),
    )


def require_continuable(model: Model, settings: LearnSettings) -> None:
    saved = model.settings
    if settings.algorithm != saved.algorithm or (settings.loss or model.loss) != model.loss:
        raise InputError(
            f"the saved model goes on with {saved.algorithm} and the {model.loss} loss only"
        )
    if settings.epsilon is None:
        return
    # The result is a function of the earlier rows too, so they must be as well protected.
    weaker = saved.epsilon is None or saved.epsilon > settings.epsilon
    if weaker or (saved.delta or 0) > (settings.delta or 0):
        raise InputError(
            "the saved model was learnt with less privacy than --epsilon and --delta ask for, so "
            "a model that goes on from it cannot have that guarantee"
        )


def go_on_from(model: Model, simulation: Simulation, agents: Sequence[str]) -> None:
    """Give each agent its saved state. One that is new starts from the mean of the others."""
    arrays = snapshot(simulation)
    if simulation.group.rank == 0:
        _take_over(model, arrays, agents)
    restore(simulation, arrays)
    simulation.earlier = model.rounds


def _take_over(model: Model, arrays: dict[str, Any], agents: Sequence[str]) -> None:
    saved_row = {name: row for row, name in enumerate(model.agents)}
    rows = [saved_row.get(name, len(saved_row)) for name in agents]
    same_agents = tuple(agents) == model.agents
    for name, saved in model.state.items():
        fresh = arrays.get(_STATE + name)
        if fresh is None or fresh.shape[1:] != saved.shape[1:]:
            raise InputError(f"the saved model's state ({name}) does not fit these settings")
        if fresh.shape == saved.shape and (same_agents or not saved.ndim):
            arrays[_STATE + name] = saved
        elif (len(saved), len(fresh)) == (len(model.agents), len(agents)):
            arrays[_STATE + name] = np.concatenate([saved, saved.mean(axis=0)[None]])[rows]
