"""One pass over the test rows: every model on everyone's rows, and each site's on its own."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.data.rounds.dataset import Dataset
from regretless.learning.predictor import Predictor, row_losses
from regretless.learning.statistics import plain
from regretless.runs.supervised import encoded_predictions, in_small_batches, measures_of

NO_SITE, LIAR = -1, -2
"""The owners of test rows that are no honest site's."""


@dataclass(frozen=True, kw_only=True)
class TestScores:
    """Arrays have an entry for each test row."""

    on_everyone: dict[str, Any]
    """For each learner and measure, the agents' scores on all test rows."""
    mean_merits: dict[str, Floats]
    """For each learner, the share of its models that are right, or their mean squared error."""
    targets: Floats
    owners: Ints
    own: dict[str, Floats]
    """[rows, 3] by the row's own site's model: its first score, its merit and its log-loss."""


def scored(
    dataset: Dataset,
    predictor: Predictor,
    shared: Mapping[str, Floats],
    own: Mapping[str, Floats],
    constants: Mapping[str, Floats],
    *,
    liars: Sequence[int],
) -> TestScores:
    """Score `shared` models on all rows, and `own` models and `constants` on their site's."""
    schema, models = dataset.schema, np.concatenate(list(shared.values()))
    ends = np.cumsum([len(each) for each in shared.values()])
    spans = {
        name: slice(end - len(shared[name]), end) for name, end in zip(shared, ends, strict=True)
    }
    kept: dict[str, list[Any]] = defaultdict(list)

    def merits(scores: Floats, targets: Floats) -> Floats:
        predicted = encoded_predictions(schema, scores)
        found: Floats = (
            (predicted - targets) ** 2 if schema.task == "regression" else predicted == targets
        )
        return found

    def batches() -> Iterator[tuple[Floats, Floats]]:
        size = len(models) * predictor.outputs
        for features, targets, owners in in_small_batches(dataset.owned_test_batches(), size):
            scores = predictor.scores_of_all(models, features)
            each = merits(scores, targets[:, None])
            for name, span in spans.items():
                kept[f"mean {name}"].append(each[:, span].mean(axis=1))
            places = np.maximum(owners, 0)
            by_owner = {
                name: predictor.scores_by_row(own[name], features, places % len(own[name]))
                for name in own
            }
            by_owner |= {name: table[places % len(table)] for name, table in constants.items()}
            for name, found in by_owner.items():
                losses = row_losses(schema.task, found, targets)
                kept[name].append(np.column_stack([found[:, 0], merits(found, targets), losses]))
            kept["targets"].append(targets)
            kept["owners"].append(owners)
            yield scores, targets

    measures = measures_of(schema, batches())
    whole = {name: np.concatenate(parts) for name, parts in kept.items()}
    return TestScores(
        on_everyone={
            name: {measure: _spread(values[span]) for measure, values in measures.items()}
            for name, span in spans.items()
        },
        mean_merits={name: whole[f"mean {name}"] for name in shared},
        targets=whole["targets"],
        owners=np.where(np.isin(whole["owners"], liars), LIAR, whole["owners"]),
        own={name: whole[name] for name in (*own, *constants)},
    )


def _spread(values: Floats) -> dict[str, Any]:
    return {
        "min": plain(values.min()),
        "mean": plain(values.mean()),
        "max": plain(values.max()),
        "agents": [plain(value) for value in values],
    }
