"""The two ways in which a node learns: from rows as they come, or by passes over a finished file.

All nodes must learn in the same way, as their messages differ. Each way has a stage number, and a
node goes over to any higher one that it finds at a neighbour. So one site with a stream makes a
stream of all, and one site under privacy keeps all to a plain single pass.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from regretless.base.arrays import Floats
from regretless.data.rounds.passes import SiteRows
from regretless.learning import continuing
from regretless.learning.drift import follows_drift
from regretless.learning.learner import Learner, Learnt, TrainingPlan, site_models_of
from regretless.learning.model import Model
from regretless.learning.predictor import Predictor
from regretless.learning.site_fit import fit_site
from regretless.learning.stages import Arrays, Stages
from regretless.learning.training import LINEAR, NEURAL, Trained, neural_learner, train
from regretless.nodes.agent import LiveAgent
from regretless.nodes.node import Node, RowSource
from regretless.nodes.pacing import batch_for
from regretless.nodes.progress import Progress
from regretless.nodes.protocol.wire import Tick
from regretless.nodes.scores import Scores
from regretless.nodes.site import Site
from regretless.nodes.stages import STAGES_PER_JOB, LiveStages
from regretless.nodes.supply import Supply
from regretless.problem.rows import Rows
from regretless.runs.setup import Setup
from regretless.runtime.checkpoint import restore, snapshot
from regretless.runtime.simulation import Simulation

ONE_PASS, STREAM, NEURAL_STREAM, PLAIN = (2**31 + n * STAGES_PER_JOB for n in range(4))
"""Below these are the jobs of passes, each of which has the next `STAGES_PER_JOB` numbers."""
_JOB = "job/"


@dataclass(frozen=True, kw_only=True)
class NodeParts:
    """What outlasts a change in the way of learning."""

    site: Site
    node: Node
    supply: Supply
    progress: Progress
    scores: Scores
    guarantee: dict[str, Any] | None
    checkpoint: Callable[[], None]
    log: Callable[..., None]
    own_rows: Callable[[], SiteRows]
    """Reads the latest rows of a finished source again."""

    def note_classes(self, targets: Floats) -> None:
        if len(self.progress.classes) < len(self.site.schema.labels):
            self.progress.classes = sorted({*self.progress.classes, *np.unique(targets).tolist()})

    @property
    def serves_own_part(self) -> bool:
        """At a site that lacks most classes, an own part would only unlearn them."""
        labels = self.site.schema.labels
        return not labels or 2 * len(self.progress.classes) > len(labels)


class Training(ABC):
    """It goes on from a checkpoint's arrays, if `saved` has any, and else from `earlier`."""

    def __init__(self, parts: NodeParts, stage: int, earlier: Model | None, saved: Arrays) -> None:
        self._parts, self._site, self._progress = parts, parts.site, parts.progress
        self.stage, self._earlier, self._saved = stage, earlier, saved
        self._learner: Learner | None = None

    @abstractmethod
    def run(self) -> None:
        """Learn until this site's rows are used. It is called inside `peers.working()`."""

    @abstractmethod
    def arrays(self) -> Arrays:
        """Return the arrays of a checkpoint, and bring the progress up to date with them."""

    @abstractmethod
    def model(self) -> Model | None:
        """Return the model to serve, or None to leave the saved one in place."""

    @abstractmethod
    def summary(self) -> dict[str, Any] | None: ...

    def conclude(self) -> None:  # noqa: B027
        """Do what remains once the shared model no longer changes."""

    def release(self) -> None:  # noqa: B027
        """Free the rows that were reserved but never used."""

    @property
    def needs_company(self) -> bool:
        return False

    @property
    def round(self) -> int:
        step = self._parts.node.peers.step
        return step.round if step.stage == self.stage else self._progress.round

    def _model_of(self, trained: Trained) -> Model:
        site, rows = self._site, self._progress.rows
        model = continuing.model_of(
            trained,
            site.schema,
            site.settings,
            agents=[site.name],
            rows=rows,
            privacy=self._parts.guarantee,
        )
        return model if self._parts.serves_own_part else dataclasses.replace(model, own_parts=None)

    def _as_trained(self, learner: Learner, agent: Simulation, sites: Any = None) -> Trained:
        learnt = Learnt(
            predictor=learner.predictor,
            simulation=agent,
            site_models=sites,
            passes=1,
            follows_change=learner.plan.ordered,
        )
        return Trained(learner, learnt, learnt, {})


