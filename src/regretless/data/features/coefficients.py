"""A linear model's weights, said in the units of the columns."""

from typing import NamedTuple

import numpy as np

from regretless.base.arrays import Floats
from regretless.data.columns.calendar import DAY
from regretless.data.columns.schema import Column, Schema


class Coefficients(NamedTuple):
    """A row's score is the intercept plus the sum of each coefficient times its term.

    The score is in the target's unit, or in log-odds under a logistic or softmax loss. It is exact
    for a row in which no value is clipped. A gap counts as 0 if its column has the term "(gap)",
    and otherwise as the column's centre.
    """

    columns: list[str]
    terms: list[str]
    """What each coefficient multiplies: "value", a formula, or a category, which counts as 1."""
    values: Floats
    """[outputs, terms], in the order of `Schema.feature_names`."""
    intercept: Floats
    """[outputs]."""


def coefficients(schema: Schema, weights: Floats) -> Coefficients:
    """Undo the centring and scaling in one model's weights, which are [outputs × features]."""
    matrix = np.array(weights, dtype=np.float64).reshape(-1, schema.features)
    values, intercept = matrix[:, :-1], matrix[:, -1]
    features = schema.terms()
    terms = [feature.term or "value" for feature in features]
    if schema.indexed and not schema.columns:
        if schema.indexed.normalise:
            term = f"{_logged(schema.indexed.scale)}, with the row scaled to length 1"
            terms = [term] * len(terms)
        else:
            values /= schema.indexed.scale
    elif not schema.sparse:
        intercept -= values @ np.array([feature.share or 0.0 for feature in features])
    positions = schema.column_features() if schema.columns else {}
    for column in schema.columns:
        if column.type == "category" or not column.trend:
            continue
        own, (centre, scale) = positions[column.name], column.centre_and_scale()
        slope = values[:, own[0]] / scale
        intercept -= slope * centre
        if column.gaps is not None:
            values[:, own[-1]] += slope * centre
        terms[own[0]], per = _term(column)
        values[:, own[0]] = slope * per
    if schema.task == "regression":
        centre, scale = schema.target.centre_and_scale()
        values, intercept = values * scale, intercept * scale + centre
    return Coefficients([feature.column for feature in features], terms, values, intercept)


def _term(column: Column) -> tuple[str, float]:
    """Name a number's term, and say how many of the encoder's units make one of it."""
    if column.log:
        return _logged(column.log), 1
    if column.type == "date":
        return "days since 1970", DAY
    return (f"value in {column.unit}" if column.unit else "value"), 1


def _logged(unit: float) -> str:
    return f"sign(value) * ln(1 + |value| / {unit:.12g})"
