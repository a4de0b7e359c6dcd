"""A node's loop: when it plays a round, when it waits, how it rejoins, and when it ends."""

import math
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from regretless.algorithms.core.algorithm import State
from regretless.base.errors import InputError
from regretless.nodes.agent import LiveAgent
from regretless.nodes.pacing import Pace
from regretless.nodes.protocol.addresses import node_name
from regretless.nodes.protocol.peers import Peers
from regretless.nodes.protocol.terms import OTHER_MEMBERS
from regretless.nodes.protocol.transport import fault_in
from regretless.nodes.protocol.wire import Tick
from regretless.nodes.site import Site
from regretless.problem.rows import Rows

_SECONDS_BETWEEN_IDLE_STEPS = 1.0
_IDLE_SHARE_OF_TIME = 0.1
_POLL_SECONDS = 0.02
_SETTLING_STEPS = 20
_MOST_LISTENING_STEPS = 500


class StoppedError(Exception):
    """The node was asked to stop."""


class RowSource(Protocol):
    @property
    def ended(self) -> bool: ...

    def rounds_wanted(self, pace: float | None) -> int: ...

    def next_round(self, rounds_left: int) -> Rows | None:
        """Return the rows of a round, as the agent has prepared them."""

    def learnt(self, loss: float) -> None:
        """Hear that those rows have been played."""


