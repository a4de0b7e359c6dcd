"""What a run hands back."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.base.arrays import Ints, Tree
from regretless.evaluation.context import RunContext
from regretless.evaluation.recorder import Recorder
from regretless.runtime.process_group import ProcessGroup
from regretless.runtime.simulation import Simulation


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """A finished run. A curve's name, as an attribute, gives its last value: `result.regret`."""

    algorithm: Algorithm
    """The method, with the settings that it chose."""
    rounds: int
    models: Tree
    """Each agent's result, [agents, dimension]. None in ranks that `gather` leaves out."""
    model: Tree
    """The network's one result: the mean of the agents' models."""
    state: State
    """The algorithm's last state, for this process's agents."""
    held: Ints
    """The numbers of those agents: all, except under MPI."""
    curves: dict[str, Any]
    """Each measure at the rounds in `curves["round"]`."""
    scored: Ints
    """The agents that the columns of per-agent curves belong to."""
    optimum: Any = None
    """The hindsight optimum (`x`, `value`, `gap`), if a measure needed it."""
    decisions: Tree = None
    """x(1) … x(T + 1) as [rounds + 1, agents, dimension], with `keep_decisions`."""
    privacy: Any = None
    missing: dict[str, str] = field(default_factory=dict)
    """Why each of the other curves is absent."""

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("curves", ()):
            last = self.curves[name][-1]
            return last.item() if np.ndim(last) == 0 else last
        reason = vars(self).get("missing", {}).get(name)
        raise AttributeError(f"this result has no {name}" + (f": {reason}" if reason else ""))

    def __repr__(self) -> str:
        shown = [
            f"{name}={curve[-1]:.4g}"
            for name, curve in self.curves.items()
            if curve.ndim == 1 and name != "round"
        ]
        return f"<Result of {self.algorithm.label}, {self.rounds} rounds: {', '.join(shown)}>"


def result_of(
    simulation: Simulation, context: RunContext, recorder: Recorder, decisions: Tree = None
) -> Result:
    group = simulation.group
    models = from_everyone(group, simulation.models(), axis=0)
    curves, optimum = recorder.curves(), context.found.get("optimum")
    return Result(
        algorithm=simulation.algorithm,
        rounds=simulation.played,
        models=models,
        model=group.from_first(lambda: simulation.problem.assemble(models)),
        state=simulation.state(),
        held=simulation.graph.agents,
        curves=curves,
        scored=context.scored,
        optimum=None if isinstance(optimum, Exception) else optimum,
        decisions=None if decisions is None else from_everyone(group, decisions, axis=1),
        privacy=simulation.guarantee(),
        missing={name: why for name, why in recorder.missing.items() if name not in curves},
    )


def from_everyone(group: ProcessGroup, rows: Tree, *, axis: int) -> Tree:
    """Join the processes' rows in the agents' order. A process that does not collect gets None."""
    if group.agents is None:
        return rows
    everyone = group.collect((group.agents, rows))
    if not everyone:
        return None
    agents, parts = zip(*everyone, strict=True)
    order = np.argsort(np.concatenate(agents))
    return jax.tree.map(lambda *each: np.concatenate(each, axis).take(order, axis), *parts)
