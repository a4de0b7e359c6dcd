"""What follows from a node's configuration: its place in the network, and how it learns."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from regretless.algorithms.core.algorithm import Algorithm
from regretless.algorithms.core.catalogue import algorithm_named
from regretless.base.arrays import Ints
from regretless.base.errors import InputError
from regretless.base.files import digest
from regretless.data.columns.schema import Schema
from regretless.data.formats.limits import MAX_ROUND_VALUES
from regretless.data.rounds.follow import no_rows
from regretless.data.rounds.packing import pack_rows
from regretless.data.rounds.passes import SiteRows
from regretless.learning import privacy, setup
from regretless.learning.predictor import Predictor
from regretless.learning.settings import LearnSettings
from regretless.learning.training import neural_obstacle
from regretless.nodes.config import Learning
from regretless.nodes.protocol.addresses import node_name
from regretless.nodes.protocol.terms import Terms
from regretless.nodes.protocol.transport import LiveTransport, Mailbox, OneAgent
from regretless.problem.rows import Rows
from regretless.problem.stream import Stream
from regretless.runs.networks import family_named
from regretless.runs.settings import FAULTS
from regretless.runs.setup import Setup
from regretless.runs.supervised import noisy_batch
from regretless.runtime.process_group import ProcessGroup
from regretless.runtime.simulation import Simulation

LIVE_METHODS = (
    "gossip_adagrad",
    "gradient_descent",
    "diffusion",
    "dual_averaging",
    "newton_step",
    "saddle_point",
    "dogd",
    "proximal_gradient",
)
_NEEDS_EVERY_MESSAGE = "keeps a sum over the network that a lost message or a restart would spoil"


class SiteStream(Stream):
    """One site's rows, shuffled, with its batches spaced evenly over the rounds of all sites.

    Any agent that is asked for gets these rows: a node holds no other.
    """

    rounds: int

    def __init__(self, rows: SiteRows, *, agents: int, batch: int, rounds: int) -> None:
        self.agents, self.rounds, self.features = agents, rounds, rows.features.shape[1]
        self._rows, self._batch, count = rows, batch, len(rows.targets)
        self._order = np.random.default_rng(0).permutation(count)
        # Batches are even, since a few leftover rows would weigh as much as a full one.
        batches = max(math.ceil(count / batch), 1)
        number = np.arange(count) * batches // max(count, 1)
        place = np.arange(count) - np.searchsorted(number, number)
        self._slots = (2 * number + 1) * rounds // (2 * batches) * batch + place
        is_dense = isinstance(rows.features, np.ndarray)
        self.widest = 1 if is_dense else int(np.diff(rows.features.indptr).max(initial=16))

    def for_one_agent(self) -> "SiteStream":
        return SiteStream(self._rows, agents=1, batch=self._batch, rounds=self.rounds)

    def chunk(self, start: int, count: int, agents: Ints | None = None) -> Rows | None:
        if (count := min(count, self.rounds - start)) <= 0:
            return None
        ends = np.array([start, start + count]) * self._batch
        span = slice(*np.searchsorted(self._slots, ends))
        rows, slots = self._rows.take(self._order[span]), self._slots[span] - ends[0]
        packed = pack_rows(*rows, (count, 1, self._batch), slots=slots, widest=self.widest)
        shape = count, self.agents if agents is None else len(agents)
        spread: Rows = jax.tree.map(lambda a: np.broadcast_to(a, shape + a.shape[2:]), packed)
        return spread


def settings_of(learning: Learning, home: Path) -> LearnSettings:
    """There is no seed: every node would know it, and could subtract the others' noise."""
    return LearnSettings(
        graph=family_named(learning.graph, home) or str(home / learning.graph),
        algorithm=algorithm_named(learning.algorithm).name,
        loss=learning.loss,
        changes=learning.changes,
        epsilon=learning.epsilon,
        delta=learning.delta,
    )