class Node:
    """`tick` gets the node's state between rounds, and may raise to end what it is doing."""

    def __init__(self, site: Site, peers: Peers, stop: threading.Event) -> None:
        self._site, self.peers, self._stop = site, peers, stop
        self.tick: Callable[[str], None] = lambda state: None
        self.pace = Pace()
        self._agent: LiveAgent | None = None
        self._unsettled = 0
        """Steps of rest still owed, since a fault may have left this node's model apart."""
        self._rounds_apart = 0
        """Rounds since the last one in which every message came."""
        self._listening = 0
        self._stepped_at = time.monotonic()

    def enter(self, step: Tick, agent: LiveAgent | None) -> None:
        """Go over to a stage, in which `agent` plays the rounds after `step`."""
        self._agent, self.pace = agent, Pace()
        self._unsettled = self._rounds_apart = self._listening = 0
        self.peers.listening = False
        self.peers.enter(step)

    def await_neighbours(self) -> None:
        """Start together, unless the others have begun: they must not be held up."""
        peers = self.peers
        while peers.expected() and not any(last.under_way for last in peers.present().values()):
            # While new configurations are handed out, the neighbours will soon have theirs.
            final = {n: why for n, why in peers.refusals.items() if OTHER_MEMBERS not in why}
            if len(final) == len(peers.wiring.neighbours):
                reasons = (f"{node_name(n)}: {why}" for n, why in final.items())
                raise InputError(f"every neighbour is refused. {'. '.join(reasons)}")
            self._pause("starting")
        self._stepped_at = time.monotonic()

    def play(self, rows: RowSource) -> None:
        """Play until these rows are used."""
        self._run(rows, lambda has_steps: rows.ended, settling=False)

    def settle(self) -> None:
        """Average for a while, if a fault may have left the models apart."""
        peers = self.peers
        self._run(None, lambda _: not (self._unsettled + self._listening and peers.present()))

    def serve_until(self, is_over: Callable[[], bool]) -> None:
        """Play the rounds that others want, without rows."""
        self._run(None, lambda has_steps: is_over(), settling=False)

    def finish(self) -> None:
        """Serve until no node within reach has anything left to do."""
        self._run(None, lambda has_steps: self.peers.all_done(not has_steps), waiting="done")

    def _run(
        self,
        rows: RowSource | None,
        is_over: Callable[[bool], bool],
        *,
        settling: bool = True,
        waiting: str = "idle",
    ) -> None:
        peers = self.peers
        while True:
            self._ask_for_steps(rows, settling)
            # Read first: what ends a wait reaches this node before the rounds that follow it.
            has_steps = self._agent is not None and peers.step < peers.horizon
            if is_over(has_steps):
                return
            if self._is_cut_off():
                self._pause("cut off")
            elif has_steps:
                self.check()
                self._play(self._next_step(), rows)
                peers.tend()
                self.tick("learning" if peers.step.rest == 0 else "idle")
            else:
                self._pause(waiting, math.inf if rows is None else _POLL_SECONDS)

    def check(self) -> None:
        if self._stop.is_set():
            raise StoppedError

    def _pause(self, state: str, seconds: float = math.inf) -> None:
        self.check()
        self.tick(state)
        self.peers.pause(seconds)

    def _is_cut_off(self) -> bool:
        """Losing several neighbours at once is likely this node's fault, so it saves its rows.

        What it learnt from them alone would pull the others off course when it returns.
        """
        return not self.peers.present() and len(self.peers.expected()) > 1

    def _ask_for_steps(self, rows: RowSource | None, settling: bool) -> None:
        peers, pace = self.peers, self.pace.seconds
        stage, played, rested = peers.step
        idling = max(_SECONDS_BETWEEN_IDLE_STEPS, (pace or 0) / _IDLE_SHARE_OF_TIME)
        if rows is not None and (wanted := rows.rounds_wanted(pace)):
            peers.want(Tick(stage, played + wanted))
        elif peers.step < peers.horizon or not peers.present():
            return
        elif owed := self._listening + settling * self._unsettled:
            peers.want(Tick(stage, played, rested + owed))
        elif rows is not None and not rows.ended and time.monotonic() > self._stepped_at + idling:
            peers.want(Tick(stage, played, rested + 1))

    def _next_step(self) -> Tick:
        """Return the step after the last one, or where the neighbours are if that is further."""
        peers = self.peers
        stage, played, rested = peers.step
        is_round = peers.horizon.round > played
        following = Tick(stage, played + 1) if is_round else Tick(stage, played, rested + 1)
        theirs = (last.step for last in peers.present().values() if last.step.stage == stage)
        step = max([following, *theirs])
        missed = step.round - following.round
        if missed > 0:
            self._unsettled = _SETTLING_STEPS
        if missed > (_SETTLING_STEPS if played else 0) and self._rounds_apart < _SETTLING_STEPS:
            # It is new, or has only been away, so its state holds nothing that the others lack.
            pull = max(sum(self._site.weights.values()), 1 / _MOST_LISTENING_STEPS)
            self._listening = min(math.ceil(_SETTLING_STEPS / pull), _MOST_LISTENING_STEPS)
        return step

    def _play(self, step: Tick, source: RowSource | None) -> None:
        peers, agent, mailbox = self.peers, self._agent, self._site.mailbox
        assert agent is not None
        peers.listening, rows = self._listening > 0, None
        if source is not None and not step.rest and not peers.listening:
            rows = source.next_round(peers.horizon.round - step.round + 1)
        played = agent.prepare(None) if rows is None else rows
        peers.begin(step)
        lost, before, began = mailbox.lost, agent.state, time.monotonic()
        # A step of rest repeats its round's number, so that schedules do not run on without rows.
        loss = agent.play(step.round, played)
        self._stepped_at = time.monotonic()
        self._gossip_average(agent, before)

        if not step.rest:
            self.pace.add(self._stepped_at - began)
            self._rounds_apart = self._rounds_apart + 1 if mailbox.lost > lost else 0
            if self._rounds_apart:
                self._unsettled = _SETTLING_STEPS
        elif not peers.listening:
            self._unsettled = max(self._unsettled - 1, 0)
        if source is not None and rows is not None:
            source.learnt(loss)
        self._listening = max(self._listening - 1, 0)
        peers.under_way = True

    def _gossip_average(self, agent: LiveAgent, before: State) -> None:
        """Mix a method's tail average where a round cannot add to it: at rest, and in catching up.

        Left to the method, steps of rest would wash the rounds with rows out of the average.
        """
        peers = self.peers
        mixes = bool(peers.step.rest) or peers.listening
        wanted = [n for n, last in peers.present().items() if last.listening or peers.step.rest]
        average = agent.average_in(before) if mixes or wanted else None
        if average is not None and agent.wrappers.compress is not None:
            # It is too large to send, so a node that catches up starts it from its decision.
            average = np.asarray(agent.state.x)[0] if peers.listening else average
        elif average is not None:
            own, check = average.tobytes(), partial(fault_in, ((average.dtype, len(average)),))
            came = peers.exchange(dict.fromkeys(wanted, own).get, check, wait=mixes)
            theirs = {n: np.frombuffer(values, average.dtype) for n, values in came.items()}
            average = agent.mixed(average, theirs, self._site.weights) if mixes else None
        if mixes:
            agent.undo_averaging(before, average)
