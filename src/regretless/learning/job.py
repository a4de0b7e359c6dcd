"""The main job: learn from rows, and say whether cooperating was worth it."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from regretless.base.errors import DivergedError, InputError
from regretless.base.files import digest
from regretless.base.output_folder import OutputFolder
from regretless.data.rounds.dataset import Dataset
from regretless.learning import continuing
from regretless.learning.model import MODEL_FILE
from regretless.learning.preparation import (
    Job,
    Listener,
    agent_names,
    opened,
    rows_so_far,
    setup_of,
)
from regretless.learning.result import LearnResult
from regretless.learning.stages import Progress, Stages
from regretless.learning.summary import summary_of
from regretless.network.network import Network
from regretless.runs.setup import Setup
from regretless.runtime.mpi.process_group import joined
from regretless.runtime.process_group import ProcessGroup

OUTPUTS = (MODEL_FILE, "report.html", "curves.csv", "schema.json")


def carry_out(job: Job, listener: Listener) -> LearnResult:
    """Do a job in memory. Under MPI, every rank gets the outcome."""
    with joined() as group, _opened(job, listener, group) as (dataset, progress):
        chosen = setup_of(job, dataset, job.settings)
        group.require_same({"the schema": digest(dataset.schema.to_json().encode())})
        outcome = _learn(job, dataset, chosen, Stages({}, None, progress), {}, group)
    assert outcome is not None
    return outcome


def carry_out_in(
    folder: OutputFolder, job: Job, listener: Listener, write: Callable[[LearnResult, Path], None]
) -> dict[str, Any]:
    """Do a job with checkpoints in a folder, `write` its outcome there, and return its summary.

    Under MPI, only rank 0 reads and writes the folder, and the others return an empty summary.
    """
    with joined(everywhere=False) as group, _opened(job, listener, group) as (dataset, progress):
        first, chosen = group.rank == 0, setup_of(job, dataset, job.settings)
        identity = _identity(job, dataset, chosen.network)
        group.require_same(
            {name.replace("content of", "data"): identity[name] for name in identity}
        )
        finished = folder.finished_summary(identity) if first else None
        if group.from_first(lambda: finished is not None):
            if finished:
                listener.note("This run had finished already.")
            return finished or {}
        if first:
            stages = Stages(
                folder.resumed(identity)[1], partial(folder.save, identity, {}), progress
            )
        else:
            stages = Stages({}, lambda arrays: None, progress)
        try:
            outcome = _learn(job, dataset, chosen, stages, identity, group)
        except (DivergedError, InputError):
            # Resuming would only fail again.
            if first and stages.began:
                folder.finish()
            raise
        if outcome is None:
            return {}
        write(outcome, folder.path)
        folder.finish()
        return outcome.summary


@contextmanager
def _opened(
    job: Job, listener: Listener, group: ProcessGroup
) -> Iterator[tuple[Dataset, Progress]]:
    """Open the rows in every process, of which only the first is heard."""
    heard = listener if group.rank == 0 else Listener()
    if group.size > 1:
        _require_files(job.data)
        _require_files(job.test)
    with opened(job, heard) as dataset:
        yield dataset, heard.progress


def _require_files(data: Any) -> None:
    for source in data if isinstance(data, list | tuple) else [data]:
        if not isinstance(source, str | Path):
            continue
        path = Path(source)
        if str(source) == "-" or (path.exists() and not (path.is_file() or path.is_dir())):
            raise InputError(f"every rank reads the data, so {source} must be a file, not a pipe")


def _learn(
    job: Job,
    dataset: Dataset,
    chosen: Setup,
    stages: Stages,
    identity: Mapping[str, Any],
    group: ProcessGroup,
) -> LearnResult | None:
    """Return the outcome, or None in a process that does not collect."""
    names, together = agent_names(job, dataset), chosen.simulation(group=group)
    if job.earlier is not None:
        continuing.go_on_from(job.earlier, together, names)
    pooled = stages.pooled(together)
    context, curves = stages.network(together, pooled)
    model = continuing.model_of(
        together, dataset.schema, job.settings, agents=names, rows=rows_so_far(job, dataset)
    )
    # Agents that never talk reveal nothing, so they need no noise.
    solo = setup_of(job, dataset, job.settings.without_privacy())
    solo = dataclasses.replace(solo, network=Network.isolated(len(names)))
    models = {"network": model.weights, "alone": stages.alone(solo.simulation(group=group))}
    if not group.collects:
        return None
    summary = summary_of(dataset, together, curves, pooled, models | {"pooled": pooled.x[None]})
    summary |= {"agent_names": names, "identity": identity}
    return LearnResult(
        model=model, summary=summary, curves=curves, scored=context.scored, network=chosen.network
    )


def _identity(job: Job, dataset: Dataset, network: Network) -> dict[str, Any]:
    """Describe all that decides the result, in the words that a refusal to resume will use."""
    settings = job.settings.as_dict()
    flags = dataclasses.asdict(job.reading) | settings | {"set": settings["changes"]}
    flags |= {name: getattr(job, name) for name in ("agents", "split", "batch", "holdout")}
    return {
        "the content of": dataset.fingerprints,
        **{f"--{name.replace('_', '-')}": flags[name] for name in flags if name != "changes"},
        "the schema's digest": digest(dataset.schema.to_json().encode()),
        "the network's digest": digest(network.senders, network.receivers, network.weights),
        "the earlier model's digest": None if job.earlier is None else digest(job.earlier.weights),
    }
