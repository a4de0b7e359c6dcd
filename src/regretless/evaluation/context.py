"""What measures share about a run: the problem, the agents scored and the comparators."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, TypeVar

import jax
import numpy as np

from regretless.algorithms.core.algorithm import Algorithm
from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.errors import InputError, require_count
from regretless.evaluation.comparator import Comparator, GivenComparator, comparator_from
from regretless.evaluation.constrained_optimum import flat_constrained_optimum
from regretless.evaluation.coupled_optimum import stacked
from regretless.evaluation.hindsight import NotConvexError, Optimum, proven_optimum
from regretless.evaluation.trust import require_unbeaten
from regretless.network.network import Network
from regretless.problem.problem import BaseProblem
from regretless.runtime.process_group import ProcessGroup

T = TypeVar("T")
_MOST_SCORED_IN_FULL = 256
_SAMPLE = 32
_MOST_CHALLENGERS = 8


@dataclass(frozen=True, kw_only=True)
class RunContext:
    """A run as its measures see it. Where agents lie, it is the run of the honest ones alone.

    `problem`, `group` and `scored` then number those from 0, while `network` stays whole.
    """

    problem: Any
    network: Network
    algorithm: Algorithm
    group: ProcessGroup
    scored: Ints
    """The agents whose decisions are scored on everyone's losses."""
    honest: Ints | None = None
    """The network's numbers of the agents that count, if not all do."""
    honest_here: Ints | None = None
    """Their places among this process's agents."""
    given: Comparator | None = None
    """The user's comparator, which takes the place of the hindsight optimum."""
    start: Floats | None = None
    """A decision that the user started an agent from."""
    found: dict[str, Any] = field(default_factory=dict)
    """Comparators found so far. Runs on the same problem and data may share it."""

    @property
    def everyone(self) -> Ints:
        return np.arange(self.problem.agent_count)

    @property
    def scored_in_network(self) -> Ints:
        return self.scored if self.honest is None else self.honest[self.scored]

    def of_honest(self, rows: Tree, axis: int = 1) -> Tree:
        """Leave the liars out of this process's rows."""
        if (places := self.honest_here) is None:
            return rows
        return jax.tree.map(lambda part: np.take(np.asarray(part), places, axis), rows)

    def links(self) -> Ints:
        """Return [links, 2], with each undirected link once."""
        links = np.column_stack([self.network.senders, self.network.receivers])
        if not self.network.directed:
            links = links[links[:, 0] < links[:, 1]]
        if self.honest is None:
            return links
        return np.searchsorted(self.honest, links[np.isin(links, self.honest).all(axis=1)])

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

    @property
    def data_group(self) -> ProcessGroup:
        """The processes that the data is dealt to. Each of them holds all of a shared loss."""
        return ProcessGroup() if self.problem.kind == "shared" else self.group

    @property
    def starts(self) -> list[Floats]:
        """Where a solver should try to begin."""
        return [np.zeros(self.problem.size), *([] if self.start is None else [self.start])]

    def optimum(self) -> Optimum:
        """Return the best fixed decision in hindsight, flat."""
        if self.given is not None:
            raise InputError("it needs the hindsight optimum, and the run was given a comparator")
        return self.once("optimum", self._solved)

    def _solved(self) -> Optimum:
        problem = self.problem
        if problem.kind == "constrained":
            return flat_constrained_optimum(problem, self.group)
        if problem.kind == "coupled":
            found = flat_constrained_optimum(stacked(problem), ProcessGroup())
            return replace(found, x=found.x.reshape(problem.agent_count, -1))
        try:
            return proven_optimum(problem, self.data_group, self.starts)
        except NotConvexError as error:
            advice = "give the run a comparator, or ask for measures=['loss', 'gradient_norm']"
            raise NotConvexError(f"{error}; {advice}") from None

    def require_unbeaten(self, models: Floats) -> None:
        """Try the optimum against the run's last models, of which this process has some rows."""
        problem, optimum = self.problem, self.optimum()
        if problem.kind == "coupled":
            together = self.rows_of(self.everyone, models[None]).reshape(1, -1)
            require_unbeaten(stacked(problem), ProcessGroup(), optimum, together)
            return
        some = self.scored[:: -(-len(self.scored) // _MOST_CHALLENGERS)]
        rows = self.rows_of(some, models[None])[0]
        points = np.vstack([rows, rows.mean(axis=0), self.starts[-1]])
        require_unbeaten(problem, self.data_group, optimum, points)

    def comparator(self, *, one_for_all: bool = False) -> Comparator:
        """Return what regret is measured against."""
        comparator = self.given or Comparator(self.optimum().x)
        if one_for_all and comparator.per_agent:
            raise InputError("it needs one comparator for all agents; see personal_regret")
        return comparator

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


def run_context(
    problem: BaseProblem,
    network: Network,
    algorithm: Algorithm,
    group: ProcessGroup,
    *,
    scored: int | Sequence[int] | None = None,
    comparator: GivenComparator = None,
    start: Tree = None,
) -> RunContext:
    # A shared loss or a coupled constraint is the whole network's, whoever lies about it.
    separable = problem.kind not in ("shared", "coupled")
    honest = network.honest if separable and len(network.honest) < network.agents else None
    started = start is not None and problem.kind != "game"
    context = RunContext(
        problem=problem,
        network=network,
        algorithm=algorithm,
        group=group,
        scored=scored_agents(scored, network.agents),
        given=None if comparator is None else comparator_from(comparator, problem, honest),
        start=problem.first_decisions(start)[0] if started else None,
    )
    return context if honest is None else _without_liars(context, honest, scored)


def _without_liars(
    context: RunContext, honest: Ints, scored: int | Sequence[int] | None
) -> RunContext:
    group, here = copy.copy(context.group), honest
    if group.agents is not None:
        here = np.flatnonzero(np.isin(group.agents, honest))
        group.agents = np.searchsorted(honest, group.agents[here])
    if scored is None or isinstance(scored, Integral):
        chosen = scored_agents(scored, len(honest))
    elif liars := np.setdiff1d(context.scored, honest).tolist():
        raise InputError(f"scored lists agent {liars[0]}, a liar; only honest agents are scored")
    else:
        chosen = np.searchsorted(honest, context.scored)
    problem = context.problem.of_agents(honest)
    return replace(
        context, problem=problem, group=group, scored=chosen, honest=honest, honest_here=here
    )


def scored_agents(scored: int | Sequence[int] | None, agents: int) -> Ints:
    """Choose whom to score: scoring all costs agents² a round, so large networks get a sample."""
    if scored is None:
        scored = agents if agents <= _MOST_SCORED_IN_FULL else _SAMPLE
    if np.ndim(scored) == 0:
        require_count("scored", scored)
        return np.unique(np.linspace(0, agents - 1, min(int(scored), agents)).round().astype(int))  # type: ignore[arg-type]
    chosen = np.unique(scored)
    if chosen.dtype.kind not in "iu" or not chosen.size or chosen[0] < 0 or chosen[-1] >= agents:
        raise InputError(f"scored must list agents from 0 to {agents - 1}, not {scored}")
    return chosen
