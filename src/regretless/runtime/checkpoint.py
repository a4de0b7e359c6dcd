"""A simulation's state as named arrays over all agents, whichever processes hold them."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from regretless.base.errors import InputError
from regretless.base.precision import in_float64
from regretless.network.local_graph import incoming_edges
from regretless.runtime.simulation import Simulation
from regretless.runtime.team import Team

_LEAST_SECONDS_APART = 2.0
_LARGEST_SHARE_OF_TIME = 0.05


def named_leaves(tree: Any) -> dict[str, Any]:
    flat = jax.tree_util.tree_flatten_with_path(tree)[0]
    return {jax.tree_util.keystr(path, simple=True, separator="/"): leaf for path, leaf in flat}


def _own_rows(simulation: Simulation, total: int) -> Any:
    """Index this process's rows of an array that has one for each agent, or for each edge."""
    agents = simulation.team.agents
    if agents is not None and total == simulation.network.agents:
        return agents
    return incoming_edges(simulation.network, agents)


def snapshot(simulation: Simulation) -> dict[str, Any]:
    team, arrays = simulation.team, {"played": np.asarray(simulation.played)}
    for name, leaf in named_leaves(simulation.carry).items():
        arrays[name] = np.asarray(leaf)
        if team.agents is not None and leaf.ndim:
            parts = team.gather(arrays[name])
            rows = team.gather(_own_rows(simulation, sum(map(len, parts))))
            arrays[name] = np.concatenate(parts)[np.argsort(np.concatenate(rows))]
    return arrays


@in_float64
def restore(simulation: Simulation, arrays: Mapping[str, Any]) -> None:
    leaves = []
    for name, leaf in named_leaves(simulation.carry).items():
        saved = arrays.get(name)
        if saved is not None and saved.ndim:
            saved = saved[_own_rows(simulation, len(saved))]
        if saved is None or saved.shape != leaf.shape:
            raise InputError(f"the checkpoint does not fit this run: its {name} differs in shape")
        leaves.append(saved.astype(leaf.dtype))
    simulation.carry = jax.device_put(jax.tree.structure(simulation.carry).unflatten(leaves))
    simulation.played = int(arrays["played"])


class Pacer:
    """Calls `save` every few seconds, and more rarely if saving is slow."""

    def __init__(self, save: Callable[[], None], team: Team) -> None:
        self._save, self._team = save, team
        self._due = time.monotonic() + _LEAST_SECONDS_APART

    def tick(self) -> None:
        began = time.monotonic()
        # Clocks differ between processes, and all must save together.
        if self._team.sum(np.array([int(began >= self._due)]))[0]:
            self._save()
            now = time.monotonic()
            self._due = now + max(_LEAST_SECONDS_APART, (now - began) / _LARGEST_SHARE_OF_TIME)
