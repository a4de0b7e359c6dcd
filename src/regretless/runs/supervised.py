"""Linear models on a schema's features: the loss that fits a task, and scores on test rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.base.names import known_name
from regretless.data.columns.schema import WIDE, Column, Schema
from regretless.privacy.rows import RowPrivacy
from regretless.problem.losses import LOSSES, LinearLoss, Softmax
from regretless.problem.problem import BaseProblem, Problem
from regretless.problem.shared import SharedProblem
from regretless.problem.stream import Stream
from regretless.runs.private_defaults import private_batch
from regretless.runs.setup import Task, problem_with

TASK_LOSSES = {
    "binary": ("logistic", "hinge", "squared", "huber"),
    "multiclass": ("softmax",),
    "regression": ("squared", "huber"),
}
_LARGEST_STATE = 2**28
"""Weights over all agents: 2 GiB for each copy that a method keeps."""
_WEIGHTS_IN_A_PASS = 100_000_000
_LARGEST_SPARSE_BATCH, _FEWEST_SPARSE_ROUNDS = 256, 20
_MOST_SCORES_AT_ONCE = 4_000_000


def loss_for(schema: Schema, rows: int, name: str | None = None) -> LinearLoss:
    """Return the task's loss. Its l2 of 1 / rows is a unit prior on standardised features."""
    fitting = TASK_LOSSES[schema.task]
    name = name or fitting[0]
    name = known_name("loss", name, LOSSES)
    if name not in fitting:
        raise InputError(
            f"the {name} loss does not fit this {schema.task} task; use {' or '.join(fitting)}"
        )
    if name == "softmax":
        return Softmax(len(schema.labels), l2=1 / rows)
    return LOSSES[name](l2=1 / rows)


