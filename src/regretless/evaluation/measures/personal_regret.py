"""Regret for multi-task problems, in which each agent has a comparator of its own."""

import numpy as np

from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.compiling import Compiled
from regretless.base.errors import InputError
from regretless.evaluation.comparator import Comparator
from regretless.evaluation.context import RunContext
from regretless.evaluation.hindsight import Optimum, proven_optimum
from regretless.evaluation.measures.regret import own_excess
from regretless.evaluation.recorder import Measure
from regretless.evaluation.trust import gap_warnings, require_unbeaten
from regretless.problem.problem import Problem
from regretless.runtime.observer import Trace
from regretless.runtime.process_group import ProcessGroup

_own_excess = Compiled(own_excess)


class PersonalRegret(Measure):
    """Σ_t f_jt(x_j(t)) − f_jt(x*_j) for each scored agent, with x*_j best for its own losses."""

    curves = ("personal_regret", "network_personal_regret")
    by_default = False

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._optima: list[Optimum] = []
        if context.given is not None:
            self._comparator = context.given
            return
        self._optima = [self._optimum(agent) for agent in context.scored]
        points = np.zeros((context.problem.agent_count, context.problem.size))
        points[context.scored] = [optimum.x for optimum in self._optima]
        self._comparator = Comparator(points)

    def _alone(self, agent: int) -> Problem:
        alone: Problem = self.context.problem.of_agents(np.array([agent]))
        return alone

    def _optimum(self, agent: int) -> Optimum:
        context = self.context
        try:
            return context.once(
                f"optimum of {agent}",
                lambda: proven_optimum(self._alone(agent), ProcessGroup(), context.starts),
            )
        except InputError as error:
            number = agent if context.honest is None else context.honest[agent]
            raise InputError(f"on the data of agent {number} alone, {error}") from error

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        context = self.context
        points = self._comparator.during(trace, context.group.agents)
        excess = _own_excess(context.problem.objective, points, trace.decisions, trace.data)
        regret = self.running_total("regret", context.rows_of(context.scored, excess), picked)
        return {"personal_regret": regret, "network_personal_regret": regret.mean(axis=1)}

    def review(self, curves: dict[str, Floats], models: Tree) -> list[str]:
        if not self._optima:
            return []
        scored, doubts = self.context.scored, []
        rows, regrets = self.context.rows_of(scored, models[None])[0], curves["personal_regret"][-1]
        for agent, optimum, model, regret in zip(scored, self._optima, rows, regrets, strict=True):
            require_unbeaten(self._alone(agent), ProcessGroup(), optimum, model[None])
            doubts += gap_warnings(optimum.gap, optimum.value, regret)
        return [f"for some agents' own losses, {doubt}" for doubt in doubts[:1]]
