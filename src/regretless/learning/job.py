"""The main job: learn from rows, and say whether cooperating was worth it."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from regretless.base.background import in_background
from regretless.base.errors import DivergedError, InputError
from regretless.base.files import digest
from regretless.base.output_folder import OutputFolder
from regretless.data.rounds.dataset import Dataset
from regretless.evaluation.context import RunContext
from regretless.evaluation.hindsight import Optimum, hindsight_optimum
from regretless.evaluation.recorder import Recorder
from regretless.learning import privacy
from regretless.learning.comparison import verdict
from regretless.learning.drift import served_scores
from regretless.learning.fitting import fit
from regretless.learning.learner import Learner
from regretless.learning.outputs import write_result
from regretless.learning.preparation import (
    Job,
    Listener,
    opened,
    plan_of,
    setup_of,
)
from regretless.learning.result import LearnResult
from regretless.learning.rivals import (
    Rivals,
    fits_alone,
    linear_rivals,
    neural_rivals,
    one_pass_alone,
)
from regretless.learning.stages import Stages
from regretless.learning.summary import comparisons, summary_of
from regretless.learning.training import LINEAR, Trained, neural_obstacle
from regretless.network.network import Network
from regretless.runs.setup import Setup
from regretless.runs.single_run import context_of
from regretless.runtime.mpi.process_group import joined
from regretless.runtime.process_group import ProcessGroup

_POOLED_TOLERANCE = 1e-4
_LONG_MODEL = 100_000


def carry_out(
    job: Job, listener: Listener, folder: OutputFolder | None = None, *, everywhere: bool = True
) -> LearnResult | dict[str, Any]:
    """Do a job, in memory or with checkpoints and outputs in a folder.

    A folder that had finished already gives only its summary. Under MPI, only rank 0 reads and
    writes the folder, and unless the result is wanted `everywhere`, the others get an empty dict.
    """
    with joined(everywhere=everywhere) as group, ExitStack() as stack:
        first = group.rank == 0
        if folder is not None:
            stack.enter_context(folder.locked(writer=first))
            if group.from_first(lambda: _predates_passes(folder)):
                job = _as_first_released(job)
        dataset, heard = stack.enter_context(_opened(job, listener, group))
        linear = setup_of(job, dataset, job.settings)
        if folder is None:
            group.require_same({"the schema": digest(dataset.schema.to_json().encode())})
            return (
                _learn(job, dataset, linear, Stages(group, progress=heard.progress), heard, {})
                or {}
            )
        identity = _identity(job, dataset, linear.network)
        group.require_same(
            {name.replace("content of", "data"): identity[name] for name in identity}
        )
        if finished := group.from_first(lambda: folder.finished_summary(identity)):
            heard.note("This run had finished already.")
            return finished if group.collects else {}
        saved = folder.resumed(identity)[1] if first else {}
        save = partial(folder.save, identity, {}) if first else lambda arrays: None
        stages = Stages(group, saved, save, heard.progress)
        try:
            result = _learn(job, dataset, linear, stages, heard, identity)
        except (DivergedError, InputError):
            # Resuming would only fail again. A refusal, as of too many ranks, spoils nothing.
            if first and stages.recorders:
                folder.finish()
            raise
        if first and result is not None:
            write_result(result, folder.path)
            folder.finish()
        return result or {}


def _predates_passes(folder: OutputFolder) -> bool:
    earlier = folder.earlier_identity()
    return earlier is not None and earlier.get("--passes") is None


def _as_first_released(job: Job) -> Job:
    """Return the job as release 0.1.0 did it, so that its checkpoint goes on to the same model."""
    reading = dataclasses.replace(job.reading, as_released=True)
    return dataclasses.replace(job, passes=job.passes or 1, own_parts=False, reading=reading)


@contextmanager
def _opened(
    job: Job, listener: Listener, group: ProcessGroup
) -> Iterator[tuple[Dataset, Listener]]:
    """Open the rows in every process, of which only the first is heard."""
    heard = listener if group.rank == 0 else Listener()
    if group.size > 1:
        _require_files(job.data)
        _require_files(job.test)
    with opened(job, heard) as dataset:
        yield dataset, heard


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
    linear: Setup,
    stages: Stages,
    listener: Listener,
    identity: Mapping[str, Any],
) -> LearnResult | None:
    """Return the result, or None in a process that does not collect."""
    pooled: Optimum | None = None

    def observe(learner: Learner) -> None:
        nonlocal pooled
        if job.compare and learner.name == LINEAR:
            context = context_of(learner.first)
            pooled = context.found["optimum"] = _pooled_optimum(context, stages)
            stages.recorders[LINEAR] = Recorder(context, ["regret", "disagreement"])

    with ExitStack() as stack:
        fits = fits_alone(dataset.schema, plan_of(job, dataset))
        alone: Callable[[], list[Any]] = partial(list, fits)
        if job.compare and job.model == "linear" and stages.group.collects:
            alone = stack.enter_context(in_background(fits))
        model, trained = fit(job, dataset, linear, stages, observe)
        learner, traffic = trained.chosen, stages.traffic()
        served = _test_then_train(learner)
        rivals = _rivals(job, dataset, trained, pooled, alone, stages) if job.compare else None
    if not stages.group.collects:
        return None
    curves = stages.recorders[learner.name].curves()
    summary = summary_of(dataset, model, trained, curves, pooled, traffic)
    warnings = privacy.warnings_about(model.privacy)
    if job.model == "auto" and (obstacle := neural_obstacle(dataset.schema, linear)):
        summary["notes"].append(f"No neural model was tried: {obstacle}.")
        listener.note(summary["notes"][-1])
    if rivals is not None:
        scores, found = comparisons(dataset, model, rivals, ordered=learner.plan.ordered)
        summary, warnings = summary | scores, warnings + found
    for warning in warnings:
        listener.warning(warning)
    doubts = [f"{doubt[0].upper()}{doubt[1:]}." for doubt in learner.first.warnings]
    summary["warnings"] += doubts + warnings
    summary |= {"test_then_train": served, "agent_names": list(model.agents), "identity": identity}
    summary["verdict"] = verdict(summary)
    return LearnResult(
        model=model,
        summary=privacy.marked_summary(summary, own_parts=model.own_parts is not None),
        curves=curves,
        scored=context_of(learner.first).scored_in_network,
        network=linear.network,
    )


def _pooled_optimum(context: RunContext, stages: Stages) -> Optimum:
    """Return the best fixed model for the training rows of all honest agents."""

    def solve() -> dict[str, Any]:
        stages.progress("pooled", 0, None)
        tolerance = _POOLED_TOLERANCE * (10 if context.problem.size > _LONG_MODEL else 1)
        found = hindsight_optimum(context.problem, team=context.data_group, tolerance=tolerance)
        return {"x": found.x, "value": found.value, "gap": found.gap}

    found = stages.once("pooled", solve)
    stages.save()
    return Optimum(found["x"], float(found["value"]), float(found["gap"]))


def _test_then_train(learner: Learner) -> dict[str, Any] | None:
    if not learner.plan.streaming:
        return None
    honest = np.isin(learner.agents, learner.first.network.honest)
    tally = np.sum(learner.first.state().own_tally[honest], axis=0, dtype=float)
    return served_scores(learner.first.group.sum(tally), learner.plan.task)


def _rivals(
    job: Job,
    dataset: Dataset,
    trained: Trained,
    pooled: Optimum | None,
    alone: Callable[[], list[Any]],
    stages: Stages,
) -> Rivals | None:
    # Agents that never talk reveal nothing, so they need no noise.
    solo, learner = setup_of(job, dataset, job.settings.without_privacy()), trained.chosen
    if learner.predictor.width:
        return neural_rivals(dataset.schema, solo, learner, trained.sites.passes, stages)
    one_pass = one_pass_alone(solo, stages)
    assert pooled is not None
    stages.progress("fitting", 0, None)
    return (
        linear_rivals(dataset.schema, learner.plan, one_pass, pooled.x, alone)
        if stages.group.collects
        else None
    )


def _identity(job: Job, dataset: Dataset, network: Network) -> dict[str, Any]:
    """Describe all that decides the result, in the words that a refusal to resume will use."""
    settings = job.settings.as_dict()
    flags = dataclasses.asdict(job.reading) | settings | {"set": settings["changes"]}
    flags |= {
        name: getattr(job, name) for name in ("agents", "split", "batch", "holdout", "new_rows")
    }
    # What release 0.1.0 did is described as it did, by the absence of these.
    released = flags.pop("as_released")
    flags["model"] = None if job.model == "linear" else job.model
    flags["passes"] = None if released and job.passes == 1 else job.passes or "auto"
    flags |= {
        "own_parts": None if released else job.own_parts,
        "no_compare": not job.compare,
    }
    return {
        "the content of": dataset.fingerprints,
        **{f"--{name.replace('_', '-')}": flags[name] for name in flags if name != "changes"},
        "the schema's digest": digest(dataset.schema.to_json().encode()),
        "the network's digest": digest(network.senders, network.receivers, network.weights),
        "the earlier model's digest": None if job.earlier is None else digest(job.earlier.weights),
    }
