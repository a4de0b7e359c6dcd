"""The main job: learn from rows, and say whether cooperating was worth it."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from regretless.base.errors import DivergedError, InputError
from regretless.base.files import digest
from regretless.data.dataset import Dataset
from regretless.experiments.learning import continuing, setup
from regretless.experiments.learning.model import MODEL_FILE
from regretless.experiments.learning.outcome import Outcome
from regretless.experiments.learning.preparation import (
    Job,
    Listener,
    agent_names,
    opened,
    rows_so_far,
    setup_of,
)
from regretless.experiments.learning.stages import Stages
from regretless.experiments.learning.summary import summary_of
from regretless.experiments.output_folder import OutputFolder
from regretless.network.network import Network

OUTPUTS = (MODEL_FILE, "report.html", "curves.csv", "schema.json")


def carry_out(job: Job, listener: Listener) -> Outcome:
    """Do a job in memory."""
    with opened(job, listener) as dataset:
        stages = Stages({}, lambda arrays: None, listener.progress)
        return _learn(job, dataset, setup_of(job, dataset, job.settings), stages, {})


def carry_out_in(
    folder: OutputFolder, job: Job, listener: Listener, write: Callable[[Outcome, Path], None]
) -> dict[str, Any]:
    """Do a job with checkpoints in a folder, `write` its outcome there, and return its summary."""
    with opened(job, listener) as dataset:
        chosen = setup_of(job, dataset, job.settings)
        identity = _identity(job, dataset, chosen.network)
        if (summary := folder.finished_summary(identity)) is not None:
            listener.note("This run had finished already.")
            return summary
        _, saved = folder.resumed(identity)
        stages = Stages(saved, partial(folder.save, identity, {}), listener.progress)
        try:
            outcome = _learn(job, dataset, chosen, stages, identity)
        except (DivergedError, InputError):
            # Resuming would only fail again.
            folder.finish()
            raise
    write(outcome, folder.path)
    folder.finish()
    return outcome.summary


def _learn(
    job: Job, dataset: Dataset, chosen: setup.Setup, stages: Stages, identity: Mapping[str, Any]
) -> Outcome:
    names, together = agent_names(job, dataset), chosen.simulation()
    if job.earlier is not None:
        continuing.go_on_from(job.earlier, together, names)
    pooled = stages.pooled(together)
    scene, curves = stages.network(together, pooled)
    model = continuing.model_of(
        together, dataset.schema, job.settings, agents=names, rows=rows_so_far(job, dataset)
    )
    # Agents that never talk reveal nothing, so they need no noise.
    solo = setup_of(job, dataset, job.settings.without_privacy())
    solo = dataclasses.replace(solo, network=Network.isolated(len(names)))
    models = {"network": model.weights, "alone": stages.alone(solo.simulation())}
    summary = summary_of(dataset, together, curves, pooled, models | {"pooled": pooled.x[None]})
    summary |= {"agent_names": names, "privacy": model.privacy, "identity": identity}
    return Outcome(
        model=model, summary=summary, curves=curves, scored=scene.scored, network=chosen.network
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
