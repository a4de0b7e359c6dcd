"""Learning a model from rows that are open: all that a job does but for its comparisons."""

from collections.abc import Callable

from regretless.data.rounds.dataset import Dataset
from regretless.learning import continuing, privacy
from regretless.learning.learner import Learner
from regretless.learning.model import Model
from regretless.learning.preparation import (
    Job,
    Listener,
    agent_names,
    opened,
    plan_of,
    rows_so_far,
    setup_of,
)
from regretless.learning.stages import Stages
from regretless.learning.training import Trained, train
from regretless.runs.setup import Setup


def fit(
    job: Job,
    dataset: Dataset,
    linear: Setup,
    stages: Stages,
    observe: Callable[[Learner], None] = lambda learner: None,
) -> tuple[Model, Trained]:
    """`observe` sees each learner before its first round."""
    names, plan = agent_names(job, dataset), plan_of(job, dataset)

    def prepare(learner: Learner) -> None:
        if job.earlier is not None:
            continuing.go_on_from(job.earlier, learner, names)
        observe(learner)

    trained = train(dataset.schema, linear, plan, stages, model=job.model, prepare=prepare)
    claim = privacy.guarantee_of(
        trained.chosen.first.guarantee(),
        dataset.schema,
        earlier=job.earlier.privacy if job.earlier else None,
        new_rows=job.new_rows,
        own_parts=plan.own_parts,
    )
    model = continuing.model_of(
        trained,
        dataset.schema,
        job.settings,
        agents=names,
        rows=rows_so_far(job, dataset),
        site_column=dataset.site_column,
        earlier=job.earlier,
        privacy=claim,
    )
    return model, trained


def fit_model(job: Job) -> Model:
    with opened(job, Listener()) as dataset:
        return fit(job, dataset, setup_of(job, dataset, job.settings), Stages())[0]
