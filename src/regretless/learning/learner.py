"""One kind of model on one network: its first pass, further passes, and when to stop.

The rows of the last rounds are the validation rows. The first pass reaches them last, so what the
agents hold just before has never seen them, and the search for more passes starts from there.
Every choice is made from losses summed over the sites.
"""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from regretless.algorithms.gossip_adagrad import GossipAdaGrad
from regretless.base.arrays import Floats, Ints
from regretless.base.precision import in_float64
from regretless.data.rounds.passes import Passes, SiteRows, site_rows
from regretless.learning.drift import follows_drift, for_stream
from regretless.learning.predictor import Predictor, row_losses
from regretless.learning.site_fit import fit_site
from regretless.learning.stages import Arrays, Stages
from regretless.problem.stream import Stream
from regretless.runs.setup import Setup, with_stream
from regretless.runtime.checkpoint import restore, snapshot
from regretless.runtime.driver import chunk_length
from regretless.runtime.simulation import Simulation

_VALIDATION_SHARE = 0.15
_MOST_PASSES = 60
_GROWTH = 1.4
"""Validation follows passes that are this much further on each time."""
_FEWEST_ROUNDS = 100
"""No verdict on passes is reached before these have been played: it would be noise."""
_LONG_PASS = 1000
_LEAST_GAIN = 0.001
"""Of the validation loss, as a share of the loss of knowing nothing."""
_CHEAP_UPDATES, _CHEAP_PRODUCTS = 1e7, 4e9
"""Passes that cost more must gain more, in proportion. A linear model's cost is the weights that it
updates, and a neural model's is its weights times its rows."""
_LARGE_STATE = 2**22
_VALIDATION_BYTES = 128 * 2**20
_SITE_BYTES = 64 * 2**20
_SHORT_CHUNK = 64


@dataclass(frozen=True, kw_only=True)
class TrainingPlan:
    """How a table's rows are gone through. Every site has the same."""

    task: str
    stream: Stream
    rounds: int
    passes: int | None
    """None lets the validation rows decide."""
    own_parts: bool
    ordered: bool
    """Whether the rounds are in the order of time."""
    streaming: bool
    """Whether a model is served and scored during the first pass, and follows a change."""
    continuing: bool = False
    alike: bool = False
    """Whether rows were dealt to the agents at random."""
    seed: int = 0
    unit: int = 1
    """The validation rows begin after a multiple of this many rounds."""

    @property
    def boundary(self) -> int:
        """The rounds before the validation rows. It is 0 if there are too few for both."""
        held = max(math.ceil(_VALIDATION_SHARE * self.rounds), 2 if self.rounds > 3 else 1)
        return max(self.rounds - held, 0) // self.unit * self.unit


@dataclass(frozen=True, kw_only=True)
class Learnt:
    """What a learner ends with, for the agents held here."""

    predictor: Predictor
    simulation: Simulation
    """The agents, holding the shared models and the state to go on from."""
    site_models: Floats | None
    """[agents, weights]: the shared models with own parts, if sites have them."""
    passes: int
    follows_change: bool = False
    """Whether this is the model that followed the stream, and not the best for all of it."""


