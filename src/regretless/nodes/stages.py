"""What `learning.training` asks of the place where it runs, given by a live node.

Each node runs the same procedure on its own rows, and takes its decisions from the same sums. A
node that restarts runs it again, and what the checkpoint holds returns at once.
"""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from regretless.base.arrays import Floats
from regretless.learning.stages import Arrays, Stages
from regretless.learning.training import LINEAR, NEURAL, SHARED_NEURAL
from regretless.nodes.agent import LiveAgent
from regretless.nodes.node import Node, RowSource
from regretless.nodes.pacing import Pace
from regretless.nodes.protocol.bulletin import Notice
from regretless.nodes.protocol.wire import Tick
from regretless.nodes.site import Site
from regretless.problem.rows import Rows
from regretless.runs.setup import Setup
from regretless.runtime.checkpoint import restore
from regretless.runtime.simulation import Simulation

STAGES_PER_JOB = 16
_ORDER = (
    "meeting",
    *(LINEAR, f"{LINEAR} search", NEURAL, f"{NEURAL} search"),
    *(f"{LINEAR} closing", f"{NEURAL} closing"),
    *(SHARED_NEURAL, f"{SHARED_NEURAL} search", f"{SHARED_NEURAL} closing"),
    "end",
)
_PINGS, _LONGEST_PING = 8, 2**17
_SECONDS_OF_COMPUTING = 0.002
_CHUNK_BYTES = 4 * 2**20


class StreamRows:
    """A simulation's own stream, from where it stands to round `until`."""

    def __init__(self, agent: LiveAgent, until: int) -> None:
        self._agent, self._simulation, self._until = agent, agent.simulation, until
        shapes = jax.tree.leaves(self._simulation.round_shapes)
        self._length = math.ceil(_CHUNK_BYTES / sum(8 * part.size for part in shapes))
        self._chunk: Rows | None = None
        self._first = self._last = 0

    @property
    def ended(self) -> bool:
        return self._simulation.played >= self._until

    def rounds_wanted(self, pace: float | None) -> int:
        return self._until - self._simulation.played

    def next_round(self, rounds_left: int) -> Rows | None:
        simulation = self._simulation
        if simulation.played >= self._last:
            self._first = simulation.played
            self._last = min(self._first + self._length, self._until)
            stream, count = simulation.problem.stream, self._last - self._first
            self._chunk = stream.chunk(self._first, count, simulation.readers)
        place = simulation.played - self._first
        return self._agent.prepare(jax.tree.map(lambda part: part[place], self._chunk))

    def learnt(self, loss: float) -> None:
        self._simulation.played += 1