def table_task(
    schema: Schema,
    stream: Stream,
    *,
    rows: int,
    loss: str | None = None,
    sharing: int | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Task:
    """Return the problem of learning a table's target, with `changes` to its loss and domain.

    With `sharing`, that many agents all read every row and split the weights instead.
    """
    chosen = loss_for(schema, rows, loss)
    agents, dimension = sharing or stream.agents, schema.features * chosen.outputs
    if agents * dimension > _LARGEST_STATE:
        raise InputError(
            f"{agents:,} agents with {dimension:,} weights each pass the limit of "
            f"{_LARGEST_STATE:,} weights in all; use fewer agents, features or classes"
        )
    problem: BaseProblem = (
        SharedProblem(chosen, stream, agents=sharing, dimension=dimension)
        if sharing
        else Problem(chosen, stream, dimension=dimension)
    )
    short = {f"loss.{k}" if k in ("l1", "l2") else k: v for k, v in (changes or {}).items()}
    return Task(
        problem_with(problem, short),
        row_energy=row_energy(schema),
        row_energy_assumed=not schema.columns,
    )


def _weights(schema: Schema) -> int:
    return schema.features * (len(schema.labels) if schema.task == "multiclass" else 1)


def noisy_batch(privacy: RowPrivacy, rows: int, agents: int, schema: Schema) -> int:
    """Return the batch of a private run on a table."""
    return private_batch(-(-rows // agents), _weights(schema), privacy)


def sparse_batch(rows: int, agents: int, schema: Schema) -> int:
    """A sparse row costs its non-zeros, but an exchange costs every weight: let rows share one."""
    if not schema.sparse:
        return 1
    wanted = min(rows * _weights(schema) // _WEIGHTS_IN_A_PASS + 1, _LARGEST_SPARSE_BATCH)
    each = -(-rows // agents)
    return -(-each // max(-(-each // wanted), _FEWEST_SPARSE_ROUNDS))


def row_energy(schema: Schema) -> float:
    """Return an encoded row's expected squared norm, from the schema alone."""
    if schema.indexed and not schema.columns:
        # Features that were never measured are taken to lie evenly in [−1, 1].
        return 1 + (1 if schema.indexed.normalise else min(schema.indexed.dimension, WIDE) / 3)
    return 1 + sum(_column_energy(column, schema.sparse) for column in schema.columns)


def _column_energy(column: Column, uncentred: bool) -> float:
    marks = sum(share * (1 if uncentred else 1 - share) for _, share in column.indicators())
    if column.type == "category":
        return marks
    centre, scale = column.centre_and_scale()
    marks += len(column.waves()) / 2
    if column.scale is None:
        return marks + 1 / 3
    is_zero_or_one = scale == 1 and 0 < centre < 1
    return marks + (centre * (1 - centre) if is_zero_or_one else 1)


def raw_scores(schema: Schema, models: Floats, features: Any) -> Floats:
    """Return [rows, models, outputs] for dense or sparse features."""
    scores = features @ models.reshape(-1, schema.features).T
    return np.asarray(scores).reshape(features.shape[0], len(models), -1)


def encoded_predictions(schema: Schema, scores: Floats) -> Any:
    """Map scores to the form that encoded targets have: ±1, a class's index or a number."""
    if schema.task == "multiclass":
        return scores.argmax(axis=-1)
    return np.where(scores[..., 0] > 0, 1, -1) if schema.task == "binary" else scores[..., 0]


def score(
    schema: Schema, models: Floats, test_batches: Iterable[tuple[Any, Floats]]
) -> dict[str, Floats]:
    """Return each measure of the task for each linear model."""
    batches = in_small_batches(test_batches, models.size // schema.features)
    return measures_of(schema, ((raw_scores(schema, models, x), y) for x, y in batches))


def in_small_batches(batches: Iterable[Sequence[Any]], scores_a_row: int) -> Iterator[list[Any]]:
    """Cut batches of (features, targets, …) so that their scores take a few megabytes."""
    step = max(1, _MOST_SCORES_AT_ONCE // scores_a_row)
    for batch in batches:
        for first in range(0, len(batch[1]), step):
            yield [part[first : first + step] for part in batch]


def measures_of(schema: Schema, scored: Iterable[tuple[Floats, Floats]]) -> dict[str, Floats]:
    """Tally scores of [rows, models, outputs] and targets. What the rows cannot tell is NaN."""
    tally = _RegressionTally() if schema.task == "regression" else _ClassTally()
    for scores, targets in scored:
        tally.add(encoded_predictions(schema, scores), targets[:, None])
    with np.errstate(divide="ignore", invalid="ignore"):
        return tally.measures(schema) if tally.rows else {}


class _ClassTally:
    def __init__(self) -> None:
        self.rows = 0
        self._counts: Any = 0

    def add(self, predicted: Any, targets: Floats) -> None:
        alarms, positive, negative = predicted > 0, targets == 1, targets == -1
        events = predicted == targets, alarms & positive, positive, alarms & negative, negative
        self._counts += np.array(np.broadcast_arrays(*(event.sum(axis=0) for event in events)))
        self.rows += len(targets)

    def measures(self, schema: Schema) -> dict[str, Floats]:
        right, detected, positives, false_alarms, negatives = self._counts
        measures = {"accuracy": right / self.rows}
        if schema.task == "binary":
            measures["detection_rate"] = detected / positives
            measures["false_alarm_rate"] = false_alarms / negatives
        return measures


class _RegressionTally:
    def __init__(self) -> None:
        self.rows = 0
        self._errors: Any = 0.0
        self._origin = self._sum = self._squares = 0.0

    def add(self, predicted: Floats, targets: Floats) -> None:
        if not self.rows:
            self._origin = float(targets[0, 0])
        self._errors += np.sum((predicted - targets) ** 2, axis=0)
        self._sum += float(np.sum(targets - self._origin))
        self._squares += float(np.sum((targets - self._origin) ** 2))
        self.rows += len(targets)

    def measures(self, schema: Schema) -> dict[str, Floats]:
        spread = self._squares - self._sum**2 / self.rows
        unit = np.diff(schema.decode_targets(np.array([0.0, 1.0])))[0]
        return {
            "r2": 1 - self._errors / (spread or np.nan),
            "rmse": unit * np.sqrt(self._errors / self.rows),
        }
