"""A simulation's state as named arrays over all agents, whichever processes hold them."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from regretless.base.arrays import Ints
from regretless.base.errors import InputError
from regretless.base.precision import in_float64
from regretless.network.local_graph import incoming_edges
from regretless.runtime.process_group import ProcessGroup
from regretless.runtime.simulation import Simulation

_LEAST_SECONDS_APART = 2.0
_LARGEST_SHARE_OF_TIME = 0.05


def named_leaves(tree: Any) -> dict[str, Any]:
    flat = jax.tree_util.tree_flatten_with_path(tree)[0]
    return {jax.tree_util.keystr(path, simple=True, separator="/"): leaf for path, leaf in flat}


def _holdings(simulation: Simulation) -> list[tuple[Ints, Ints]]:
    """Collect the numbers of each process's agents, and of their edges."""
    group = simulation.group
    return group.collect((group.agents, incoming_edges(simulation.network, group.agents)))


def _rows(simulation: Simulation, holding: tuple[Ints, Ints], total: int) -> Ints:
    """Index a process's rows of an array that has one for each agent, or for each edge."""
    return holding[0] if total == simulation.network.agents else holding[1]


def snapshot(simulation: Simulation) -> dict[str, Any]:
    """Return the whole run's arrays. A process that does not collect gets only single numbers."""
    group = simulation.group
    arrays = {name: np.asarray(leaf) for name, leaf in named_leaves(simulation.carry).items()}
    if group.agents is not None:
        holdings = _holdings(simulation)
        for name in [name for name, array in arrays.items() if array.ndim]:
            if parts := group.collect(arrays.pop(name)):
                total = sum(map(len, parts))
                rows = np.concatenate([_rows(simulation, each, total) for each in holdings])
                arrays[name] = np.concatenate(parts)[np.argsort(rows)]
    return {"played": np.asarray(simulation.played)} | arrays


@in_float64
def restore(simulation: Simulation, arrays: Mapping[str, Any]) -> None:
    """Go on from a snapshot that any number of processes made. Only rank 0's is read."""
    if simulation.group.agents is not None:
        arrays = _dealt(simulation, arrays)
    leaves = []
    for name, leaf in named_leaves(simulation.carry).items():
        saved = arrays.get(name)
        if saved is None or saved.shape != leaf.shape:
            raise InputError(f"the checkpoint does not fit this run: its {name} differs in shape")
        leaves.append(saved.astype(leaf.dtype))
    simulation.carry = jax.device_put(
        jax.tree.unflatten(jax.tree.structure(simulation.carry), leaves)
    )
    simulation.played = int(arrays["played"])


def _dealt(simulation: Simulation, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Return this process's rows of rank 0's arrays, without those that fit no part of the run."""
    sizes = simulation.network.agents, len(simulation.network.senders)

    def share(holding: tuple[Ints, Ints]) -> dict[str, Any]:
        return {
            name: array[_rows(simulation, holding, len(array))] if array.ndim else array
            for name, array in arrays.items()
            if not array.ndim or len(array) in sizes
        }

    holdings = _holdings(simulation)
    return simulation.group.scatter(
        list(map(share, holdings)) if simulation.group.rank == 0 else []
    )


class Pacer:
    """Calls `save` every few seconds, and more rarely if saving is slow."""

    def __init__(self, save: Callable[[], None], group: ProcessGroup) -> None:
        self._save, self._group = save, group
        self._due = time.monotonic() + _LEAST_SECONDS_APART

    def tick(self) -> None:
        began = time.monotonic()
        # Clocks differ between processes, and all must save together.
        if self._group.sum(np.array([int(began >= self._due)]))[0]:
            self._save()
            now = time.monotonic()
            self._due = now + max(_LEAST_SECONDS_APART, (now - began) / _LARGEST_SHARE_OF_TIME)
