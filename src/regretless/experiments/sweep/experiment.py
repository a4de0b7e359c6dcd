"""What a user asks of an experiment."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import numpy as np

from regretless.algorithms.core.algorithm import Algorithm
from regretless.algorithms.core.catalogue import algorithm_named
from regretless.base.errors import InputError, require_choice, require_count
from regretless.evaluation.comparator import GivenComparator
from regretless.evaluation.custom_measure import CustomMeasure, Measures, listed
from regretless.network.network import Network
from regretless.privacy.guard import Privacy
from regretless.problem.problem import BaseProblem
from regretless.runs.setup import Task

ProblemSource: TypeAlias = BaseProblem | Task | Callable[..., BaseProblem | Task]
NetworkSource: TypeAlias = Network | Callable[..., Network]
Grid: TypeAlias = Mapping[str, Iterable[Any] | Mapping[str, Any]]
"""Values to try for each setting: a list, or a mapping that gives each value a name."""


@dataclass(frozen=True)
class Method:
    """An algorithm, with what sets it apart from the others of an experiment.

    Args:
        algorithm: a method, or its name.
        settings: fixed values, under the same keys as a grid.
        grid: values to try, in addition to the experiment's.
        tune: values to choose the best of, in addition to the experiment's.
        privacy: takes the place of the experiment's.
        network: takes the place of the experiment's.
        problem: takes the place of the experiment's.

    Examples:
        >>> rl.Method("gradient_descent", tune={"step.scale": [0.1, 1.0]}).built.label
        'gradient_descent'
    """

    algorithm: Algorithm | str
    _: KW_ONLY
    settings: Mapping[str, Any] = field(default_factory=dict)
    grid: Grid = field(default_factory=dict)
    tune: Grid = field(default_factory=dict)
    privacy: Privacy | None = None
    network: NetworkSource | None = None
    problem: ProblemSource | None = None

    @property
    def built(self) -> Algorithm:
        if isinstance(self.algorithm, str):
            return algorithm_named(self.algorithm)()
        if not isinstance(self.algorithm, Algorithm):
            raise InputError(
                f"an algorithm must be a name or like GradientDescent(), not {self.algorithm!r}"
            )
        return self.algorithm


MethodSource: TypeAlias = Algorithm | Method | str


@dataclass(frozen=True)
class Experiment:
    """Every algorithm on every problem and network, at every point of a grid, for several trials.

    Each of the first three is one item, a list, or a mapping from labels to items. A problem or a
    network may be a function that makes one. It is called with `agents` if it takes that, with
    the grid's values for its other parameters, and for each trial if it requires a `seed`.

    Args:
        problems: the problems, or tasks.
        networks: the networks.
        algorithms: the methods: algorithms, their names, or `Method`s.
        grid: values to try, all of them reported. A key is a setting of the algorithm, such as
            `step.scale`; or `agents`; or starts with `problem.`, `network.`, `faults.` or
            `privacy.`. Methods that lack an algorithm's setting run without it.
        tune: values of algorithms' settings, of which only the best is reported. It is chosen for
            each problem, network, method and grid point, on `tuning_trials` other trials.
        trials: the number of reported runs of each setting.
        tuning_trials: the number of runs of each tuned value.
        objective: the measure whose last value tuning makes least; regret by default.
        seed: decides the trials' seeds. A trial's seed decides its data, faults and noise.
        measures: the curves to record, as in `run`. They may include functions of your own.
        comparator: what regret is measured against, as in `run`.
        scored: the agents to score on everyone's losses, as in `run`.
        rounds: stop after this many, before the streams end.
        privacy: a differential privacy setting, whose noise comes from the trial's seed.
        private_defaults: choose automatic steps and batches for that noise, as `learn` does.
        dtype: `float64` or `float32`.
        title: the heading of the report.

    Raises:
        InputError: if a count, the `dtype` or a measure is not valid.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> experiment = rl.Experiment(
        ...     problem, rl.graphs.ring, ["diffusion"], grid={"faults.drop": [0.1, 0.2]}, trials=3
        ... )
        >>> len(experiment.seeds)
        3
    """

    problems: ProblemSource | Sequence[ProblemSource] | Mapping[str, ProblemSource]
    networks: NetworkSource | Sequence[NetworkSource] | Mapping[str, NetworkSource]
    algorithms: MethodSource | Sequence[MethodSource] | Mapping[str, MethodSource]
    _: KW_ONLY
    grid: Grid = field(default_factory=dict)
    tune: Grid = field(default_factory=dict)
    trials: int = 1
    tuning_trials: int = 3
    objective: str | None = None
    seed: int = 0
    measures: Measures | None = None
    comparator: GivenComparator = None
    scored: int | Sequence[int] | None = None
    rounds: int | None = None
    privacy: Privacy | None = None
    private_defaults: bool = False
    dtype: str = "float64"
    title: str = "Experiment"

    def __post_init__(self) -> None:
        require_count("trials", self.trials)
        require_count("tuning_trials", self.tuning_trials)
        require_count("seed", self.seed, least=0)
        require_choice("dtype", self.dtype, ("float64", "float32"))
        if self.measures is not None:
            object.__setattr__(self, "measures", listed(self.measures))

    @property
    def listed_measures(self) -> list[str | CustomMeasure]:
        """The measures that were asked for; none if the usual ones are wanted."""
        return listed(self.measures or ())

    @property
    def seeds(self) -> list[int]:
        """The reported trials' seeds. More trials extend the list."""
        return _seeds(self.seed, 0, self.trials)

    @property
    def tuning_seeds(self) -> list[int]:
        return _seeds(self.seed, 1, self.tuning_trials)


def _seeds(seed: int, parity: int, count: int) -> list[int]:
    # Reported seeds are even and tuning seeds odd, so that no trial can serve as both.
    words = np.random.SeedSequence([seed, parity]).generate_state(count)
    return [int(word) // 4 * 2 + parity for word in words]


def labelled(what: str, given: Any, label_of: Callable[[Any], str]) -> dict[str, Any]:
    """Return one item, a list or a mapping as a mapping. Repeated labels are numbered."""
    if isinstance(given, Mapping):
        items = {str(label): item for label, item in given.items()}
    else:
        items = {}
        for item in given if isinstance(given, list | tuple) else [given]:
            label, number = label_of(item), 1
            while (numbered := label if number == 1 else f"{label} {number}") in items:
                number += 1
            items[numbered] = item
    if not items:
        raise InputError(f"an experiment needs at least one {what}")
    return items
