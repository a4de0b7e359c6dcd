"""How weights turn a row's features into scores. It runs on NumPy, or on JAX for learning."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from types import ModuleType
from typing import Any, Self

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.data.columns.schema import Column, Schema

_WIDTH = 64
_MOST_RAMPS, _MOST_RAMPS_IN_ALL = 24, 256
_SPREAD = 1.25
"""Of the normal law whose quantiles are the knots: a little wider than a standardised column."""


@dataclass(frozen=True)
class Predictor:
    """A linear map, and with a `width`, two ReLU layers beside it.

    The layers also read each `ramped` feature cut into ramps between the `knots`, so that they can
    bend sharply in one number. The weights are one vector, which starts with the linear map's.
    """

    features: int
    outputs: int
    width: int = 0
    ramped: tuple[int, ...] = ()
    knots: tuple[float, ...] = ()

    @classmethod
    def linear(cls, schema: Schema) -> Self:
        return cls(schema.features, len(schema.labels) if schema.task == "multiclass" else 1)

    @classmethod
    def neural(cls, schema: Schema) -> Self:
        """The knots follow from the schema alone, so sites agree on them without sharing rows."""
        numbers = [column for column in schema.columns if column.type != "category"]
        places = schema.column_features() if numbers else {}
        ramped = tuple(places[column.name][0] for column in numbers if not is_zero_or_one(column))
        ramps = min(_MOST_RAMPS, _MOST_RAMPS_IN_ALL // max(len(ramped), 1))
        if ramps < 4:
            ramped, ramps = (), 0
        shares = (np.arange(ramps + 1) + 0.5) / (ramps + 1)
        knots = tuple(round(NormalDist(0, _SPREAD).inv_cdf(share), 6) for share in shares)
        return cls(schema.features, cls.linear(schema).outputs, _WIDTH, ramped, knots)

    @property
    def kind(self) -> str:
        return "neural" if self.width else "linear"

    @cached_property
    def _shapes(self) -> list[tuple[int, ...]]:
        inputs, width = self.features + len(self.ramped) * (len(self.knots) - 1), self.width
        layers = [(inputs, width), (width, width), (width,), (width, self.outputs)]
        return [(self.outputs, self.features), *(layers if width else [])]

    @property
    def size(self) -> int:
        return sum(map(math.prod, self._shapes))

    @property
    def linear_size(self) -> int:
        return self.outputs * self.features

    @property
    def biases(self) -> Ints:
        """The places of the weights of the intercept: in the output, and in the first layer."""
        output = np.arange(1, self.outputs + 1) * self.features - 1
        first = self.linear_size + (self.features - 1) * self.width + np.arange(self.width)
        return np.concatenate([output, first])

    def _parts(self, weights: Any, xp: ModuleType = np) -> list[Any]:
        # Unlike slices, a split has one array of the weights' size as its gradient.
        ends = np.cumsum([math.prod(shape) for shape in self._shapes]).tolist()
        parts = xp.split(weights, ends[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=True)]

    def inputs(self, features: Any, xp: ModuleType = np) -> Any:
        """Return the features, followed by their ramps."""
        if not self.ramped:
            return features
        knots = np.array(self.knots, features.dtype)
        numbers = features[:, np.array(self.ramped), None]
        ramps = xp.clip((numbers - knots[:-1]) / np.diff(knots), 0, 1) - 0.5
        width = len(self.ramped) * (len(knots) - 1)
        return xp.concatenate([features, ramps.reshape(len(features), width)], axis=1)

    def scores(self, weights: Any, features: Any, xp: ModuleType = np) -> Any:
        """Return [rows, outputs]. A linear map also reads a CSR matrix."""
        return self._from_inputs(weights, self.inputs(features, xp), xp)

    __call__ = scores

    def scores_of_all(self, models: Floats, features: Any) -> Floats:
        """Return [rows, models, outputs]."""
        if not self.width:
            scores = np.asarray(features @ models.reshape(-1, self.features).T)
            return scores.reshape(features.shape[0], len(models), self.outputs)
        inputs = self.inputs(features.astype(np.float32))
        each = [self._from_inputs(weights, inputs, np) for weights in models.astype(np.float32)]
        return np.stack(each, axis=1, dtype=float)

    def scores_by_row(
        self, models: Floats | Sequence[Floats], features: Any, chosen: Ints
    ) -> Floats:
        """Return [rows, outputs], each row by the model that is `chosen` for it."""
        scores, order = np.empty((len(chosen), self.outputs)), np.argsort(chosen, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(chosen[order])) + 1):
            scores[rows] = self.scores(models[chosen[rows[0]]], features[rows])
        return scores

    def _from_inputs(self, weights: Any, inputs: Any, xp: ModuleType) -> Any:
        linear, *layers = self._parts(weights, xp)
        if not layers:
            return inputs @ linear.T
        first, second, bias, last = layers
        hidden = xp.maximum(xp.maximum(inputs @ first, 0) @ second + bias, 0)
        return inputs[:, : self.features] @ linear.T + hidden @ last

    def adjusted(self, weights: Floats, factor: float, linear: Floats) -> Floats:
        """Return weights whose scores are `factor` times these, plus those of a linear map."""
        result = np.array(weights, dtype=float)
        result[: self.linear_size] = factor * result[: self.linear_size] + linear
        result[self.size - self.width * self.outputs :] *= factor
        return result

    def first_weights(self, seed: int) -> Floats:
        """Return the weights that all agents start from, whose scores are 0."""
        weights, random = np.zeros(self.size), np.random.default_rng(seed)
        for layer in self._parts(weights)[1:3]:
            layer[:] = random.normal(size=layer.shape) / math.sqrt(len(layer))
        return weights


def is_zero_or_one(column: Column) -> bool:
    centre, scale = column.centre_and_scale()
    return scale == 1 and 0 < centre < 1


def row_losses(task: str, scores: Floats, targets: Floats) -> Floats:
    """Return each row's squared error or log-loss, from scores of [rows, outputs]."""
    losses: Floats
    if task == "regression":
        losses = 0.5 * (scores[:, 0] - targets) ** 2
    elif task == "binary":
        losses = np.logaddexp(0, -targets * scores[:, 0])
    else:
        shifted = scores - scores.max(axis=1, keepdims=True)
        # A class that only the test rows have is taken to have the least likely one's score.
        known = np.where(np.isnan(targets), shifted.argmin(axis=1), targets).astype(int)
        losses = np.log(np.exp(shifted).sum(axis=1)) - shifted[np.arange(len(known)), known]
    return losses
