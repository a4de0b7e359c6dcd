"""One agent of a simulation, played a round at a time over a live transport."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm
from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.errors import DivergedError, InputError
from regretless.base.precision import in_float64
from regretless.data.columns.schema import Schema
from regretless.data.formats.limits import MAX_ROUND_VALUES
from regretless.data.rounds.packing import pack_rows
from regretless.learning import setup
from regretless.learning.settings import LearnSettings
from regretless.nodes.protocol.rounds import SingleRounds
from regretless.nodes.protocol.transport import LiveTransport, Mailbox, OneAgent
from regretless.problem.rows import Rows
from regretless.problem.stream import Stream
from regretless.runs.settings import FAULTS
from regretless.runs.supervised import noisy_batch
from regretless.runtime.checkpoint import named_leaves
from regretless.runtime.loop import dry_run
from regretless.runtime.simulation import Simulation

LIVE_METHODS = (
    "gossip_adagrad",
    "gradient_descent",
    "diffusion",
    "dual_averaging",
    "newton_step",
    "saddle_point",
    "dogd",
)
_NEEDS_EVERY_MESSAGE = "keeps a sum over the network that a lost message or a restart would spoil"


class _NoRows(Stream):
    """Tells the engine the shape of a round. The rows come from the node's feed."""

    replayable = False

    def __init__(self, schema: Schema, agents: int, batch: int, rounds: int) -> None:
        self.agents, self.rounds, self.features = agents, rounds, schema.features
        nothing: Any = np.zeros((0, schema.features))
        if schema.sparse:
            from scipy.sparse import csr_array

            nothing = csr_array(nothing)
        self.padding = pack_rows(nothing, np.zeros(0), (1, batch))

    def chunk(self, start: int, count: int, agents: Ints | None = None) -> Tree:
        shape = count, self.agents if agents is None else len(agents)
        return jax.tree.map(
            lambda part: np.broadcast_to(part, shape + part.shape[1:]), self.padding
        )


@dataclass(frozen=True)
class _SafeSwaps(LiveTransport):
    """With this, the communicator needs a buffer only if a method mixes with `conserve`."""

    def swap(self, values: Tree, t: Array, exchange: Array | int) -> tuple[Tree, Array | None]:
        return super().swap(values, t, exchange)[0], None


class Learner:
    """Chooses all that `learn` would choose for `rows` rows, and holds one agent's state."""

    def __init__(
        self,
        schema: Schema,
        settings: LearnSettings,
        *,
        node: int,
        nodes: int,
        rows: int,
        batch: int | None,
    ) -> None:
        _require_live(settings)
        self.schema, self.settings, self.node = schema, settings, node
        self.network = network = setup.network_of(settings, nodes)
        self.batch = batch or _default_batch(schema, settings, rows, nodes)
        if self.batch * (1 if schema.sparse else schema.features) > MAX_ROUND_VALUES:
            raise InputError(f"a batch may hold {MAX_ROUND_VALUES:,} numbers; lower --batch")
        self._stream = _NoRows(schema, nodes, self.batch, math.ceil(rows / nodes / self.batch))
        chosen = setup.setup_for(schema, self._stream, network, settings, rows=rows)
        incoming = network.receivers == node
        self.mailbox = Mailbox(network.senders[incoming].tolist())
        weights = network.weights[:, incoming].mean(axis=0).tolist()
        self.weights: dict[int, float] = dict(zip(self.mailbox.senders, weights, strict=True))
        transport = LiveTransport(self.mailbox)
        self._simulation: Simulation = chosen.simulation(group=OneAgent(node), transport=transport)
        self._require_no_conserved_sum()
        self.loss_name: str = chosen.problem.loss.name
        self._rounds = SingleRounds(self._simulation)
        self._average = self._leaf_of_average()

    @in_float64
    def _require_no_conserved_sum(self) -> None:
        simulation = self._simulation
        plan = simulation.plan._replace(transport=_SafeSwaps(self.mailbox))
        if dry_run(plan, simulation.carry.state, simulation.round_shapes)[0]:
            raise _unfit(simulation.algorithm, _NEEDS_EVERY_MESSAGE)

    @in_float64
    def _leaf_of_average(self) -> int | None:
        """Find the model in the state, if it is kept beside the decision, as a tail average is."""
        algorithm, carry = self._simulation.algorithm, self._simulation.carry
        model = algorithm.model(carry.state)
        if model is algorithm.decision(carry.state):
            return None
        return next((i for i, leaf in enumerate(jax.tree.leaves(carry)) if leaf is model), None)

    def compile(self) -> None:
        """Compile before any neighbour is waiting."""
        self._rounds.compiled_for(self._stream.padding)

    def play(self, t: int, rows: Rows | None) -> float:
        """Play round t, and return the mean loss that the rows had before it."""
        loss, finite = self._rounds.play(t, self._stream.padding if rows is None else rows)
        if not finite:
            raise DivergedError(t, self.node)
        return loss

    def average(self) -> Floats | None:
        """Return the model, if the method keeps it beside the decision."""
        if self._average is None:
            return None
        average: Floats = np.asarray(jax.tree.leaves(self._simulation.carry)[self._average])[0]
        return average

    def set_average(self, average: Floats) -> None:
        assert self._average is not None
        leaves = jax.tree.leaves(self._simulation.carry)
        leaves[self._average] = average[None]
        self._set_leaves(leaves)

    @in_float64
    def _set_leaves(self, leaves: list[Any]) -> None:
        structure = jax.tree.structure(self._simulation.carry)
        self._simulation.carry = jax.device_put(jax.tree.unflatten(structure, leaves))

    def arrays(self) -> dict[str, Any]:
        return {name: np.asarray(a) for name, a in named_leaves(self._simulation.carry).items()}

    def restore(self, arrays: Mapping[str, Any]) -> None:
        fresh = self.arrays()
        for name, array in fresh.items():
            if name not in arrays or arrays[name].shape != array.shape:
                raise InputError(f"the checkpoint does not fit this node: its {name} differs")
        self._set_leaves([arrays[name].astype(array.dtype) for name, array in fresh.items()])

    def model(self) -> Floats:
        """Return [1, weights]."""
        model: Floats = self._simulation.models()
        return model

    def guarantee(self) -> dict[str, Any] | None:
        guarantee = self._simulation.guarantee()
        return None if guarantee is None else dict(guarantee.as_dict())


def _default_batch(schema: Schema, settings: LearnSettings, rows: int, nodes: int) -> int:
    if (privacy := setup.privacy_of(settings)) is None:
        return 1
    return noisy_batch(privacy, math.ceil(rows / nodes), schema)


def _require_live(settings: LearnSettings) -> None:
    setup.check_settings(settings)
    if faults := [
        *settings.changes_to("faults"),
        *set(settings.changes_to("network")) & set(FAULTS),
    ]:
        raise InputError(f"{next(iter(faults))} simulates a fault, so live nodes do not take it")
    method = setup.method_of(settings)
    if method.needs.problem == "shared":
        raise _unfit(method, "needs every agent to read every row")
    if method.needs.one_agent or not method.cooperates:
        raise _unfit(method, "does not talk to neighbours")
    if method.needs.weights in ("column", "row"):
        raise _unfit(method, _NEEDS_EVERY_MESSAGE)


def _unfit(method: Algorithm, reason: str) -> InputError:
    return InputError(
        f"{method.label} {reason}, so it cannot run on live nodes; these fit: "
        f"{', '.join(LIVE_METHODS)}"
    )
