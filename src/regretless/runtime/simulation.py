"""Agents in mid-run: their plan, their state and the number of rounds played."""

import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.algorithms.core.catalogue import defence_doubts
from regretless.base.arrays import Tree
from regretless.base.compiling import Compiled
from regretless.base.errors import DivergedError, InputError, RegretlessWarning, require_choice
from regretless.base.precision import cast_floats, in_float64, is_float, to_numpy
from regretless.base.user_code import reading_code_once
from regretless.network.local_graph import local_graph
from regretless.network.network import Network
from regretless.privacy.guard import Guard, Privacy, Usage
from regretless.problem.losses import LOSSES, LinearLoss
from regretless.problem.problem import BaseProblem
from regretless.problem.rows import Rows, SparseFeatures
from regretless.runtime import loop
from regretless.runtime.loop import Carry, DryRun, Plan, Played, Traits
from regretless.runtime.process_group import ProcessGroup
from regretless.runtime.transport import Transport
from regretless.runtime.windows import window_on

compiled_chunk = Compiled(loop.play_chunk, "keep_decisions")
_compiled_first_state = Compiled(loop.first_state)
_compiled_played_in = Compiled(loop.played_in)
_MODERATE = 1e6
_MANY_ROWS = 8


class Simulation:
    """The agents that this process holds: all of them, unless `group` says otherwise.

    It takes a method that has been settled and checked, as `runs.setup` does.
    """

    @reading_code_once()
    @in_float64
    def __init__(
        self,
        problem: BaseProblem,
        network: Network,
        algorithm: Algorithm,
        *,
        seed: int | None = None,
        start: Any = None,
        dtype: str = "float64",
        privacy: Privacy | None = None,
        group: ProcessGroup | None = None,
        transport: Transport | None = None,
    ) -> None:
        require_choice("dtype", dtype, ("float64", "float32"))
        self.problem, self.network, self.group = (
            problem,
            network,
            (group or ProcessGroup()).over(network),
        )
        if group is not None and self.group.size < group.size and privacy and seed is None:
            raise InputError(
                f"each of {group.size} ranks would repeat this run of one agent with other secret "
                "noise, and so spend its privacy again; run it in one process"
            )
        self.algorithm = algorithm
        self.dtype, self.seed, self.privacy = np.dtype(dtype), seed, privacy
        self.played = 0
        self.earlier = 0
        """Rounds played on other data before this stream, which schedules count too."""

        agents = self.group.agents
        self.readers = problem.readers(agents)
        self.graph = local_graph(network, agents)
        conserve = self.algorithm.needs.weights == "column"
        parts = self.algorithm, problem, self.graph, transport or self.group.transport(), Guard()
        plan = self._on_device(Plan(*parts, np.int64(seed or 0), Traits(conserve)))
        decisions = jax.tree.map(
            lambda part: part if agents is None else part[agents], problem.first_decisions(start)
        )
        state = _compiled_first_state(plan, cast_floats(decisions, self.dtype))
        self.round_shapes = jax.tree.map(self._shape_of_round, problem.stream.sample())
        infinite = [np.isinf(part).any() for part in to_numpy(jax.tree.leaves(state))]
        plan = plan._replace(traits=Traits(conserve, tuple(np.flatnonzero(infinite).tolist())))
        memory, found, state = loop.dry_run(plan, state, self.round_shapes)
        self._check_wrappers(found)
        self.usage = Usage(plan.algorithm, found.gradients, found.exchanges)
        self._reads_rows = "reads rows" in found.facts
        self.keeps_sums = "keeps sums" in found.facts or algorithm.needs.every_message
        """Whether the method keeps a sum over the network, which a restart would spoil."""
        if privacy is not None:
            guard = privacy.guard(problem, self.usage, seed)
            plan = plan._replace(guard=self._on_device(guard))
            # The guard refuses what it cannot protect as soon as a round is traced.
            loop.dry_run(plan, state, self.round_shapes)
        # Ranks that differed in these would wait for each other's messages for ever.
        facts = {"the method": self.algorithm.label, "its exchanges": self.usage.exchanges}
        self.group.require_same(facts | {"the seed": seed, "dtype": dtype})
        self.plan: Plan = plan
        self.carry = Carry(state, jax.device_put(memory))

    def _check_wrappers(self, found: DryRun) -> None:
        label, (compressor, defence, bandit) = self.algorithm.label, self.algorithm.wrappers
        if (compressor or defence) and "mixes" not in found.facts:
            wrapper = "compress" if compressor else "robust"
            raise InputError(f"{wrapper} works on mixing, and {label} does not mix")
        if bandit and self.privacy is not None:
            raise InputError("privacy protects gradients, so it does not cover bandit feedback")
        if bandit and found.gradients != 1:
            raise InputError("bandit feedback is for methods that take one gradient a round")
        self.warnings = [f"{label}: {message}" for message in sorted(found.warnings)]
        """Doubts about the wrappers. All have been issued, and results keep them too."""
        for message in self.warnings:
            warnings.warn(message, RegretlessWarning, stacklevel=2)
        self.warnings += defence_doubts(self.algorithm, self.network)

    def _on_device(self, tree: Tree) -> Tree:
        def typed(part: Any) -> Any:
            return np.asarray(part, self.dtype) if isinstance(part, float) else part

        # Taking settings apart is most of a short run's set-up, so it is done once.
        parts, structure = jax.tree.flatten(tree)
        placed = jax.device_put(cast_floats(list(map(typed, parts)), self.dtype))
        return jax.tree.unflatten(structure, placed)

    def _shape_of_round(self, part: Any) -> Any:
        agents = part.shape[1] if self.readers is None else len(self.readers)
        return jax.ShapeDtypeStruct((agents, *part.shape[2:]), self._dtype_of(part))

    def _dtype_of(self, part: Any) -> np.dtype[Any]:
        return self.dtype if is_float(part) else np.dtype(part.dtype)

    @in_float64
    def begin(self, data: Tree, count: int, *, keep_decisions: bool = False) -> Played:
        """Start on the first `count` rounds of a chunk, in the background. `finish` keeps them."""
        start = self.earlier + self.played
        with self.group.playing(start, count):
            played: Played = compiled_chunk(
                self.plan, self.carry, start, count, data, keep_decisions=keep_decisions
            )
        return played

    def finish(self, played: Played, data: Tree, count: int) -> None:
        if not self._finite(played):
            raise self._first_failure(data, count, played.decisions is not None)
        self.carry = played.carry
        self.played += count

    def _finite(self, played: Played) -> bool:
        return not self.group.sum(np.array([0 if played.finite else 1]))[0]

    @in_float64
    def _first_failure(self, data: Tree, count: int, keep_decisions: bool) -> DivergedError:
        """Replay ever shorter parts of a chunk, so that healthy rounds pay for no check."""
        good, bad = 0, count
        while bad - good > 1:
            middle = (good + bad) // 2
            if self._finite(self.begin(data, middle, keep_decisions=keep_decisions)):
                good = middle
            else:
                bad = middle
        before, after = (
            self.begin(data, count, keep_decisions=keep_decisions).carry.state
            for count in (good, bad)
        )
        graph, blame = self.graph, np.zeros(len(self.graph.agents))
        for part in filter(np.ndim, to_numpy(loop.broken_entries(self.plan, after))):
            owners = np.arange(len(blame)) if len(part) == len(blame) else graph.target
            broken = part.any(axis=tuple(range(1, part.ndim)))
            # An edge also breaks when its other end does, so an agent's own arrays count for more.
            np.maximum.at(blame, owners[broken], 2 if len(part) == len(blame) else 1)
        blame[self._broken_gradients(before, loop.round_of(data, good))] = 3
        worst, agent = min(self.group.gather((-blame.max(), int(graph.agents[blame.argmax()]))))
        cause = None
        if worst == -3:
            cause = (
                "the gradient of its loss is not finite there, as that of a norm or a square root "
                "is at 0, or a logarithm's; smooth the loss, as in jnp.sqrt(x @ x + 1e-12), or "
                "give a start and a domain that keep away from that point"
            )
        elif len(self.network.liars) and self.algorithm.wrappers.robust is None:
            cause = "the network has liars, and the method no defence; set robust"
        return DivergedError(self.played + bad, agent, cause)

    def _broken_gradients(self, state: State, data: Tree) -> Any:
        """Mark the agents whose own loss has no finite gradient at a decision of ordinary size."""
        decisions, agents = self.algorithm.decision(state), self.graph.agents
        is_built_in = isinstance(getattr(self.problem, "loss", None), LinearLoss)
        if self.privacy is not None or is_built_in:
            return np.zeros(len(agents), bool)
        gradients = self.plan.problem.gradients(decisions, data, jnp.asarray(agents))
        sizes, slopes = (
            np.abs(np.hstack(jax.tree.leaves(each))).max(axis=1) for each in (decisions, gradients)
        )
        # An infinite slope at a large decision is the overflow that follows a long step.
        return np.where(np.isnan(slopes), sizes < _MODERATE, np.isinf(slopes) & (sizes <= 1))

    @in_float64
    def prepared(self, chunk: Tree, length: int) -> Tree:
        """Check a chunk, and pad it to `length` rounds so that all chunks share one shape."""
        self.problem.check_chunk(chunk)

        def padded(part: Any) -> Any:
            if len(part) == length:
                return part
            whole = np.zeros((length, *part.shape[1:]), part.dtype)
            whole[: len(part)] = part
            return whole

        return jax.device_put(jax.tree.map(padded, cast_floats(chunk, self.dtype)))

    def reads_entries(self, chunk: Tree) -> bool:
        """Say whether a chunk's sparse rows are better listed, and only our losses read them."""
        if not (isinstance(chunk, Rows) and isinstance(chunk.features, SparseFeatures)):
            return False
        loss = getattr(self.problem, "loss", None)
        is_plain = self.privacy is None and self.problem.kind == "minimise" and not self._reads_rows
        return is_plain and type(loss) in LOSSES.values() and chunk.targets.shape[-1] >= _MANY_ROWS

    def in_place(self, chunk: Tree, length: int) -> Tree:
        """Like `prepared`, for NumPy arrays that will not change. Only `begin` can read it."""
        self.problem.check_chunk(chunk)
        parts = to_numpy(chunk)
        return jax.tree.map(lambda part: window_on(part, length, self._dtype_of(part)), parts)

    @in_float64
    def decisions(self) -> Tree:
        """Return what this process's agents will play next."""
        if self.algorithm.wrappers.bandit is None:
            return to_numpy(self.algorithm.decision(self.carry.state))
        t = np.int64(self.earlier + self.played + 1)
        return to_numpy(_compiled_played_in(self.plan, self.carry.state, t))

    @in_float64
    def models(self) -> Tree:
        return to_numpy(self.algorithm.model(self.carry.state))

    def state(self) -> State:
        state: State = to_numpy(self.carry.state)
        return state

    def guarantee(self) -> Any:
        """Return the privacy guarantee of the rounds played, or None."""
        if self.privacy is None:
            return None
        return self.privacy.account(self.problem, self.usage, self.played, self.seed)
