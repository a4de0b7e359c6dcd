"""A job, and what comes before its first round: the dealt rows and the chosen setup."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from regretless.base import defaults
from regretless.base.errors import InputError
from regretless.data.columns.schema import Schema
from regretless.data.formats.options import Dealing, ReadOptions
from regretless.data.rounds.dataset import Arrival, BatchRule, Dataset, Order, open_dataset
from regretless.learning import continuing, setup
from regretless.learning.learner import TrainingPlan
from regretless.learning.model import Model
from regretless.learning.settings import LearnSettings
from regretless.learning.sources import as_sources
from regretless.learning.stages import Progress
from regretless.privacy.rows import RowPrivacy
from regretless.runs.networks import is_family
from regretless.runs.setup import Setup
from regretless.runs.supervised import noisy_batch, sparse_batch


@dataclass(frozen=True, kw_only=True)
class Job:
    """What to learn from and how. The fields mirror the flags of `regretless learn`."""

    data: Any
    test: Any = None
    reading: ReadOptions = field(default_factory=ReadOptions)
    schema: Schema | None = None
    agents: int | None = None
    split: str = "random"
    batch: int | None = None
    holdout: float | None = None
    settings: LearnSettings = field(default_factory=LearnSettings)
    earlier: Model | None = None
    """A saved model to go on from."""
    new_rows: bool = False
    model: str = "linear"
    passes: int | None = None
    """None lets validation rows decide, except on a stream or under privacy, which take one."""
    own_parts: bool | None = None
    """By default, real sites have them."""
    compare: bool = True
    arriving: bool = False
    """Whether the rows are the next of a stream to the earlier model's own agents."""


@dataclass(frozen=True, kw_only=True)
class Listener:
    """Hears of the job as it goes. By default nobody listens."""

    note: Callable[[str], None] = lambda text: None
    warning: Callable[[str], None] = lambda text: None
    progress: Progress = lambda stage, played, rounds: None


def opened(job: Job, listener: Listener) -> Dataset:
    setup.check_settings(job.settings)
    if job.earlier is not None:
        continuing.require_continuable(job.earlier, job.settings, job.model)
    privacy = setup.privacy_of(job.settings)
    if privacy is not None and (job.passes or 1) > 1:
        raise InputError(
            "--epsilon pays for one use of each row, so it takes one pass; to pay for another, go "
            "on with --from-model"
        )
    dataset = open_dataset(
        as_sources(job.data),
        options=job.reading,
        dealing=_dealing(job),
        test=None if job.test is None else as_sources(job.test),
        schema=job.schema if job.earlier is None else job.earlier.schema,
        private=privacy is not None,
        batch_rule=_batch_rule(job, privacy),
        order=_order(job),
    )
    if job.earlier is not None and dataset.schema.labels != job.earlier.schema.labels:
        dataset.close()
        raise InputError("a saved model keeps its classes, and which of them is the positive one")
    for note in dataset.notes:
        listener.note(note)
    for warning in dataset.warnings:
        listener.warning(warning)
    return dataset


def _batch_rule(job: Job, privacy: RowPrivacy | None) -> BatchRule | None:
    if job.batch is not None:
        return None
    if privacy is not None:
        return partial(noisy_batch, privacy)
    return None if job.reading.as_released else sparse_batch


def _order(job: Job) -> Order:
    if job.arriving and job.earlier is not None and not setup.shares_rows(job.settings):
        return Arrival(job.earlier.agents, job.earlier.rows)
    return "file" if job.passes == 1 else "spread"


def plan_of(job: Job, dataset: Dataset) -> TrainingPlan:
    ordered, continuing = bool(job.reading.time) or job.arriving, job.earlier is not None
    # Under privacy, nothing may be chosen from rows. Agents that split the weights have no rows.
    restricted = job.settings.epsilon is not None or setup.shares_rows(job.settings)
    own_parts = _has_sites(job) if job.own_parts is None else job.own_parts
    return TrainingPlan(
        task=dataset.schema.task,
        stream=dataset.stream,
        rounds=dataset.stream.rounds,
        passes=job.passes or (1 if restricted or continuing else None),
        own_parts=own_parts and not setup.shares_rows(job.settings),
        ordered=ordered,
        streaming=(ordered or continuing) and not (restricted or job.reading.as_released),
        continuing=continuing,
        alike=not _has_sites(job) and job.split == "random",
        seed=job.settings.seed or 0,
    )


def _has_sites(job: Job) -> bool:
    return job.reading.site is not None or getattr(as_sources(job.data), "sites", None) is not None


def _wanted_agents(job: Job) -> int | None:
    if job.agents is not None or _has_sites(job):
        return job.agents
    if not is_family(job.settings.graph):
        return setup.network_of(job.settings, None).agents
    if setup.method_of(job.settings).needs.one_agent:
        return 1
    return None if job.earlier is None else len(job.earlier.agents)


def _dealing(job: Job) -> Dealing:
    agents = _wanted_agents(job)
    if setup.shares_rows(job.settings):
        if _has_sites(job) or job.split != "random":
            raise InputError(
                f"{job.settings.algorithm} splits the weights over agents that all read every "
                "row, so it takes neither --site nor --split"
            )
        agents = 1
    batch = 1 if job.batch is None else job.batch
    seed = job.settings.seed or 0
    return Dealing(agents=agents, split=job.split, batch=batch, holdout=job.holdout, seed=seed)


def agent_names(job: Job, dataset: Dataset) -> list[str]:
    if not setup.shares_rows(job.settings):
        return list(dataset.site_names)
    agents = _wanted_agents(job) or min(defaults.AGENTS, dataset.schema.features)
    return [str(agent) for agent in range(agents)]


def setup_of(job: Job, dataset: Dataset, settings: LearnSettings) -> Setup:
    names = agent_names(job, dataset)
    network = setup.network_of(settings, len(names), names if _has_sites(job) else None)
    return setup.setup_for(
        dataset.schema, dataset.stream, network, settings, rows=rows_so_far(job, dataset)
    )


def rows_so_far(job: Job, dataset: Dataset) -> int:
    return dataset.rows + (0 if job.earlier is None else job.earlier.rows)