class Learner:
    """`name` is that of its first pass, and begins those of its other stages."""

    def __init__(
        self,
        name: str,
        setup: Setup,
        predictor: Predictor,
        plan: TrainingPlan,
        stages: Stages,
        merged: int = 1,
    ) -> None:
        self.name, self.predictor, self.plan = name, predictor, plan
        self._stages, self._merged = stages, merged
        self._dtype = "float32" if predictor.width else dtype_of(setup)
        if merged > 1:
            rows = Passes(plan.stream, rounds=plan.rounds, merged=merged)
            setup = replace(setup, problem=with_stream(setup.problem, rows))
        self.setup = setup
        if plan.streaming:
            served = for_stream(setup.algorithm, plan.task, own_parts=plan.own_parts)
            setup = replace(setup, algorithm=served)
        self.first = stages.simulation(setup, self._dtype)
        """The agents of the first pass."""
        self._plain = None if plan.streaming else copy.copy(self.first)
        self._boundary = plan.boundary // merged
        self.validation_losses: dict[int, float] = {}
        """The mean loss on the validation rows after each number of passes that was checked."""
        self._best = 1
        self._lagged: list[Floats] = []

    @property
    def agents(self) -> Ints:
        agents: Ints = np.asarray(self.first.graph.agents)
        return agents

    def first_pass(self, *, validated: bool) -> None:
        """Play all rows in their order. To be `validated`, note how things stand on the way."""
        recorder = self._stages.recorders.get(self.name)
        chunk = self._chunk(self.first, recorder is not None and recorder.needs_decisions)
        play = partial(self._stages.play, self.name, self.first, chunk=chunk)
        if validated:
            play(self._boundary)
            self._keep_if_at(self._boundary, "fork", self.first)
            for start, end in self._spans() if self._may_follow else ():
                play(start // self._merged)
                served = partial(self._losses, partial(site_models_of, self.first), start, end)
                self._lagged.append(self._total(f"served {start}", served))
        play(-(-self.plan.rounds // self._merged))

    def search(self) -> None:
        """Make further passes over the rows before the boundary, while validation improves."""
        agents = self._from(self._stages.kept(f"{self.name}/fork"), self._boundary)
        agents = self._on_passes(agents, self.plan.boundary, _MOST_PASSES - 1, seed=1)
        best, level, stale, before = math.inf, math.inf, 0, 1
        cost = self._cost_of_a_pass()
        for passes in self._checks():
            until = (passes - 1) * self._boundary
            if until:
                self._stages.play(f"{self.name} search", agents, until, self._later_chunk)
            losses = partial(self._validation_losses, partial(site_models_of, agents))
            rows, loss, ignorant = self._total(f"after {passes}", losses)
            self.validation_losses[passes] = float(loss / max(rows, 1))
            early = passes * self._boundary < _FEWEST_ROUNDS
            if loss < best or early:
                best, self._best = loss, passes
                self._keep_if_at(until, "best", agents)
            dearness = max((passes - before) * cost, 1)
            gained, before = early or loss < level - _LEAST_GAIN * dearness * ignorant, passes
            level, stale = (loss, 0) if gained else (level, stale + 1)
            if stale == (1 if self._boundary >= _LONG_PASS else 2):
                break

    def _cost_of_a_pass(self) -> float:
        updates = self.predictor.size * self.setup.network.agents * self.plan.boundary
        if not self.predictor.width:
            return updates / _CHEAP_UPDATES
        return float(updates * self.plan.stream.sample().targets.shape[-1] / _CHEAP_PRODUCTS)

    @cached_property
    def _validated_sites(self) -> Floats:
        """The sites' models at the best check, with own parts that know no validation row."""
        return self._with_own_parts(self._best_models, self.plan.boundary)

    @cached_property
    def _best_models(self) -> Floats:
        return site_models_of(self._from(self._stages.kept(f"{self.name}/best"), 0))

    def site_losses(self) -> Floats:
        """Return each agent's validation rows, loss on them, and loss of knowing nothing."""
        return self._validation_losses(lambda: self._validated_sites)

    def loss(self) -> float:
        """Return the validation loss of the models that sites would be left with."""
        if self._has_changed():
            return float(np.sum(self._lagged, axis=0)[1])
        return float(self._total("sites", self.site_losses)[1])

    def finish(self) -> Learnt:
        """Learn from the validation rows too, and fit the own parts."""
        plan, agents, passes = self.plan, self.first, self.plan.passes or 1
        following = (plan.continuing and plan.streaming and passes == 1) or self._has_changed()
        if following:
            passes = 1
        elif plan.passes is None and self._best > 1:
            agents = self._from(self._stages.kept(f"{self.name}/best"), self._best * self._boundary)
            agents, passes = (
                self._closed(agents, -(-self._best // 3)),
                self._best + -(-self._best // 3),
            )
        elif passes > 1 or plan.streaming:
            agents = self._from(snapshot(self.first), self.first.played)
            agents = self._closed(agents, passes - 1)
        sites = None
        if plan.own_parts:
            sites = site_models_of(agents)
            if not (following and plan.ordered and self._can_follow):
                sites = self._with_own_parts(sites, plan.rounds)
        return Learnt(
            predictor=self.predictor,
            simulation=agents,
            site_models=sites,
            passes=passes,
            follows_change=following,
        )

    @property
    def _can_follow(self) -> bool:
        return bool(self.predictor.width) or follows_drift(self.setup.algorithm)

    @property
    def _may_follow(self) -> bool:
        return self.plan.streaming and self._can_follow

    def _has_changed(self) -> bool:
        """Say whether the served model, held for a while, clearly beat the best for all rows.

        It has an edge on any rows that resemble the last ones, which is no use far ahead. So it
        must win by much over all validation rows, or at their end where the other has failed.
        """
        if not self._lagged:
            return False

        def steady(start: int, end: int) -> Floats:
            losses = partial(self._losses, lambda: self._validated_sites, start, end)
            return self._total(f"steady {start}", losses)

        # From each span to the end.
        served = np.cumsum(self._lagged[::-1], axis=0)[:, 1]
        rows, loss, ignorant = np.cumsum([steady(*span) for span in self._spans()][::-1], axis=0).T
        failed = (rows >= _FEWEST_ROUNDS) & (loss > ignorant) & (served < 0.6 * loss)
        return bool(failed.any() or (rows[-1] >= _FEWEST_ROUNDS and served[-1] < 0.7 * loss[-1]))

    def _spans(self) -> list[tuple[int, int]]:
        """Cut the validation rounds into spans that grow shorter towards the end."""
        starts, rounds, unit = [self.plan.boundary], self.plan.rounds, self.plan.unit
        while (left := rounds - starts[-1]) > max(_FEWEST_ROUNDS // 2, 3 * unit):
            starts.append(starts[-1] + left // 3 // unit * unit)
        return list(zip(starts, [*starts[1:], rounds], strict=True))

    def _checks(self) -> Iterator[int]:
        if self.plan.passes is not None:
            yield min(self.plan.passes, _MOST_PASSES)
            return
        passes = 1
        while passes <= _MOST_PASSES:
            yield passes
            passes = math.ceil(passes * _GROWTH)

    def _closed(self, agents: Simulation, passes: int) -> Simulation:
        if passes:
            agents = self._on_passes(agents, self.plan.rounds, passes, seed=2)
            until = agents.problem.stream.rounds or 0
            self._stages.play(f"{self.name} closing", agents, until, self._later_chunk)
        return agents

    def _from(self, arrays: Arrays, rounds: int) -> Simulation:
        """Return agents of the plain method that hold `arrays`, which `rounds` led to."""
        agents = copy.copy(self._plain_agents())
        take_over(agents, arrays)
        agents.earlier, agents.played = self.first.earlier + rounds, 0
        return agents

    def _plain_agents(self) -> Simulation:
        if self._plain is None:
            self._plain = self._stages.simulation(self.setup, self._dtype)
        return self._plain

    def _on_passes(self, agents: Simulation, rounds: int, passes: int, *, seed: int) -> Simulation:
        seed += 3 * self.plan.seed
        rows = Passes(
            self.plan.stream, rounds=rounds, passes=passes, merged=self._merged, seed=seed
        )
        agents.problem = with_stream(agents.problem, rows)
        return agents

    @cached_property
    def _later_chunk(self) -> int:
        return self._chunk(self._plain_agents(), False)

    @staticmethod
    def _chunk(agents: Simulation, keep_decisions: bool) -> int:
        """Folds and partial fits differ a little in length, and should share a compilation."""
        chunk = chunk_length(agents, keep_decisions)
        if chunk == agents.problem.stream.rounds and chunk <= 16 * _SHORT_CHUNK:
            return int(min(_SHORT_CHUNK, 2 ** (chunk - 1).bit_length()))
        return chunk

    def _keep_if_at(self, played: int, slot: str, agents: Simulation) -> None:
        # Resumed agents may be further on, and then the checkpoint holds the slot already.
        if agents.played == played:
            self._stages.keep(f"{self.name}/{slot}", agents)

    def _total(self, name: str, amounts: Callable[[], Floats]) -> Floats:
        return self._stages.total(f"{self.name}/{name}", self.first, amounts)

    def rows(self, first: int, last: int, most_bytes: int = _SITE_BYTES) -> Iterator[SiteRows]:
        return site_rows(self.plan.stream, self.agents, first, last, most_bytes=most_bytes)

    @cached_property
    def validation_rows(self) -> list[SiteRows]:
        each = _VALIDATION_BYTES // self.plan.stream.agents
        return list(self.rows(self.plan.boundary, self.plan.rounds, each))

    def _validation_losses(self, models: Callable[[], Floats]) -> Floats:
        return losses_of(self.plan.task, self.predictor, models(), self.validation_rows)

    def _losses(self, models: Callable[[], Floats], first: int, last: int) -> Floats:
        rows = self.rows(first, last, _VALIDATION_BYTES // self.plan.stream.agents)
        return losses_of(self.plan.task, self.predictor, models(), rows)

    def _with_own_parts(self, models: Floats, rounds: int) -> Floats:
        if not self.plan.own_parts:
            return models
        fit = partial(fit_site, self.plan.task, self.predictor, ordered=self.plan.ordered)
        earlier = self._best_models if self.validation_losses else models
        return np.array(list(map(fit, self.rows(0, rounds), models, earlier)))


def dtype_of(linear: Setup) -> str:
    """A large state is limited by the speed of memory, so the default method halves it."""
    large = linear.problem.size * linear.network.agents >= _LARGE_STATE
    is_plain = type(linear.algorithm) is GossipAdaGrad and linear.privacy is None
    return "float32" if large and is_plain else "float64"


def losses_of(task: str, predictor: Predictor, models: Floats, sites: Any) -> Floats:
    """Return for each site its rows, its model's loss on them, and the loss of scores of 0."""

    def sums(weights: Floats, rows: SiteRows) -> list[float]:
        scores = np.asarray(predictor.scores(weights, rows.features))
        losses = (row_losses(task, each, rows.targets).sum() for each in (scores, 0 * scores))
        return [len(scores), *losses]

    return np.array(list(map(sums, models, sites)))


@in_float64
def site_models_of(agents: Simulation) -> Floats:
    """Return what each agent held here would use for its own rows."""
    method = agents.algorithm
    return np.asarray(getattr(method, "site_model", method.model)(agents.carry.state), dtype=float)


def take_over(agents: Simulation, arrays: Arrays) -> None:
    """Give agents the arrays that they have a place for. Buffers come whole or not at all."""
    own = snapshot(agents)
    fitting = {name for name in own if name in arrays and arrays[name].shape == own[name].shape}
    if any(not name.startswith("state/") for name in own.keys() - fitting):
        fitting = {name for name in fitting if name.startswith("state/")}
    restore(agents, own | {name: arrays[name] for name in fitting})
