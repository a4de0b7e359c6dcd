"""Which columns matter to a model, and in which direction."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.data.columns.schema import Schema
from regretless.data.rounds.passes import SiteRows
from regretless.learning.predictor import Predictor

_MOST_COLUMNS, _MOST_TRIED = 30, 100
_CLEAR = 0.6
"""The correlation of a column with its effect, from which it has one direction."""


def column_effects(
    schema: Schema, predictor: Predictor, models: Floats, sites: Sequence[SiteRows]
) -> list[dict[str, Any]]:
    """Return the columns that move the sites' scores most, the weightiest first.

    A column's effect on a row is the change of its score when the column takes its typical
    value. Its importance is the standard deviation of that within sites, in the target's units or
    in log-odds.
    """
    pairs = [
        (weights, rows.features)
        for weights, rows in zip(models, sites, strict=True)
        if len(rows.targets) > 1
    ]
    if not pairs:
        return []
    found, names = [], schema.feature_names
    unit = 1.0 if schema.labels else float(np.diff(schema.decode_targets([0.0, 1.0]))[0])
    for column, places in _tried(schema, predictor, pairs).items():
        values = np.concatenate([_centred(_dense(x[:, places])) for _, x in pairs])
        effects = np.concatenate([_centred(_effects(predictor, *pair, places)) for pair in pairs])
        if schema.task == "multiclass":
            effects -= effects.mean(axis=1, keepdims=True)
        if (size := float(np.sqrt(np.mean(effects**2)))) > 1e-12:
            direction = _direction(schema, column, [names[p] for p in places], values, effects)
            found.append({"column": column, "importance": size * unit, "direction": direction})
    return sorted(found, key=lambda each: -each["importance"])[:_MOST_COLUMNS]  # type: ignore[operator]


def _tried(
    schema: Schema, predictor: Predictor, pairs: Sequence[tuple[Floats, Any]]
) -> dict[str, Ints]:
    """Return each column's features. Of many columns, those with the largest linear terms."""
    sizes = np.zeros(schema.features)
    for weights, features in pairs:
        linear = weights[: predictor.linear_size].reshape(predictor.outputs, -1)
        sizes += (features * features).sum(axis=0) * (linear**2).sum(axis=0)
    if not schema.columns:
        names = schema.feature_names
        return {names[p]: np.array([p]) for p in np.argsort(-sizes[:-1])[:_MOST_COLUMNS]}
    columns = {name: np.array(places) for name, places in schema.column_features().items()}
    return dict(sorted(columns.items(), key=lambda each: -sizes[each[1]].sum())[:_MOST_TRIED])


def _dense(features: Any) -> Floats:
    dense: Floats = features if isinstance(features, np.ndarray) else features.toarray()
    return dense


def _centred(values: Floats) -> Floats:
    centred: Floats = values - values.mean(axis=0)
    return centred


def _effects(predictor: Predictor, weights: Floats, features: Any, places: Ints) -> Floats:
    effects: Floats
    if not predictor.width:
        effects = _dense(features[:, places]) @ weights.reshape(predictor.outputs, -1)[:, places].T
    else:
        typical = features.copy()
        typical[:, places] = features[:, places].mean(axis=0)
        effects = predictor.scores(weights, features) - predictor.scores(weights, typical)
    return effects


def _direction(
    schema: Schema, column: str, terms: Sequence[str], values: Floats, effects: Floats
) -> str:
    output = int(np.argmax(np.sum(effects**2, axis=0)))
    effect = effects[:, output]
    aim = schema.target_name
    if schema.labels:
        label = schema.labels[output if schema.task == "multiclass" else 1]
        aim = f"the chance that {aim} is {label}"
    sizes = np.linalg.norm(values, axis=0) * np.linalg.norm(effect)
    links = effect @ values / np.maximum(sizes, 1e-300)
    if terms[0] == column:
        if abs(links[0]) >= _CLEAR:
            return f"higher values {'raise' if links[0] > 0 else 'lower'} {aim}"
        strongest = int(np.argmax(abs(links)))
        if abs(links[strongest]) >= _CLEAR:
            return f"{terms[strongest]} {'raises' if links[strongest] > 0 else 'lowers'} {aim}"
        return "no single direction: it bends, or differs between sites"
    up, down = (
        terms[place].removeprefix(f"{column}=") for place in (links.argmax(), links.argmin())
    )
    return f"{up} raises {aim}" + (f"; {down} lowers it" if up != down else "")