class _Scored:
    """Rows that are seen for the first time, and so test the model before it learns from them."""

    def __init__(self, rows: RowSource, agent: LiveAgent, parts: NodeParts) -> None:
        self._rows, self._agent, self._parts, self._count = rows, agent, parts, 0

    @property
    def ended(self) -> bool:
        return self._rows.ended

    def rounds_wanted(self, pace: float | None) -> int:
        return self._rows.rounds_wanted(pace)

    def next_round(self, rounds_left: int) -> Rows | None:
        rows = self._rows.next_round(rounds_left)
        self._count = 0 if rows is None else int(np.count_nonzero(rows.mask))
        if rows is not None and self._count:
            parts, agent = self._parts, self._agent.simulation
            parts.scores.add(agent, rows, parts.node.peers.working, own=parts.serves_own_part)
            parts.note_classes(rows.targets[rows.mask > 0])
        return rows

    def learnt(self, loss: float) -> None:
        self._rows.learnt(loss)
        self._parts.progress.count(self._count, loss)


class _OneAgentStages(Stages):
    def __init__(self, site: Site) -> None:
        super().__init__()
        self._site = site

    def simulation(self, setup: Setup, dtype: str) -> Simulation:
        return self._site.simulation(setup, dtype)


class SinglePass(Training):
    """Each row once, in the order of its source. It is its own `RowSource`."""

    def __init__(self, parts: NodeParts, stage: int, earlier: Model | None, saved: Arrays) -> None:
        super().__init__(parts, stage, earlier, saved)
        self._supply, self._reserved = parts.supply, (0, parts.supply.used)
        site, streaming = self._site, stage in (STREAM, NEURAL_STREAM)
        # A finished file may be sorted, so its own part is fitted at the end, to all its rows.
        self._online = streaming and self._supply.feed.is_live and bool(site.learning.own_parts)
        self._online &= follows_drift(site.linear.algorithm)
        plan = TrainingPlan(
            task=site.schema.task,
            stream=site.stream,
            rounds=site.stream.rounds,
            passes=1,
            own_parts=self._online,
            ordered=self._online,
            streaming=streaming,
        )
        stages = _OneAgentStages(site)
        if stage == NEURAL_STREAM:
            learner = neural_learner(NEURAL, site.schema, site.linear, plan, stages)
        else:
            learner = Learner(LINEAR, site.linear, Predictor.linear(site.schema), plan, stages)
        self._learner = learner
        self._fitted: Floats | None = None
        self._take_over(learner)
        parts.scores.begin(learner.predictor, stream=streaming)
        self._agent = LiveAgent(learner.first, site.node, parts.node.peers.working)

    def _take_over(self, learner: Learner) -> None:
        agent, progress = learner.first, self._progress
        fresh = snapshot(agent)
        names = [name for name in fresh if name.startswith("state/")]
        if self._saved and all(name in self._saved for name in names):
            # What belongs to the edges no longer fits, or is absent, once the neighbours change.
            same = (name for name in fresh.keys() & self._saved.keys())
            fitting = {n: self._saved[n] for n in same if self._saved[n].shape == fresh[n].shape}
            restore(agent, fresh | fitting)
            agent.earlier = progress.earlier_rounds
            return
        if self._earlier is not None:
            continuing.go_on_from(self._earlier, learner, [self._site.name])
        progress.round, progress.earlier_rounds = 0, agent.earlier

    def run(self) -> None:
        node, start = self._parts.node, Tick(self.stage, self._progress.round)
        self._agent.prepare(None)
        with node.peers.attending():
            node.enter(start, self._agent)
            node.play(_Scored(self, self._agent, self._parts))

    @property
    def ended(self) -> bool:
        if self._supply.ended and self._supply.failure is not None:
            raise self._supply.failure
        return self._supply.ended

    def rounds_wanted(self, pace: float | None) -> int:
        if not self._supply.is_complete and not self._supply.is_full:
            with self._parts.node.peers.working():
                self._supply.fill()
        return self._supply.rounds_wanted(pace)

    def next_round(self, rounds_left: int) -> Rows | None:
        supply = self._supply
        if self._site.is_private and supply.rounds_wanted(None):
            wanted = supply.taken + min(supply.batch or 1, supply.waiting)
            if wanted > self._reserved[0]:
                # Rows are on disk as spent before anything that is made from them is sent.
                self._reserved = supply.reservation()
                self._parts.checkpoint()
        rows = supply.next_round(rounds_left)
        return None if rows is None else self._agent.prepare(rows)

    def learnt(self, loss: float) -> None:
        pass

    def release(self) -> None:
        self._reserved = 0, self._supply.used

    def conclude(self) -> None:
        site, learner = self._site, self._learner
        if learner and site.learning.own_parts and not self._supply.feed.is_live:
            rows, shared = self._parts.own_rows(), site_models_of(learner.first)[0]
            self._parts.note_classes(rows.targets)
            self._fitted = fit_site(site.schema.task, learner.predictor, rows, shared)[None]

    def _note_round(self) -> None:
        self._progress.round = self.round

    def arrays(self) -> Arrays:
        self._note_round()
        reserved, mark = self._reserved
        self._progress.spend(mark if reserved > self._supply.taken else self._supply.used)
        arrays = snapshot(self._agent.simulation)
        del arrays["played"]
        return arrays

    def model(self) -> Model:
        assert self._learner is not None
        agent = self._agent.simulation
        self._note_round()
        agent.played = self._progress.round
        sites = site_models_of(agent) if self._online else self._fitted
        return self._model_of(self._as_trained(self._learner, agent, sites))

    def summary(self) -> dict[str, Any]:
        assert self._learner is not None
        return {
            "model": self._learner.predictor.kind,
            "stream": self._learner.plan.streaming,
            "passes": 1,
            "own_part": self._parts.serves_own_part and (self._online or self._fitted is not None),
        }


