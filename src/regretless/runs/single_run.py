"""One algorithm on one problem and one network."""

from collections.abc import Callable, Sequence

import jax
import numpy as np

from regretless.algorithms.core.algorithm import Algorithm
from regretless.base.arrays import Tree
from regretless.base.errors import require_choice
from regretless.base.user_code import reading_code_once
from regretless.evaluation.comparator import GivenComparator
from regretless.evaluation.context import RunContext, run_context
from regretless.evaluation.custom_measure import Measures
from regretless.evaluation.recorder import Recorder
from regretless.network.network import Network
from regretless.privacy.guard import Privacy
from regretless.problem.problem import BaseProblem
from regretless.runs.result import Result, result_of
from regretless.runs.setup import Task, for_run, set_up
from regretless.runtime.driver import drive
from regretless.runtime.mpi.process_group import joined
from regretless.runtime.observer import Trace
from regretless.runtime.simulation import Simulation


@reading_code_once(afresh=True)
def run(
    problem: BaseProblem,
    network: Network,
    algorithm: Algorithm | None = None,
    *,
    seed: int | None = None,
    start: Tree = None,
    rounds: int | None = None,
    measures: Measures | None = None,
    comparator: GivenComparator = None,
    scored: int | Sequence[int] | None = None,
    keep_decisions: bool = False,
    privacy: Privacy | None = None,
    private_defaults: bool = False,
    dtype: str = "float64",
    chunk: int | None = None,
    progress: Callable[[int], None] | None = None,
    gather: str = "all",
) -> Result:
    """Let a network learn a problem in one pass, and score it.

    Under an MPI launcher, the ranks share the agents, and all must make the same call.

    Args:
        problem: what the agents minimise, and on which data.
        network: who talks to whom.
        algorithm: the method; `GossipAdaGrad` by default.
        seed: decides generated data, faults and noise. Without one they use 0, except privacy
            noise, which is then secret.
        start: x(1), one for all agents or one for each. The default is the projection of 0.
            A pytree, such as a dict of arrays, makes every decision such a tree.
        rounds: stop after this many, before the stream ends.
        measures: the curves to record: names, and functions as in `CustomMeasure`. The default is
            the usual ones for this kind of problem; `[]` records only traffic and is fastest.
        comparator: what regret is measured against, in place of the hindsight optimum: one
            decision, one for each agent, or a function of (t) or (t, world) that returns either.
        scored: the agents to score on everyone's losses, or their number. The default is all of
            up to 256 agents, and 32 evenly spaced ones of more.
        keep_decisions: keep every round's decisions, in memory that grows with the run.
        privacy: a differential privacy setting.
        private_defaults: choose automatic steps for the noise of `privacy`, as `learn` does.
        dtype: `float64` or `float32`.
        chunk: rounds per compiled call. It never changes the decisions.
        progress: called with the number of rounds played, after each chunk, in rank 0.
        gather: the ranks that get all agents' models and decisions: `all`, or `first` for rank 0.

    Returns:
        The models and the curves. If a number in it cannot be trusted, a `RegretlessWarning` says
        why, and so does `Result.warnings`.

    Raises:
        InputError: if the parts do not fit each other, or a measure that is named cannot be had.
        DivergedError: if an agent's state stops being finite.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=30)
        >>> result = rl.run(problem, rl.graphs.ring(4), rl.GradientDescent(), seed=1)
        >>> result.rounds, result.network_regret > 0
        (30, True)
    """
    require_choice("gather", gather, ("all", "first"))
    with joined(everywhere=gather == "all") as group:
        task = Task(for_run(problem, seed, rounds).for_start(start), start=start)
        simulation = set_up(
            task, network, algorithm, privacy=privacy, private_defaults=private_defaults, seed=seed
        ).simulation(dtype=dtype, group=group)
        context = context_of(simulation, scored, comparator=comparator, start=start)
        recorder = Recorder(context, measures)
        history = History(recorder)
        observer = history if keep_decisions else recorder
        drive(simulation, observer, chunk=chunk, after_chunk=progress if group.rank == 0 else None)
        decisions = history.ending_with(simulation.decisions()) if keep_decisions else None
        return result_of(simulation, context, recorder, decisions)


def context_of(
    simulation: Simulation,
    scored: int | Sequence[int] | None = None,
    *,
    comparator: GivenComparator = None,
    start: Tree = None,
) -> RunContext:
    parts = simulation.problem, simulation.network, simulation.algorithm, simulation.group
    return run_context(*parts, scored=scored, comparator=comparator, start=start)


class History:
    """An observer that keeps every decision and passes the trace on."""

    needs_decisions = True

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._chunks: list[Tree] = []

    def observe(self, trace: Trace) -> None:
        self._chunks.append(jax.tree.map(lambda x: np.asarray(x)[: trace.count], trace.decisions))
        self._recorder.observe(trace)

    def ending_with(self, last: Tree) -> Tree:
        chunks = [*self._chunks, jax.tree.map(lambda x: x[None], last)]
        return jax.tree.map(lambda *parts: np.concatenate(parts), *chunks)
