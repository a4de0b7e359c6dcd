"""Learning a model and nothing else: no comparison, no curves and no files."""

from regretless.evaluation.recorder import Recorder
from regretless.learning import continuing
from regretless.learning.model import Model
from regretless.learning.preparation import (
    Job,
    Listener,
    agent_names,
    opened,
    rows_so_far,
    setup_of,
)
from regretless.runs.single_run import context_of
from regretless.runtime.driver import chunk_length, drive

_SHORTEST_CHUNK = 16


def fit_model(job: Job) -> Model:
    with opened(job, Listener()) as dataset:
        names, rows = agent_names(job, dataset), rows_so_far(job, dataset)
        simulation = setup_of(job, dataset, job.settings).simulation()
        if job.earlier is not None:
            continuing.go_on_from(job.earlier, simulation, names)
        # Folds and partial fits differ a little in length, and should share a compilation.
        chunk = chunk_length(simulation, keep_decisions=False)
        if chunk == dataset.stream.rounds <= 64 * _SHORTEST_CHUNK:
            chunk = min(_SHORTEST_CHUNK, 2 ** (chunk - 1).bit_length())
        drive(simulation, Recorder(context_of(simulation), []), chunk=chunk)
        return continuing.model_of(
            simulation, dataset.schema, job.settings, agents=names, rows=rows
        )
