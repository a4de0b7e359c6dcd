"""A node's life: when it plays a round, when it waits, how it rejoins, and when it ends."""

import math
import threading
import time

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.nodes.learner import Learner
from regretless.nodes.protocol.addresses import node_name
from regretless.nodes.protocol.peers import Peers
from regretless.nodes.protocol.wire import Tick
from regretless.nodes.records import Progress, Records
from regretless.nodes.supply import Supply

_SECONDS_BETWEEN_IDLE_STEPS = 1.0
_POLL_SECONDS = 0.02
_SETTLING_STEPS = 20
_MOST_LISTENING_STEPS = 500


class Node:
    def __init__(
        self,
        learner: Learner,
        supply: Supply,
        peers: Peers,
        records: Records,
        progress: Progress,
        *,
        neighbours: int,
        stop: threading.Event,
    ) -> None:
        self._learner, self._supply, self._peers = learner, supply, peers
        self._records, self._progress = records, progress
        self._neighbours, self._stop = neighbours, stop
        self._unsettled = 0
        """Steps of rest still owed, since a fault may have left this node's model apart."""
        self._rounds_apart = 0
        """Rounds since the last one in which every message came."""
        self._listening = 0
        self._stepped_at = time.monotonic()

    def run(self) -> str:
        """Return how it ended: `finished` or `stopped`."""
        self._await_neighbours()
        peers, supply = self._peers, self._supply
        while not self._stop.is_set():
            supply.fill()
            self._ask_for_steps()
            has_steps = peers.step < peers.horizon
            if peers.all_done(supply.ended and not has_steps):
                return "finished"
            if self._is_cut_off():
                self._pause("cut off")
            elif has_steps:
                self._play(self._next_step())
                peers.tend()
                self._records.tick("learning" if peers.step.rest == 0 else "idle")
            else:
                self._pause("done" if supply.ended else "idle")
        return "stopped"

    def _pause(self, state: str) -> None:
        self._records.tick(state)
        self._peers.pause(math.inf if self._supply.ended else _POLL_SECONDS)

    def _await_neighbours(self) -> None:
        """Start together, unless the others have begun: they must not be held up."""
        peers = self._peers
        while peers.expected() and not self._stop.is_set():
            if any(last.under_way for last in peers.present().values()):
                break
            if len(peers.refusals) == self._neighbours:
                reasons = (f"{node_name(n)}: {why}" for n, why in peers.refusals.items())
                raise InputError(f"every neighbour is refused. {'. '.join(reasons)}")
            self._pause("starting")
        self._stepped_at = time.monotonic()

    def _is_cut_off(self) -> bool:
        """Losing several neighbours at once is likely this node's fault, so it saves its rows.

        What it learnt from them alone would pull the others off course when it returns.
        """
        return not self._peers.present() and len(self._peers.expected()) > 1

    def _ask_for_steps(self) -> None:
        peers, supply = self._peers, self._supply
        played, rested = peers.step
        if supply.ready:
            peers.want(Tick(played + len(supply.ready)))
        elif peers.step < peers.horizon or not peers.present():
            return
        elif self._listening or (self._unsettled and supply.ended):
            peers.want(Tick(played, rested + self._listening + self._unsettled))
        elif not supply.ended and time.monotonic() > self._stepped_at + _SECONDS_BETWEEN_IDLE_STEPS:
            peers.want(Tick(played, rested + 1))

    def _next_step(self) -> Tick:
        """Return the step after the last one, or where the neighbours are if that is further."""
        peers = self._peers
        played, rested = peers.step
        following = Tick(played + 1) if peers.horizon.round > played else Tick(played, rested + 1)
        step = max([following, *(last.step for last in peers.present().values())])
        missed = step.round - following.round
        if missed > 0:
            self._unsettled = _SETTLING_STEPS
        if missed > _SETTLING_STEPS > self._rounds_apart:
            # It has only been away, so its state holds nothing that the others lack.
            pull = max(sum(self._learner.weights.values()), 1 / _MOST_LISTENING_STEPS)
            self._listening = min(math.ceil(_SETTLING_STEPS / pull), _MOST_LISTENING_STEPS)
        return step

    def _play(self, step: Tick) -> None:
        peers, learner = self._peers, self._learner
        peers.listening = self._listening > 0
        batch = None
        if self._supply.ready and not step.rest and not peers.listening:
            self._records.reserve_next_batch()
            batch = self._supply.take()
        peers.begin(step)
        lost, average = learner.mailbox.lost, learner.average()
        # A step of rest repeats its round's number, so that schedules do not run on without rows.
        loss = learner.play(max(step.round, 1), None if batch is None else batch.rows)
        if average is not None:
            self._gossip_average(average)

        if not step.rest:
            self._rounds_apart = self._rounds_apart + 1 if learner.mailbox.lost > lost else 0
            if self._rounds_apart:
                self._unsettled = _SETTLING_STEPS
        elif not peers.listening:
            self._unsettled = max(self._unsettled - 1, 0)
        if batch is not None:
            self._progress.count(batch.size, loss)
        self._listening = max(self._listening - 1, 0)
        self._progress.round, self._stepped_at = step.round, time.monotonic()
        peers.under_way = True

    def _gossip_average(self, before: Floats) -> None:
        """Mix a method's tail average where a round cannot add to it: at rest, and in catching up.

        Left to the method, steps of rest would wash the rounds with rows out of the average.
        """
        peers, weights = self._peers, self._learner.weights
        mixes = bool(peers.step.rest) or peers.listening
        wanted = [n for n, last in peers.present().items() if last.listening or peers.step.rest]
        came = peers.exchange(dict.fromkeys(wanted, before).get, len(before), wait=mixes)
        if mixes:
            moves = (weights.get(number, 0) * (theirs - before) for number, theirs in came.items())
            self._learner.set_average(before + sum(moves))
