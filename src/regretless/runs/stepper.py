"""A run that its caller advances one round at a time."""

from collections.abc import Sequence

import jax
import numpy as np
from numpy.typing import ArrayLike

from regretless.algorithms.core.algorithm import Algorithm
from regretless.base.arrays import Tree
from regretless.base.errors import InputError
from regretless.base.user_code import reading_code_once
from regretless.evaluation.comparator import GivenComparator
from regretless.evaluation.context import run_context
from regretless.evaluation.custom_measure import Measures
from regretless.evaluation.recorder import Recorder
from regretless.network.network import Network
from regretless.privacy.guard import Privacy
from regretless.problem.problem import BaseProblem
from regretless.problem.rows import Rows
from regretless.problem.streams import ArrayStream, like_first_round, require_finite
from regretless.runs.result import Result, result_of
from regretless.runs.setup import Task, for_run, set_up, with_stream
from regretless.runtime.observer import Trace


class Stepper:
    """Read `decisions`, choose the round's data, call `step`, and so on.

    Args:
        problem: its stream gives only the shape of a round, so `IteratorStream([example])` will do.
        network: who talks to whom.
        algorithm: the method; `GossipAdaGrad` by default.
        seed: decides faults and noise, as in `run`.
        start: x(1), as in `run`.
        privacy: a differential privacy setting.
        private_defaults: choose automatic steps for the noise of `privacy`, as `learn` does.
        remember: keep all data and decisions, which `result` needs.

    Raises:
        InputError: if the parts do not fit each other.

    Examples:
        >>> example = rl.IteratorStream([np.zeros((2, 1))])
        >>> problem = rl.Problem(lambda x, cost: x @ cost, example, dimension=1)
        >>> stepper = rl.Stepper(problem, rl.graphs.ring(2), rl.GradientDescent(0.5))
        >>> stepper.step(np.ones((2, 1))).tolist()
        [[-0.5], [-0.5]]
    """

    def __init__(
        self,
        problem: BaseProblem,
        network: Network,
        algorithm: Algorithm | None = None,
        *,
        seed: int | None = None,
        start: Tree = None,
        privacy: Privacy | None = None,
        private_defaults: bool = False,
        remember: bool = True,
    ) -> None:
        task = Task(for_run(problem, None).for_start(start), start=start)
        chosen = set_up(
            task, network, algorithm, privacy=privacy, private_defaults=private_defaults, seed=seed
        )
        self._simulation, self._start = chosen.simulation(), start
        self._example = jax.tree.map(lambda part: part[0], problem.stream.sample())
        self._rounds: list[Tree] | None = [] if remember else None

    @property
    def rounds(self) -> int:
        """The number of rounds played."""
        return self._simulation.played

    @property
    def decisions(self) -> Tree:
        """What the agents play in the coming round, [agents, dimension]."""
        return self._simulation.problem.unflattened(self._simulation.decisions())

    @property
    def models(self) -> Tree:
        """What the agents would hand over as their results now, [agents, dimension]."""
        return self._simulation.problem.unflattened(self._simulation.models())

    def step(self, data: Tree, targets: ArrayLike | None = None) -> Tree:
        """Reveal one round, as arrays that start with [agents], and return the next decisions."""
        simulation, t = self._simulation, self.rounds + 1
        data = like_first_round(data if targets is None else Rows(data, targets), self._example, t)
        chunk = jax.tree.map(lambda part: part[None], data)
        require_finite(chunk, t)
        decisions, prepared = simulation.decisions(), simulation.prepared(chunk, 1)
        played = simulation.begin(prepared, 1)
        simulation.finish(played, prepared, 1)
        if self._rounds is not None:
            self._rounds.append((decisions, data, np.asarray(played.traffic)[0]))
        return self.decisions

    @reading_code_once()
    def result(
        self,
        *,
        measures: Measures | None = None,
        scored: int | Sequence[int] | None = None,
        comparator: GivenComparator = None,
    ) -> Result:
        """Score the rounds so far, as `run` would with these keywords."""
        if not self._rounds:
            raise InputError("a result needs at least one round, played with remember=True")
        simulation = self._simulation
        decisions, data, traffic = jax.tree.map(lambda *parts: np.stack(parts), *self._rounds)
        context = run_context(
            with_stream(simulation.problem, ArrayStream(data)),
            simulation.network,
            simulation.algorithm,
            simulation.group,
            scored=scored,
            comparator=comparator,
            start=self._start,
        )
        recorder = Recorder(context, measures)
        recorder.observe(Trace(0, self.rounds, decisions, data, traffic))
        history = jax.tree.map(
            lambda past, coming: np.concatenate([past, coming[None]]),
            decisions,
            simulation.decisions(),
        )
        return result_of(simulation, context, recorder, history)
