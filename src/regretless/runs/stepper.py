"""A run that its caller advances one round at a time."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from regretless.algorithms.core.algorithm import Algorithm
from regretless.base.arrays import Tree
from regretless.base.errors import InputError
from regretless.evaluation.context import RunContext, scored_agents
from regretless.evaluation.recorder import Recorder
from regretless.network.network import Network
from regretless.privacy.guard import Privacy
from regretless.problem.problem import BaseProblem
from regretless.problem.rows import Rows
from regretless.problem.streams import ArrayStream, like_first_round, require_finite
from regretless.runs.result import Result, result_of
from regretless.runs.setup import Task, set_up, with_stream
from regretless.runtime.observer import Trace


class Stepper:
    """Read `decisions`, choose the round's data, call `step`, and so on.

    The problem's stream gives only the shape of a round, so `IteratorStream([example])` will do.
    With `remember`, all data and decisions are kept, which lets `result` compute regret.
    """

    def __init__(
        self,
        problem: BaseProblem,
        network: Network,
        algorithm: Algorithm | None = None,
        *,
        seed: int | None = None,
        start: Any = None,
        privacy: Privacy | None = None,
        remember: bool = True,
    ) -> None:
        chosen = set_up(Task(problem, start=start), network, algorithm, privacy=privacy, seed=seed)
        self._simulation = chosen.simulation()
        self._example = jax.tree.map(lambda part: part[0], problem.stream.sample())
        self._rounds: list[Tree] | None = [] if remember else None

    @property
    def rounds(self) -> int:
        """The number of rounds played."""
        return self._simulation.played

    @property
    def decisions(self) -> Tree:
        """What the agents play in the coming round, [agents, dimension]."""
        return self._simulation.decisions()

    @property
    def models(self) -> Tree:
        return self._simulation.models()

    def step(self, data: Tree, targets: Any = None) -> Tree:
        """Reveal one round, as arrays that start with [agents], and return the next decisions."""
        simulation, t = self._simulation, self.rounds + 1
        data = like_first_round(data if targets is None else Rows(data, targets), self._example, t)
        chunk = jax.tree.map(lambda part: part[None], data)
        require_finite(chunk, t)
        decisions, prepared = self.decisions, simulation.prepared(chunk, 1)
        played = simulation.begin(prepared, 1)
        simulation.finish(played, prepared, 1)
        if self._rounds is not None:
            self._rounds.append((decisions, data, np.asarray(played.traffic)[0]))
        return self.decisions

    def result(
        self, *, measures: Sequence[str] | None = None, scored: int | Sequence[int] | None = None
    ) -> Result:
        """Score the rounds so far, as `run` would."""
        if not self._rounds:
            raise InputError("a result needs at least one round, played with remember=True")
        simulation = self._simulation
        decisions, data, traffic = jax.tree.map(lambda *parts: np.stack(parts), *self._rounds)
        context = RunContext(
            problem=with_stream(simulation.problem, ArrayStream(data)),
            network=simulation.network,
            algorithm=simulation.algorithm,
            group=simulation.group,
            scored=scored_agents(scored, simulation.network.agents),
        )
        recorder = Recorder(context, measures)
        recorder.observe(Trace(0, self.rounds, decisions, data, traffic))
        history = jax.tree.map(
            lambda past, coming: np.concatenate([past, coming[None]]), decisions, self.decisions
        )
        return result_of(simulation, context, recorder, history)