class LiveStages(Stages):
    """The stages of the job that begins at stage number `first`.

    `observe` may wrap the rows of a stage. The caller is inside `peers.working()`, which these
    leave while they use the peers themselves.
    """

    def __init__(
        self,
        site: Site,
        node: Node,
        first: int,
        saved: Mapping[str, Any],
        *,
        checkpoint: Callable[[], None],
        observe: Callable[[str, LiveAgent, RowSource], RowSource],
    ) -> None:
        super().__init__(saved=saved)
        self._site, self._node, self._peers, self._first = site, node, node.peers, first
        self._write, self._observe = checkpoint, observe
        self._sums: dict[str, tuple[float, ...]] = {}
        self._agents: list[LiveAgent] = []
        self.stage = _ORDER[0]
        self.playing: Simulation | None = None
        self.needs_company = False
        """Whether this node has rounds to play in its stage, for which others should be there."""
        self._peers.post(job=first, sums={})

    def arrays(self) -> Arrays:
        if self.playing is not None:
            self.keep(f"{self.stage}/run", self.playing)
        return dict(self._saved)

    def simulation(self, setup: Setup, dtype: str) -> Simulation:
        return self._site.simulation(setup, dtype)

    def play(self, stage: str, simulation: Simulation, until: int, chunk: int) -> None:
        if stage != self.stage:
            self._go_on_to(stage, simulation)
            if kept := self.kept(f"{stage}/run"):
                restore(simulation, kept)
        if simulation.played < until:
            with self._peers.attending():
                agent = self._joined()
                assert agent is not None
                self.needs_company = True
                self._node.play(self._observe(stage, agent, StreamRows(agent, until)))
                self.needs_company = False

    def end(self) -> None:
        """Wait until the others have played their last stage too."""
        self._go_on_to(_ORDER[-1], None)
        with self._peers.attending():
            self._joined()

    def _go_on_to(self, stage: str, simulation: Simulation | None) -> None:
        def settled() -> Floats:
            with self._peers.attending():
                self._joined()
                self._node.settle()
            return np.zeros(0)

        if self.playing is not None:
            self.gather(f"end of {self.stage}", settled)
            self.keep(f"{self.stage}/run", self.playing)
        self.stage, self.playing = stage, simulation

    def _joined(self) -> LiveAgent | None:
        """Enter the present stage, unless the node is in it."""
        number, simulation = self._first + _ORDER.index(self.stage), self.playing
        agent = None if simulation is None else self._agent_for(simulation)
        if self._peers.step.stage != number:
            self._node.enter(Tick(number, 0 if simulation is None else simulation.played), agent)
        return agent

    def _agent_for(self, simulation: Simulation) -> LiveAgent:
        for agent in self._agents:
            if agent.simulation.plan is simulation.plan:
                agent.simulation = simulation
                return agent
        self._agents.append(LiveAgent(simulation, self._site.node, self._peers.working))
        return self._agents[-1]

    def measured_pace(self) -> float:
        """Estimate a round's seconds from a few exchanges, before any has been played."""
        peers, size, pace = self._peers, self._site.message_bytes, Pace()
        filler = bytes(min(size, _LONGEST_PING))
        with peers.attending():
            self.needs_company = True
            for number in range(1, _PINGS + 1):
                self._node.check()
                self._node.tick("starting")
                began = time.monotonic()
                peers.begin(Tick(self._first, number))
                peers.exchange(lambda _: filler, lambda _: None)
                pace.add(time.monotonic() - began)
            self.needs_company = False
        return (pace.seconds or 0) * size / max(len(filler), 1) + _SECONDS_OF_COMPUTING

    def total(self, name: str, simulation: Simulation, amounts: Callable[[], Floats]) -> Floats:
        total: Floats = self.gather(name, lambda: np.sum(amounts(), axis=0)).sum(axis=0)
        return total

    def gather(self, name: str, own: Callable[[], Floats]) -> Floats:
        """Return a row for each site within reach. A defence pulls the extreme ones in."""

        def worked_out() -> Arrays:
            terms = np.nan_to_num(own(), nan=1e300, posinf=1e300)
            return {"terms": terms}

        is_new = not self.kept(f"{name}/own")
        terms = self.once(f"{name}/own", worked_out)["terms"]
        if is_new:
            # After a restart, this node must decide from the very terms that the others have.
            self._write()
        self._sums[name] = tuple(terms.tolist())
        self._peers.post(sums=dict(self._sums))
        rows: Floats = self.once(f"{name}/all", lambda: {"rows": self._awaited(name)})["rows"]
        defence = self._site.linear.algorithm.wrappers.robust
        liars = 0 if defence is None else min(defence.liars, (len(rows) - 1) // 2)
        ranked = np.sort(rows, axis=0)
        return np.clip(rows, ranked[liars], ranked[-1 - liars])

    def _awaited(self, name: str) -> Floats:
        peers, length = self._peers, len(self._sums[name])
        last_change, seen = time.monotonic(), None
        found: dict[int, tuple[float, ...]] = {}

        def have_all_come() -> bool:
            nonlocal last_change, seen
            notices, reach = peers.notices()
            ours = {n: each for n, each in notices.items() if each.job == self._first}
            found.update({n: each.sums[name] for n, each in ours.items() if name in each.sums})
            due = [n for n in reach - found.keys() if n not in ours or self._is_coming(ours[n])]
            now, state = time.monotonic(), (peers.step, [each.serial for each in ours.values()])
            if state != seen or any(last.busy for last in peers.present().values()):
                last_change, seen = now, state
            return not due or now > last_change + peers.rules.patience + 2 * peers.rules.deadline

        with peers.attending():
            self._joined()
            self._node.serve_until(have_all_come)
            peers.tend()
        rows = [found[node] for node in sorted(found) if len(found[node]) == length]
        return np.array(rows, float).reshape(len(rows), length)

    def _is_coming(self, notice: Notice) -> bool:
        """A node whose latest sum is none of this one's has decided otherwise, and gone its way."""
        return not notice.sums or next(reversed(notice.sums)) in self._sums
