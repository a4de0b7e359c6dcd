"""The figures of `summary.json`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from regretless import __version__
from regretless.base.arrays import Floats
from regretless.base.settings import describe
from regretless.data.rounds.dataset import Dataset
from regretless.data.rounds.passes import site_rows
from regretless.evaluation.hindsight import Optimum
from regretless.learning.importance import column_effects
from regretless.learning.model import Model
from regretless.learning.rivals import Rivals, constant_scores
from regretless.learning.scoring import scored
from regretless.learning.statistics import plain
from regretless.learning.training import Trained
from regretless.learning.verdict import OwnRows

FORMAT = 1
_SAMPLE_ROWS = 2000


def summary_of(
    dataset: Dataset,
    model: Model,
    trained: Trained,
    curves: Mapping[str, Any],
    pooled: Optimum | None,
    traffic: Mapping[str, int],
) -> dict[str, Any]:
    """Describe the run. Scores are left empty, for `comparisons` to fill in."""
    schema, setup, learnt = dataset.schema, trained.chosen.setup, trained.sites
    regret = np.atleast_1d(curves["regret"][-1] if "regret" in curves else np.nan)
    loss = getattr(setup.problem, "loss", None)
    return {
        "format": FORMAT,
        "version": __version__,
        "task": schema.task,
        "target": schema.target_name,
        "positive": schema.labels[1] if schema.task == "binary" else None,
        "rows": dataset.rows,
        "test_rows": dataset.test_rows,
        "skipped_rows": dataset.skipped_rows,
        "skipped_share": dataset.lost_share,
        "features": schema.features,
        "agents": setup.network.agents,
        "liars": [model.agents[liar] for liar in model.liars],
        "rounds": trained.chosen.first.played,
        "model": model.kind,
        "passes": learnt.passes,
        "regret": {
            "network": plain(regret.mean()),
            "worst_agent": plain(regret.max()),
            "comparator_gap": plain(pooled.gap) if pooled and "regret" in curves else None,
        },
        "compared": False,
        **{learner: {} for learner in ("network", "alone", "alone_fitted", "pooled")},
        **dict.fromkeys(("own_rows", "own_rows_details", "test_then_train")),
        "columns": [],
        "messages": int(curves["messages"][-1]),
        "bytes_sent": int(curves["bytes_sent"][-1]),
        "training": {
            **traffic,
            "own_parts": learnt.site_models is not None,
            "follows_change": learnt.follows_change,
            "validation_loss": {kind: plain(each) for kind, each in trained.validation.items()},
            "validation_by_pass": [
                [passes, plain(each)] for passes, each in trained.chosen.validation_losses.items()
            ],
        },
        "rows_per_agent": [int(rows) for rows in dataset.rows_per_agent],
        "algorithm": {"name": setup.algorithm.label} | describe(setup.algorithm),
        "loss": describe(getattr(loss, "head", loss)),
        "domain": describe(setup.problem.domain),
        "notes": list(dataset.notes),
        "warnings": list(dataset.warnings),
        "privacy": model.privacy,
    }


def comparisons(
    dataset: Dataset, model: Model, rivals: Rivals, *, ordered: bool
) -> tuple[dict[str, Any], list[str]]:
    """Return the summary's scores, verdicts and columns, and the warnings that they call for."""
    schema, sites = dataset.schema, _site_models(dataset, model)
    columns = _columns(dataset, model, sites)
    found: dict[str, Any] = {"compared": True, "columns": columns}
    if not dataset.test_rows:
        return found, []
    shared = {
        "network": model.weights,
        "alone": rivals.one_pass_alone,
        "alone_fitted": rivals.fitted_alone,
        "pooled": rivals.pooled,
    }

    def honest(models: Floats) -> Floats:
        return np.delete(models, list(model.liars), 0) if len(models) > 1 else models

    everyone = rivals.target_sums.sum(axis=0, keepdims=True)
    scores = scored(
        dataset,
        model.predictor,
        {name: honest(models) for name, models in shared.items() if models is not None},
        {"network": sites, "alone": rivals.fitted_alone, "pooled": rivals.pooled_for_sites},
        {
            "baseline": constant_scores(schema.task, everyone),
            "site_baseline": constant_scores(schema.task, rivals.target_sums),
        },
        liars=model.liars,
    )
    found |= dict.fromkeys(shared) | scores.on_everyone
    times = dataset.test_times
    if ordered and times is None:
        times = np.arange(dataset.test_rows)
    own = OwnRows(schema, scores, times, probabilities=model.gives_probabilities)
    if own.exist:
        found["own_rows"] = own.summary(dataset.site_names, dataset.rows_per_agent)
        found["own_rows_details"] = own.details() | {"verdict_on_everyone": own.on_everyone()}
    return found, list(own.warnings(columns[0]["column"] if columns else None))


def _site_models(dataset: Dataset, model: Model) -> Floats:
    """Return what `predict` uses for each site's rows."""
    if model.own_parts is None:
        return model.weights_of()[None]
    return np.array([model.own_parts.of(site) for site in dataset.site_names])


def _columns(dataset: Dataset, model: Model, sites: Floats) -> list[dict[str, Any]]:
    stream = dataset.stream
    agents = np.unique(np.linspace(0, stream.agents - 1, min(stream.agents, 50)).astype(int))
    rounds = -(-_SAMPLE_ROWS * stream.rounds * stream.agents // (dataset.rows * len(agents)))
    rows = list(site_rows(stream, agents, max(stream.rounds - rounds, 0), stream.rounds))
    return column_effects(dataset.schema, model.predictor, sites[agents % len(sites)], rows)
