"""What a run hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from numpy.typing import NDArray

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.base.arrays import Ints, Tree
from regretless.base.errors import InputError, require_choice
from regretless.evaluation.context import RunContext
from regretless.evaluation.hindsight import Optimum
from regretless.evaluation.recorder import Recorder, not_measured
from regretless.evaluation.trust import warn
from regretless.privacy.guarantee import Guarantee
from regretless.report.document import AxesSource, Figure, Scale
from regretless.report.tables import to_html
from regretless.runs import views
from regretless.runtime.process_group import ProcessGroup
from regretless.runtime.simulation import Simulation

if TYPE_CHECKING:
    import matplotlib.figure
    import polars as pl


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """A finished run. A curve's name, as an attribute, gives its last value: `result.regret`.

    Attributes:
        algorithm: the method, with the settings that it chose.
        rounds: the number of rounds played.
        models: each agent's result, [agents, dimension]. None in ranks that `gather` leaves out.
        model: the network's one result: the mean of the honest agents' models.
        state: the algorithm's last state, for this process's agents. Decisions are flat in it.
        held: the numbers of those agents: all, except under MPI.
        curves: each measure at the rounds in `curves["round"]`.
        scored: the agents that the columns of per-agent curves belong to.
        optimum: the hindsight optimum, if a measure needed it.
        decisions: x(1) … x(T + 1) as [rounds + 1, agents, dimension], with `keep_decisions`.
        privacy: the guarantee of a private run.
        missing: why each of the other curves is absent.
        warnings: what you must know before you trust the numbers.

    Examples:
        >>> result = rl.run(rl.least_squares(agents=4, rounds=30), rl.graphs.ring(4))
        >>> result.models.shape, result.regret.shape, result.to_frame().height
        ((4, 10), (4,), 30)
    """

    algorithm: Algorithm
    rounds: int
    models: Tree
    model: Tree
    state: State
    held: Ints
    curves: dict[str, NDArray[Any]]
    scored: Ints
    optimum: Optimum | None = None
    decisions: Tree = None
    privacy: Guarantee | None = None
    missing: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("curves", ()):
            last = self.curves[name][-1]
            return last.item() if np.ndim(last) == 0 else last
        reason = vars(self).get("missing", {}).get(name)
        raise AttributeError(f"this result has no {name}" + (f": {reason}" if reason else ""))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.curves]

    def __repr__(self) -> str:
        shown = [
            f"{name}={curve[-1]:.4g}"
            for name, curve in self.curves.items()
            if curve.ndim == 1 and name != "round"
        ]
        doubts = "".join(f"; warning: {each}" for each in vars(self).get("warnings", ()))
        return (
            f"<Result of {self.algorithm.label}, {self.rounds} rounds: {', '.join(shown)}{doubts}>"
        )

    def _repr_html_(self) -> str:
        caption = f"{self.algorithm.label} after {self.rounds:,} rounds."
        if any(curve.ndim > 1 for curve in self.curves.values()):
            caption += " A measure of each agent has its mean, least and greatest."
        why = self.missing.get("regret")
        if why and why != not_measured("regret") and not self.warnings:
            caption += f" There is no regret: {why}."
        return to_html(views.last_values(self.curves, caption), self.warnings)

    def to_frame(self, *, per_agent: bool = False) -> "pl.DataFrame":
        """Return the curves as a Polars frame, with a row for each recorded round.

        Args:
            per_agent: have a row for each round and scored agent. Otherwise a measure of each
                agent has its mean, and its largest as `NAME_max`.
        """
        return views.frame_of(self.curves, self.scored if per_agent else None)

    def plot(
        self,
        measures: str | Sequence[str] | None = None,
        *,
        against: str = "round",
        ax: AxesSource = None,
        label: str | None = None,
        per_round: bool | None = None,
        x_scale: Scale = "log",
        y_scale: Scale | None = None,
        share_y: bool = False,
        tex: bool = False,
    ) -> "matplotlib.figure.Figure":
        """Draw a panel for each measure. A band shows the range over agents.

        Args:
            measures: curves' names; by default the regret, or else the loss.
            against: `round`, `bytes_sent` or `messages`.
            ax: your own Matplotlib axes, one for each measure. Curves on them already are kept.
            label: the legend's entry; by default the method's name.
            per_round: divide by t. By default, sums such as regret are divided.
            x_scale: `log`, `linear` or `symlog`.
            y_scale: likewise; by default it is chosen from the values.
            share_y: give all panels the same y range.
            tex: read what lies between dollar signs in `label` as TeX maths.

        Returns:
            The Matplotlib figure, which displays inline in a notebook and has `savefig`.

        Raises:
            InputError: if the run lacks one of the measures.
        """
        names = [measures] if isinstance(measures, str) else measures
        panels = []
        for name in names or [views.main_measure(self.curves)]:
            if name in self.missing:
                raise InputError(f"there is no {name}: {self.missing[name]}")
            require_choice("measure", name, self.curves)
            panels.append(
                views.measure_panel(
                    self.curves,
                    name,
                    self.algorithm.label if label is None else label,
                    against=against,
                    per_round=per_round,
                    x_scale=x_scale,
                    y_scale=y_scale,
                )
            )
        shared = ax is None and len(panels) > 1
        return Figure("result", "", panels, share_legend=shared, share_y=share_y, tex=tex).draw(ax)


def result_of(
    simulation: Simulation, context: RunContext, recorder: Recorder, decisions: Tree = None
) -> Result:
    """Gather a finished run, and warn of whatever in it cannot be trusted."""
    group, problem, held = simulation.group, simulation.problem, simulation.models()
    models, found = from_everyone(group, held, axis=0), recorder.findings(held)
    for doubt in found.warnings:
        warn(doubt)

    def assembled() -> Tree:
        counted = slice(None) if context.honest is None else context.honest
        return problem.assemble(jax.tree.map(lambda part: part[counted], models))

    optimum, shaped = found.optimum, problem.unflattened
    return Result(
        algorithm=simulation.algorithm,
        rounds=simulation.played,
        models=shaped(models),
        model=shaped(group.from_first(assembled)),
        state=simulation.state(),
        held=simulation.graph.agents,
        curves=found.curves,
        scored=context.scored_in_network,
        optimum=optimum and replace(optimum, x=shaped(optimum.x)),
        decisions=None if decisions is None else shaped(from_everyone(group, decisions, axis=1)),
        privacy=simulation.guarantee(),
        missing=found.missing,
        warnings=simulation.warnings + found.warnings,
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
