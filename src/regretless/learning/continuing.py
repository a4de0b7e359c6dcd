"""Turning a run into a model, and a saved model back into a run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.data.columns.schema import Schema
from regretless.learning.drift import OWN, STREAM_ARRAYS, starting_copies
from regretless.learning.learner import Learner
from regretless.learning.model import Model
from regretless.learning.own_parts import OwnParts
from regretless.learning.settings import LearnSettings
from regretless.learning.stages import Arrays
from regretless.learning.training import Trained
from regretless.runs.result import from_everyone
from regretless.runtime.checkpoint import restore, snapshot
from regretless.runtime.simulation import Simulation

_STATE = "state/"
_TALLY = "own_tally"


def models_of(simulation: Simulation) -> Any:
    """Return each agent's model, or None in a process that does not collect.

    Agents that share one decision all have the assembled one.
    """
    models = from_everyone(simulation.group, simulation.models(), axis=0)
    if models is not None and simulation.problem.kind == "shared":
        return np.broadcast_to(simulation.problem.assemble(models), models.shape)
    return models


def model_of(
    trained: Trained,
    schema: Schema,
    settings: LearnSettings,
    *,
    agents: Sequence[str],
    rows: int,
    site_column: str | None = None,
    earlier: Model | None = None,
    privacy: dict[str, Any] | None = None,
) -> Model:
    """Return the run's model. In a process that does not collect, it has no weights or state."""
    shared = trained.shared.simulation
    state = _state_of(shared)
    return Model(
        schema=schema,
        loss=shared.problem.loss.name,  # type: ignore[attr-defined]
        weights=models_of(shared),
        agents=tuple(agents),
        settings=settings,
        rows=rows,
        rounds=shared.earlier + shared.played,
        state={name: array for name, array in state.items() if not name.startswith(OWN)},
        privacy=privacy,
        liars=tuple(map(int, shared.network.liars)),
        layers=trained.shared.predictor if trained.shared.predictor.width else None,
        own_parts=_own_parts(trained, agents, site_column, earlier.own_parts if earlier else None),
    )


def _state_of(simulation: Simulation) -> Arrays:
    arrays = snapshot(simulation).items()
    return {name.removeprefix(_STATE): array for name, array in arrays if name.startswith(_STATE)}


def _own_parts(
    trained: Trained, agents: Sequence[str], column: str | None, earlier: OwnParts | None
) -> OwnParts | None:
    """A site that brought no rows this time keeps the model that it had."""
    learnt, sites = trained.sites, {}
    state: Arrays = {}
    if learnt.site_models is not None:
        models = from_everyone(learnt.simulation.group, learnt.site_models, axis=0)
        sites = {} if models is None else dict(zip(agents, models, strict=True))
        state = _state_of(learnt.simulation)
        if not learnt.predictor.width:
            # A part that was fitted exactly has left its online copies behind.
            online = trained.chosen.plan.ordered and learnt.follows_change
            state = {
                name: array for name, array in state.items() if online and name.startswith(OWN)
            }
    if earlier is not None:
        sites |= {
            s: w for s, w in zip(earlier.sites, earlier.weights, strict=True) if s not in sites
        }
        column = column or earlier.column
    if not sites:
        return None
    state.pop(_TALLY, None)
    return OwnParts(
        sites=tuple(sites), weights=np.array(list(sites.values())), column=column, state=state
    )


def require_continuable(model: Model, settings: LearnSettings, kind: str) -> None:
    saved = model.settings
    if settings.algorithm != saved.algorithm or (settings.loss or model.loss) != model.loss:
        raise InputError(
            f"the saved model goes on with {saved.algorithm} and the {model.loss} loss only"
        )
    if kind != model.kind:
        raise InputError(f"the saved model is {model.kind}, and cannot go on as a {kind} one")
    if settings.epsilon is None:
        return
    # The result is a function of the earlier rows too, so they must be as well protected.
    weaker = saved.epsilon is None or saved.epsilon > settings.epsilon
    if weaker or (saved.delta or 0) > (settings.delta or 0):
        raise InputError(
            "the saved model was learnt with less privacy than --epsilon and --delta ask for, so "
            "a model that goes on from it cannot have that guarantee"
        )


def go_on_from(model: Model, learner: Learner, agents: Sequence[str]) -> None:
    """Give each agent its saved state. One that is new starts from the mean of the others."""
    simulation = learner.first
    arrays = snapshot(simulation)
    if simulation.group.rank == 0:
        _take_over(
            saved_state(model, own_parts=learner.plan.own_parts), model.agents, arrays, agents
        )
    restore(simulation, arrays)
    simulation.earlier = model.rounds


def saved_state(model: Model, *, own_parts: bool) -> Arrays:
    """Return the arrays of a model's agents, with those that a stream adds to a plain state."""
    own = model.own_parts if own_parts else None
    state = model.state | (own.state if own else {})
    if model.kind == "linear" and model.settings.algorithm == "gossip_adagrad":
        parts = None if own is None else _own_weights(model, own)
        return starting_copies(state, parts) | state
    return state


def _own_weights(model: Model, own: OwnParts) -> Floats:
    found = zip(map(own.of, model.agents), model.weights, strict=True)
    return np.array([0 * shared if site is None else site - shared for site, shared in found])


def _take_over(
    state: Mapping[str, Any], before: Sequence[str], arrays: Arrays, agents: Sequence[str]
) -> None:
    saved_row = {name: row for row, name in enumerate(before)}
    rows = [saved_row.get(name, len(saved_row)) for name in agents]
    same_agents = tuple(agents) == tuple(before)
    for name, saved in state.items():
        fresh = arrays.get(_STATE + name)
        if fresh is None and name in STREAM_ARRAYS:
            continue
        if fresh is None or fresh.shape[1:] != saved.shape[1:]:
            raise InputError(f"the saved model's state ({name}) does not fit these settings")
        if fresh.shape == saved.shape and (same_agents or not saved.ndim):
            arrays[_STATE + name] = saved
        elif (len(saved), len(fresh)) == (len(before), len(agents)):
            newcomer = fresh[0] if name.startswith(OWN) else saved.mean(axis=0)
            arrays[_STATE + name] = np.concatenate([saved, newcomer[None]])[rows]
