"""What measures share about a run: the problem, the agents scored and the comparators."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError, require_count
from regretless.evaluation.hindsight import Optimum, hindsight_optimum
from regretless.network.network import Network
from regretless.runtime.process_group import ProcessGroup

T = TypeVar("T")
_MOST_SCORED_IN_FULL = 256
_SAMPLE = 32


@dataclass(frozen=True, kw_only=True)
class RunContext:
    problem: Any
    network: Network
    algorithm: Any
    group: ProcessGroup
    scored: Ints
    """The agents whose decisions are scored on everyone's losses."""
    found: dict[str, Any] = field(default_factory=dict)
    """Comparators found so far. Runs on the same problem and data may share it."""

    def once(self, name: str, find: Callable[[], T]) -> T:
        if name not in self.found:
            try:
                self.found[name] = find()
            except InputError as error:
                self.found[name] = error
        if isinstance(self.found[name], InputError):
            raise self.found[name]
        answer: T = self.found[name]
        return answer

    def optimum(self) -> Optimum:
        """Return the best fixed decision in hindsight."""
        return self.once("optimum", lambda: hindsight_optimum(self.problem, team=self.group))

    def rows_of(self, agents: Ints, decisions: Any) -> Floats:
        """Return some agents' rows of [rounds, agents, ...], whichever processes hold them."""
        decisions, here = np.asarray(decisions), self.group.agents
        if here is None:
            everyone = len(agents) == decisions.shape[1]
            return np.asarray(decisions if everyone else decisions[:, agents])
        rows = np.zeros((len(decisions), len(agents), *decisions.shape[2:]), decisions.dtype)
        held = np.isin(agents, here)
        rows[:, held] = decisions[:, np.searchsorted(here, agents[held])]
        return self.group.sum(rows)


def scored_agents(scored: int | Sequence[int] | None, agents: int) -> Ints:
    """Choose whom to score: scoring all costs agents² a round, so large networks get a sample."""
    if scored is None:
        scored = agents if agents <= _MOST_SCORED_IN_FULL else _SAMPLE
    if np.ndim(scored) == 0:
        require_count("scored", scored)
        return np.unique(np.linspace(0, agents - 1, min(int(scored), agents)).round().astype(int))  # type: ignore[arg-type]
    chosen = np.unique(scored)
    if chosen.dtype.kind not in "iu" or chosen[0] < 0 or chosen[-1] >= agents:
        raise InputError(f"scored must list agents from 0 to {agents - 1}, not {scored}")
    return chosen
