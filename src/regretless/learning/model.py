"""A learnt model: the encoding of the columns, each agent's weights, and the learner's state."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from regretless.base.archive import read_archive, write_archive
from regretless.base.arrays import Floats
from regretless.base.errors import InputError, suggest
from regretless.data.columns.schema import Schema
from regretless.data.features.prediction_input import encoded_batches
from regretless.data.formats.options import ReadOptions
from regretless.learning.settings import LearnSettings
from regretless.learning.sources import as_sources

MODEL_FILE = "model.npz"


class Predictions(NamedTuple):
    values: Any
    """The original labels, or numbers in the target's units."""
    probabilities: Floats | None
    """[rows, labels], if the loss gives any."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Model:
    schema: Schema
    loss: str
    weights: Floats
    """[agents, outputs × features]."""
    agents: tuple[str, ...]
    settings: LearnSettings
    rows: int
    """Training rows so far."""
    rounds: int
    state: dict[str, Any] = field(default_factory=dict)
    """The algorithm's arrays, from which it can go on learning."""
    privacy: dict[str, Any] | None = None

    def save(self, folder: str | Path) -> None:
        header = {
            "loss": self.loss,
            "agents": self.agents,
            "rows": self.rows,
            "rounds": self.rounds,
            "settings": self.settings.as_dict(),
            "privacy": self.privacy,
            "schema": json.loads(self.schema.to_json()),
        }
        state = {f"state/{name}": array for name, array in self.state.items()}
        write_archive(Path(folder) / MODEL_FILE, "model", header, {"weights": self.weights} | state)

    def weights_of(self, agent: int | str | None = None) -> Floats:
        """Return one agent's weights, by name or number from 0, or the mean over agents."""
        if agent is None:
            mean: Floats = self.weights.mean(axis=0)
            return mean
        if isinstance(agent, str) and agent in self.agents:
            return np.asarray(self.weights[self.agents.index(agent)])
        if str(agent).isdecimal() and int(agent) < len(self.weights):
            return np.asarray(self.weights[int(agent)])
        raise InputError(
            f"the model has no agent {agent!r}: give a number from 0 to {len(self.weights) - 1} "
            f"or a name; {suggest(str(agent), self.agents)}"
        )

    def score_batches(
        self, data: Any, *, agent: int | str | None = None, options: ReadOptions | None = None
    ) -> Iterator[Floats]:
        """Yield [rows, outputs] for blocks of rows, from files or from a table in memory."""
        weights = self.weights_of(agent).reshape(-1, self.schema.features)
        reading = options or ReadOptions()
        for features in encoded_batches(as_sources(data), schema=self.schema, options=reading):
            yield np.asarray(features @ weights.T)

    def predictions(self, scores: Floats) -> Predictions:
        if self.schema.task == "regression":
            return Predictions(self.schema.decode_targets(scores[:, 0]), None)
        if self.schema.task == "binary":
            scores = np.column_stack([np.zeros(len(scores)), scores])
        labels = np.asarray(self.schema.labels)[scores.argmax(axis=1)]
        if not self.gives_probabilities:
            return Predictions(labels, None)
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return Predictions(labels, odds / odds.sum(axis=1, keepdims=True))

    @property
    def gives_probabilities(self) -> bool:
        return self.loss in ("logistic", "softmax")

    def scores(self, data: Any, *, agent: int | str | None = None) -> Floats:
        outputs = self.weights.shape[1] // self.schema.features
        return np.concatenate([np.zeros((0, outputs)), *self.score_batches(data, agent=agent)])

    def predict(self, data: Any, *, agent: int | str | None = None) -> Any:
        """Return a label, as text, or a number for each row."""
        return self.predictions(self.scores(data, agent=agent)).values

    def predict_proba(self, data: Any, *, agent: int | str | None = None) -> Floats:
        """Return each row's probability of each of `schema.labels`."""
        probabilities = self.predictions(self.scores(data, agent=agent)).probabilities
        if probabilities is None:
            raise InputError(f"a model with the {self.loss} loss gives no probabilities")
        return probabilities

    def __repr__(self) -> str:
        return (
            f"<Model of {self.schema.target_name!r} ({self.schema.task}): {len(self.agents)} "
            f"agents, {self.schema.features} features, {self.rows} rows>"
        )


def load_model(path: str | Path) -> Model:
    """Open the model in an output folder, or a model file."""
    file = Path(path) / MODEL_FILE if Path(path).is_dir() else Path(path)
    if not file.exists():
        raise InputError(f"there is no model at {path}; give the --out folder of a finished run")
    header, arrays = read_archive(file, "model")
    try:
        model = Model(
            schema=Schema.model_validate(header["schema"]),
            loss=header["loss"],
            weights=arrays.pop("weights"),
            agents=tuple(header["agents"]),
            settings=LearnSettings(**header["settings"]),
            rows=header["rows"],
            rounds=header["rounds"],
            state={name.removeprefix("state/"): array for name, array in arrays.items()},
            privacy=header["privacy"],
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{file} is damaged: {str(error).splitlines()[0]}") from None
    _require_whole(model, file)
    return model


def _require_whole(model: Model, file: Path) -> None:
    outputs = len(model.schema.labels) if model.schema.task == "multiclass" else 1
    shape: Sequence[int] = (len(model.agents), outputs * model.schema.features)
    if model.weights.shape != shape or not np.isfinite(model.weights).all():
        raise InputError(f"{file} is damaged: its weights are not {shape} finite numbers")
