"""The figures of `summary.json`, and what they say about cooperating."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from regretless import __version__
from regretless.base.arrays import Floats
from regretless.base.settings import describe
from regretless.data.rounds.dataset import Dataset
from regretless.evaluation.hindsight import Optimum
from regretless.learning.comparison import verdict
from regretless.runs.supervised import score
from regretless.runtime.simulation import Simulation

FORMAT = 1
_NOT_PRIVATE = {
    "not_private": ["regret", "network", "alone", "pooled", "notes", "warnings", "identity"]
}


def summary_of(
    dataset: Dataset,
    simulation: Simulation,
    curves: Mapping[str, Any],
    pooled: Optimum,
    models: Mapping[str, Floats | None],
) -> dict[str, Any]:
    schema, problem = dataset.schema, simulation.problem
    regret = np.atleast_1d(curves["regret"][-1])
    summary = {
        "format": FORMAT,
        "version": __version__,
        "task": schema.task,
        "target": schema.target_name,
        "rows": dataset.rows,
        "test_rows": dataset.test_rows,
        "features": schema.features,
        "agents": simulation.network.agents,
        "rounds": simulation.played,
        "regret": {
            "network": _number(regret.mean()),
            "worst_agent": _number(regret.max()),
            "comparator_gap": _number(pooled.gap),
        },
        **_scores(dataset, models),
        "messages": int(curves["messages"][-1]),
        "bytes_sent": int(curves["bytes_sent"][-1]),
        "rows_per_agent": [int(rows) for rows in dataset.rows_per_agent],
        "algorithm": {"name": simulation.algorithm.label} | describe(simulation.algorithm),
        "loss": describe(getattr(problem, "loss", None)),
        "domain": describe(problem.domain),
        "notes": list(dataset.notes),
        "warnings": list(dataset.warnings),
    }
    guarantee = simulation.guarantee()
    summary["privacy"] = None if guarantee is None else guarantee.as_dict() | _NOT_PRIVATE
    return summary | {"verdict": verdict(summary)}


def _scores(dataset: Dataset, models: Mapping[str, Floats | None]) -> dict[str, Any]:
    """Score all learners in one pass over the test rows."""
    present = {name: weights for name, weights in models.items() if weights is not None}
    measures = score(dataset.schema, np.concatenate(list(present.values())), dataset.test_batches())
    scores: dict[str, Any] = dict.fromkeys(models)
    first = 0
    for name, weights in present.items():
        own = slice(first, first := first + len(weights))
        scores[name] = {measure: _spread(values[own]) for measure, values in measures.items()}
    return scores


def _spread(values: Floats) -> dict[str, Any]:
    return {
        "min": _number(values.min()),
        "mean": _number(values.mean()),
        "max": _number(values.max()),
        "agents": [_number(value) for value in values],
    }


def _number(value: Any) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if np.isfinite(value) else None