class Job(Training):
    """What `learn` does with finished files: passes, a choice of model, and own parts."""

    def __init__(self, parts: NodeParts, stage: int, earlier: Model | None, saved: Arrays) -> None:
        super().__init__(parts, stage, earlier, saved)
        progress = self._progress
        self._rows = parts.supply.held()
        parts.note_classes(self._rows.targets)
        self._mark = parts.supply.mark_after(len(self._rows.targets))
        if progress.job_digest is None:
            progress.rows_of_other_files = progress.rows - progress.spent_rows
        progress.job_digest = self._mark.digest
        kept = {name[len(_JOB) :]: a for name, a in saved.items() if name.startswith(_JOB)}
        self._stages = LiveStages(
            self._site, parts.node, stage, kept, checkpoint=parts.checkpoint, observe=self._observed
        )
        # Both are decided when the job first starts, since it changes what they rest on.
        facts = self._stages.once(
            "start",
            lambda: {
                "warm": np.array(earlier is not None),
                "unseen": np.array(progress.rows == progress.rows_of_other_files),
            },
        )
        self._is_warm, self._is_unseen = bool(facts["warm"]), bool(facts["unseen"])
        self._trained: Trained | None = None

    @property
    def needs_company(self) -> bool:
        return self._stages.needs_company

    @property
    def round(self) -> int:
        agent = self._stages.playing
        return self._progress.round if agent is None else agent.earlier + agent.played

    def run(self) -> None:
        site, learning, stages = self._site, self._site.learning, self._stages
        batch, rounds, rows = self._agreed_sizes()
        stream = site.stream_of(self._rows, batch, rounds)
        plan = TrainingPlan(
            task=site.schema.task,
            stream=stream,
            rounds=rounds,
            passes=learning.passes if isinstance(learning.passes, int) else None,
            own_parts=bool(learning.own_parts),
            ordered=False,
            streaming=False,
        )
        linear, model = site.setup_on(stream, rows), learning.model or "linear"
        trained = train(site.schema, linear, plan, stages, model=model, prepare=self._prepare)
        stages.end()
        self._trained, progress = trained, self._progress
        progress.rows, progress.job_digest = progress.rows_of_other_files + self._mark.rows, None
        progress.round = trained.shared.simulation.earlier + trained.shared.simulation.played
        progress.spend(self._mark)
        kind, passes = trained.sites.predictor.kind, trained.sites.passes
        self._parts.log(f"learnt a {kind} model in {passes} pass{'es' * (passes > 1)}")

    def _agreed_sizes(self) -> tuple[int, int, int]:
        """Return this site's batch, the rounds of a pass, and the rows of all sites."""
        count, given = len(self._rows.targets), self._site.batch

        def own() -> Any:
            pace = self._stages.measured_pace()
            return np.array([count, given or batch_for(count, pace, self._parts.supply.row_bytes)])

        sizes = np.maximum(self._stages.gather("sizes", own), [0, 1])
        most, batch = map(int, sizes.max(axis=0))
        rounds = max(math.ceil(most / batch), 1)
        return max(batch, math.ceil(count / rounds)), rounds, max(int(sizes[:, 0].sum()), 1)

    def _prepare(self, learner: Learner) -> None:
        if self._learner is None:
            self._learner = learner
            if self._is_unseen:
                self._parts.scores.begin(learner.predictor, stream=False)
        earlier = self._earlier
        if self._is_warm and earlier is not None and earlier.kind == learner.predictor.kind:
            state = dict(earlier.state)
            if "average" in state:
                # The new tail average starts here, and should start from the best that is known.
                state["x"] = state["average"]
            start = dataclasses.replace(earlier, state=state, own_parts=None)
            continuing.go_on_from(start, learner, [self._site.name])
            learner.first.earlier = 0

    def _observed(self, stage: str, agent: LiveAgent, rows: RowSource) -> RowSource:
        is_first = self._learner is not None and stage == self._learner.name
        return _Scored(rows, agent, self._parts) if is_first and self._is_unseen else rows

    def arrays(self) -> Arrays:
        if self._trained is not None:
            return {}
        self._progress.round = self.round
        return {_JOB + name: array for name, array in self._stages.arrays().items()}

    def model(self) -> Model | None:
        if self._trained is not None:
            return self._model_of(self._trained)
        learner, agent = self._learner, self._stages.playing
        if self._is_warm or learner is None or agent is None:
            return None
        is_first_learner = self._stages.stage.startswith(learner.name)
        return self._model_of(self._as_trained(learner, agent)) if is_first_learner else None

    def summary(self) -> dict[str, Any] | None:
        if (trained := self._trained) is not None:
            kind, passes = trained.sites.predictor.kind, trained.sites.passes
        elif (agent := self._stages.playing) is not None and self._learner is not None:
            kind = "neural" if NEURAL in self._stages.stage else "linear"
            passes = math.ceil((agent.earlier + agent.played) / self._learner.plan.rounds)
        else:
            return None
        own_part = trained is not None and trained.sites.site_models is not None
        own_part &= self._parts.serves_own_part
        return {"model": kind, "stream": False, "passes": passes, "own_part": own_part}
