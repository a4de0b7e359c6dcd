"""The one path from a problem, a network and a method to a run that is ready to start."""

import copy
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from regretless.algorithms.core.algorithm import Algorithm
from regretless.algorithms.core.catalogue import algorithm_named, configured, require_fit
from regretless.algorithms.core.scale import scale_of
from regretless.base import defaults
from regretless.base.arrays import Tree
from regretless.base.errors import InputError, require_count
from regretless.network.network import Network
from regretless.privacy.guard import Privacy
from regretless.problem.domains import Ball, WholeSpace
from regretless.problem.problem import BaseProblem
from regretless.problem.stream import Stream
from regretless.problem.streams import FirstRounds
from regretless.runs.private_defaults import with_private_steps
from regretless.runtime.simulation import Simulation


@dataclass(frozen=True)
class Task:
    """A problem with a starting point, or with a way to score the models that runs end with.

    Args:
        problem: what the agents minimise.
        start: x(1), one for all agents or one for each.
        score: gets one trial's [agents, dimension] and returns named numbers or arrays, such as
            each agent's accuracy on test rows. Tuning never reads them.
        row_energy: a row's mean squared norm, which automatic steps allow for.
        row_energy_assumed: whether that is only a guess, which private steps do not rely on.
        sites: the agents' names, for a network function that takes `sites`.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> task = rl.Task(problem, score=lambda models: {"size": abs(models).max()})
        >>> task.problem.agent_count
        4
    """

    problem: BaseProblem
    _: KW_ONLY
    start: ArrayLike | Tree | None = None
    score: Callable[[Tree], Mapping[str, Any]] | None = None
    row_energy: float | None = None
    row_energy_assumed: bool = False
    sites: Sequence[str] | None = None


@dataclass(frozen=True)
class Setup:
    """A run in which nothing is left to choose."""

    problem: Any
    network: Network
    algorithm: Algorithm
    privacy: Privacy | None
    seed: int | None
    start: Any

    def simulation(self, **options: Any) -> Simulation:
        parts = self.problem, self.network, self.algorithm
        return Simulation(*parts, seed=self.seed, start=self.start, privacy=self.privacy, **options)


def set_up(
    task: Task,
    network: Network,
    algorithm: Algorithm | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    privacy: Privacy | None = None,
    private_defaults: bool = False,
    seed: int | None = None,
) -> Setup:
    """Choose all that the method leaves open, apply `changes` to it, and check that it fits."""
    algorithm = algorithm_named(defaults.ALGORITHM)() if algorithm is None else algorithm
    _require_instance("the problem", task.problem, BaseProblem, "Problem(loss, stream)")
    _require_instance("the network", network, Network, "graphs.ring(10)")
    _require_instance("the algorithm", algorithm, Algorithm, "GradientDescent()")
    if seed is not None:
        require_count("seed", seed, least=0)
    changes = changes or {}
    parts = {k: v for k, v in changes.items() if "." in k or isinstance(v, Mapping)}
    algorithm = configured(algorithm, {k: v for k, v in changes.items() if k not in parts})
    require_fit(algorithm, task.problem, network)
    noise = privacy if private_defaults else None
    if parts:
        # Parts change last, so that `step.scale` keeps the power that the method chose.
        changed = configured(_settled(algorithm, task, noise), parts)
        # Settled afresh, a setting that follows another, as `step_y` does `step`, follows it here.
        names = {key.partition(".")[0] for key in parts}
        algorithm = dataclasses.replace(algorithm, **{n: getattr(changed, n) for n in names})
    algorithm = _settled(algorithm, task, noise)
    algorithm.check(task.problem)
    return Setup(task.problem, network, algorithm, privacy, seed, task.start)


def _settled(algorithm: Algorithm, task: Task, noise: Privacy | None) -> Algorithm:
    if noise is not None:
        energy = None if task.row_energy_assumed else task.row_energy
        algorithm = with_private_steps(algorithm, task.problem, noise, row_energy=energy)
    scale = scale_of(task.problem, row_energy=task.row_energy)
    return algorithm.settled(scale).for_problem(task.problem)


def _require_instance(name: str, value: object, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        shown = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
        raise InputError(f"{name} must be like {example}, not {shown}")


def problem_with(problem: BaseProblem, changes: Mapping[str, Any]) -> BaseProblem:
    """Return the problem with settings changed. A radius makes a ball of the whole space."""
    if "domain.radius" in changes and isinstance(problem.domain, WholeSpace):
        changes = {"domain": Ball(1.0), **changes}
    changed: BaseProblem = configured(problem, changes) if changes else problem
    return changed


def for_run(problem: BaseProblem, seed: int | None, rounds: int | None = None) -> BaseProblem:
    """Return the problem with its data drawn from the run's seed and cut to its rounds."""
    if not isinstance(problem, BaseProblem):
        raise InputError(f"expected a problem such as Problem(loss, stream), not {problem!r}")
    stream = problem.stream if seed is None else problem.stream.for_trial(seed)
    if rounds is not None:
        require_count("rounds", rounds)
        stream = FirstRounds(stream, rounds)
    return with_stream(problem, stream)


def with_stream(problem: BaseProblem, stream: Stream) -> BaseProblem:
    """Return the problem on other data of the same shape, without checking it again."""
    changed = copy.copy(problem)
    object.__setattr__(changed, "stream", stream)
    return changed