class Site:
    """Chooses all that `learn` would choose, and refuses what a live node cannot do.

    The graph's agents are the `members` in their order, so its numbers shift when one is removed.
    """

    def __init__(
        self, schema: Schema, learning: Learning, home: Path, *, node: int, members: Sequence[int]
    ) -> None:
        self.schema, self.learning, self.members = schema, learning, list(members)
        self.node, self.name, self._agent = node, node_name(node), self.members.index(node)
        self.settings = settings = settings_of(learning, home)
        _require_live(settings)
        self.network = network = setup.network_of(settings, len(members))
        self.is_private = settings.epsilon is not None
        self.batch = learning.batch or self._private_batch()
        if (self.batch or 1) * (1 if schema.sparse else schema.features) > MAX_ROUND_VALUES:
            raise InputError(f"a batch may hold {MAX_ROUND_VALUES:,} numbers; lower --batch")
        incoming = network.receivers == self._agent
        self.mailbox = Mailbox([self.members[agent] for agent in network.senders[incoming]])
        weights = network.weights[:, incoming].mean(axis=0).tolist()
        self.weights: dict[int, float] = dict(zip(self.mailbox.senders, weights, strict=True))
        rounds = math.ceil(learning.rows / len(members) / (self.batch or 1))
        self.stream = self.stream_of(no_rows(schema), self.batch or 1, rounds)
        """It has no rows, and tells the engine the shape of a round."""
        self.linear = self.setup_on(self.stream, learning.rows)
        trial = self.simulation(self.linear)
        if trial.keeps_sums:
            raise _unfit(trial.algorithm, _NEEDS_EVERY_MESSAGE)
        self._guarantee = trial.guarantee()
        self.message_bytes = self.mailbox.longest
        self.loss_name: str = self.linear.problem.loss.name
        self.neural_obstacle = neural_obstacle(schema, self.linear)
        if learning.model == "neural" and self.neural_obstacle:
            raise InputError(f"cannot learn a neural model: {self.neural_obstacle}")
        if self.is_private and learning.passes not in (None, "auto", 1):
            raise InputError("--epsilon pays for one use of each row, so it takes one pass")

    def _private_batch(self) -> int | None:
        if (noise := setup.privacy_of(self.settings)) is None:
            return None
        return noisy_batch(noise, self.learning.rows, len(self.members), self.schema)

    def neighbours_of(self, node: int) -> list[int]:
        """Return those that a node hears or is heard by: it keeps step with both."""
        senders, receivers = self.network.senders, self.network.receivers
        agent = self.members.index(node)
        others = np.union1d(senders[receivers == agent], receivers[senders == agent])
        return [self.members[other] for other in others]

    def stream_of(self, rows: SiteRows, batch: int, rounds: int) -> SiteStream:
        return SiteStream(rows, agents=len(self.members), batch=batch, rounds=rounds)

    def setup_on(self, stream: Stream, rows: int) -> Setup:
        return setup.setup_for(self.schema, stream, self.network, self.settings, rows=rows)

    def simulation(self, chosen: Setup, dtype: str = "float64") -> Simulation:
        """Return this site's agent, whose exchanges go through the mailbox."""
        parts = {"group": OneAgent(self._agent), "transport": LiveTransport(self.mailbox)}
        simulation = chosen.simulation(dtype=dtype, **parts)
        # Snapshots and models are of this agent alone, with no others to gather.
        simulation.group = ProcessGroup()
        return simulation

    @property
    def may_be_neural(self) -> bool:
        return self.learning.model in ("neural", "auto") and not self.neural_obstacle

    @property
    def largest_message(self) -> int:
        """Bound any stage's message in bytes. On a stream, a few copies of the model travel."""
        predictor = Predictor.neural if self.may_be_neural else Predictor.linear
        return 5 * max(self.message_bytes, 16 * predictor(self.schema).size) + 1024

    def guarantee(self, earlier: dict[str, Any] | None, new_rows: bool) -> dict[str, Any] | None:
        parts = {
            "earlier": earlier,
            "new_rows": new_rows,
            "own_parts": bool(self.learning.own_parts),
        }
        return privacy.guarantee_of(self._guarantee, self.schema, one_site=True, **parts)  # type: ignore[arg-type]

    def terms(self, removed: Sequence[int] | None) -> Terms:
        settings, network, learning = self.settings.without_privacy(), self.network, self.learning
        edges = network.senders, network.receivers, network.weights.round(12)
        agreed = {
            "the number of nodes": len(self.members),
            "the graph's digest": digest(*edges),
            "the algorithm": settings.algorithm,
            "the loss": self.loss_name,
            "--rows": learning.rows,
        }
        newer = {
            "the removed nodes": sorted(removed) if removed else None,
            "--model": None if learning.model == "linear" else learning.model,
            "--passes": learning.passes,
            "--own-parts": learning.own_parts,
            "--drift": learning.drift,
        }
        agreed |= {name: value for name, value in newer.items() if value is not None}
        return Terms(self.schema, agreed | {f"--set {k}": v for k, v in settings.changes.items()})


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
    if method.needs.weights in ("column", "row") or method.needs.every_message:
        raise _unfit(method, _NEEDS_EVERY_MESSAGE)


def _unfit(method: Algorithm, reason: str) -> InputError:
    return InputError(
        f"{method.label} {reason}, so it cannot run on live nodes; these fit: "
        f"{', '.join(LIVE_METHODS)}"
    )
