"""A learnt model: the encoding of the columns, each agent's weights, and the learner's state."""

import dataclasses
import json
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from regretless.base.archive import read_archive, write_archive
from regretless.base.arrays import Floats
from regretless.base.errors import InputError, suggest
from regretless.data.columns.schema import Schema
from regretless.data.features.prediction_input import PredictionBlock, prediction_blocks
from regretless.data.formats.diagnostics import counted, listed
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.wording import as_keywords
from regretless.learning.own_parts import OWN_PARTS_FILE, OwnParts
from regretless.learning.predictor import Predictor
from regretless.learning.settings import LearnSettings
from regretless.learning.sources import Data, Reading, as_sources

MODEL_FILE = "model.npz"


class Predictions(NamedTuple):
    values: Any
    """The original labels, or numbers in the target's units."""
    probabilities: Floats | None
    """[rows, labels], if the loss gives any."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Model:
    """What `learn` or a node has learnt. It predicts without JAX.

    Attributes:
        schema: how a row becomes features, and a score a label or a number.
        loss: the name of the loss.
        weights: each agent's shared model. A linear one is [agents, outputs × features].
        agents: the agents' names.
        settings: the graph, method and privacy that it was learnt with.
        rows: the training rows so far.
        rounds: the rounds so far, in all passes.
        state: the method's arrays, from which it can go on learning.
        privacy: the guarantee, if the shared model is private.
        layers: the shape of a neural model, or None for a linear one.
        own_parts: the sites' own models, if they have any.
        liars: the numbers of agents that were made to lie, whose weights are left out of the mean.

    Examples:
        >>> x = np.linspace(-1, 1, 100)[:, None]
        >>> model = rl.learn((x, 3 * x[:, 0]), agents=2, compare=False).model
        >>> model.predict(np.array([[0.5]])).round(1)
        array([1.5])
    """

    schema: Schema
    loss: str
    weights: Floats
    agents: tuple[str, ...]
    settings: LearnSettings
    rows: int
    rounds: int
    state: dict[str, Any] = field(default_factory=dict)
    privacy: dict[str, Any] | None = None
    layers: Predictor | None = None
    own_parts: OwnParts | None = None
    liars: tuple[int, ...] = ()

    @cached_property
    def predictor(self) -> Predictor:
        """What turns features into scores, given weights."""
        return self.layers or Predictor.linear(self.schema)

    @property
    def kind(self) -> str:
        """`linear` or `neural`."""
        return self.predictor.kind

    @property
    def gives_probabilities(self) -> bool:
        """Whether the loss is one whose scores are log-odds."""
        return self.loss in ("logistic", "softmax")

    def save(self, folder: str | Path) -> None:
        """Write `model.npz`, and `own_parts.npz` beside it if sites have own parts."""
        header = {
            "loss": self.loss,
            "agents": self.agents,
            "rows": self.rows,
            "rounds": self.rounds,
            "settings": self.settings.as_dict(),
            "privacy": self.privacy,
            "schema": json.loads(self.schema.to_json()),
        }
        header["format"] = 2 if self.layers or self.liars else self.schema.format
        if self.liars:
            header["liars"] = self.liars
        if self.layers is not None:
            header["layers"] = dataclasses.asdict(self.layers)
        folder = Path(folder)
        if self.own_parts is not None:
            header["own_parts"] = OWN_PARTS_FILE
            self.own_parts.save(folder, self.weights)
        state = {f"state/{name}": array for name, array in self.state.items()}
        write_archive(folder / MODEL_FILE, "model", header, {"weights": self.weights} | state)
        if self.own_parts is None:
            (folder / OWN_PARTS_FILE).unlink(missing_ok=True)

    def weights_of(self, agent: int | str | None = None) -> Floats:
        """Return one agent's shared weights, by name or number from 0, or the mean over agents."""
        if agent is None:
            return np.asarray(
                np.delete(self.weights, list(self.liars), 0).mean(axis=0, dtype=float)
            )
        if isinstance(agent, str) and agent in self.agents:
            return np.asarray(self.weights[self.agents.index(agent)])
        if str(agent).isdecimal() and int(agent) < len(self.weights):
            return np.asarray(self.weights[int(agent)])
        raise InputError(
            f"the model has no agent {agent!r}: give a number from 0 to {len(self.weights) - 1} "
            f"or a name; {suggest(str(agent), self.agents)}"
        )

    def scored_blocks(
        self,
        data: Data,
        *,
        agent: int | str | None = None,
        site: str | None = None,
        shared: bool = False,
        keep: Sequence[str] = (),
        options: ReadOptions | None = None,
    ) -> Iterator[tuple[Floats, PredictionBlock]]:
        """Yield blocks of rows, each with its scores as [rows, outputs]."""
        if site is not None and (shared or agent is not None):
            raise InputError("--site asks for a site's own model, so give no --shared or --agent")
        weights, own = (
            self.weights_of(agent),
            None if shared or agent is not None else self.own_parts,
        )
        if site is not None and own is None:
            warnings.warn("This model has no own parts, so the shared one is used.", stacklevel=2)
        if own is not None and site is None and own.column is None and len(own.sites) == 1:
            site = own.sites[0]  # A node's model serves its own site.
        unknown: Counter[str] = Counter()
        for block in prediction_blocks(
            as_sources(data),
            schema=self.schema,
            options=options or ReadOptions(),
            site=own.column if own and site is None else None,
            site_names=own.sites if own else (),
            keep=keep,
        ):
            sites = block.sites if site is None else [str(site)] * block.features.shape[0]
            if own is None or sites is None:
                yield np.asarray(self.predictor.scores(weights, block.features)), block
            else:
                yield self._by_site(own, weights, block.features, sites, unknown), block
        if unknown:
            warnings.warn(
                f"The shared model was used for {counted(unknown.total(), 'row')} of sites that "
                f"the model does not know: {listed(list(unknown))}.",
                stacklevel=2,
            )

    def _by_site(
        self, own: OwnParts, shared: Floats, features: Any, sites: list[str], unknown: Counter[str]
    ) -> Floats:
        names, codes = np.unique(sites, return_inverse=True)
        models = [own.of(name) for name in names]
        counts = zip(names.tolist(), np.bincount(codes).tolist(), models, strict=True)
        unknown.update({name: rows for name, rows, model in counts if model is None})
        return self.predictor.scores_by_row(
            [shared if m is None else m for m in models], features, codes
        )

    def score_batches(
        self, data: Data, *, agent: int | str | None = None, options: ReadOptions | None = None
    ) -> Iterator[Floats]:
        """Yield [rows, outputs] for blocks of rows, from files or from a table in memory."""
        return (scores for scores, _ in self.scored_blocks(data, agent=agent, options=options))

    def predictions(self, scores: Floats) -> Predictions:
        """Turn scores into labels or numbers, and probabilities if the loss gives any."""
        if self.schema.task == "regression":
            return Predictions(self.schema.decode_targets(scores[:, 0]), None)
        if self.schema.task == "binary":
            scores = np.column_stack([np.zeros(len(scores)), scores])
        labels = np.asarray(self.schema.labels)[scores.argmax(axis=1)]
        if not self.gives_probabilities:
            return Predictions(labels, None)
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return Predictions(labels, odds / odds.sum(axis=1, keepdims=True))

    def scores(
        self,
        data: Data,
        *,
        agent: int | str | None = None,
        site: str | None = None,
        shared: bool = False,
        **reading: Unpack[Reading],
    ) -> Floats:
        """Return [rows, outputs] of log-odds or standardised numbers, as `predict` would."""
        with as_keywords():
            options = ReadOptions(**reading)
            blocks = self.scored_blocks(
                data, agent=agent, site=site, shared=shared, options=options
            )
            return np.concatenate([np.zeros((0, self.predictor.outputs)), *(s for s, _ in blocks)])

    def predict(
        self,
        data: Data,
        *,
        agent: int | str | None = None,
        site: str | None = None,
        shared: bool = False,
        **reading: Unpack[Reading],
    ) -> NDArray[Any]:
        """Predict each row, by its site's own model if the data names a site that has one.

        Args:
            data: paths, a table, an array, or `(features, None, sites)`.
            agent: use this agent's shared model, by name or number, for all rows.
            site: use this site's own model for all rows.
            shared: use the mean of the agents' shared models for all rows.
            **reading: how to read files: `header`, `delimiter`, `decimal`, `encoding`,
                `date_order`, `sheet` and `missing`, as in `learn`.

        Returns:
            A label, as text, or a number for each row.

        Raises:
            InputError: if the data lacks a column, or cannot be read.
        """
        scores = self.scores(data, agent=agent, site=site, shared=shared, **reading)
        return np.asarray(self.predictions(scores).values)

    def predict_proba(
        self,
        data: Data,
        *,
        agent: int | str | None = None,
        site: str | None = None,
        shared: bool = False,
        **reading: Unpack[Reading],
    ) -> Floats:
        """Return each row's probability of each of `schema.labels`, as `predict` would."""
        scores = self.scores(data, agent=agent, site=site, shared=shared, **reading)
        if (probabilities := self.predictions(scores).probabilities) is None:
            raise InputError(f"a model with the {self.loss} loss gives no probabilities")
        return probabilities

    def __repr__(self) -> str:
        return (
            f"<Model of {self.schema.target_name!r} ({self.schema.task}): {len(self.agents)} "
            f"agents, {self.schema.features} features, {self.rows} rows>"
        )


def load_model(path: str | Path) -> Model:
    """Open a saved model, with its sites' own parts if they lie beside it.

    Args:
        path: the output folder of `learn` or of a node, or a model file.

    Returns:
        The model.

    Raises:
        InputError: if there is no model, or it is damaged or from a newer release.

    Examples:
        >>> x = np.linspace(-1, 1, 100)[:, None]
        >>> rl.learn((x, 3 * x[:, 0]), agents=2, compare=False).model.save("saved")
        >>> rl.load_model("saved").agents
        ('0', '1')
    """
    file = Path(path) / MODEL_FILE if Path(path).is_dir() else Path(path)
    if not file.exists():
        raise InputError(f"there is no model at {path}; give the --out folder of a finished run")
    header, arrays = read_archive(file, "model")
    try:
        layers = {
            k: tuple(v) if isinstance(v, list) else v for k, v in header.get("layers", {}).items()
        }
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
            liars=tuple(header.get("liars", ())),
            layers=Predictor(**layers) if layers else None,  # type: ignore[arg-type]
        )
        shape = len(model.agents), model.predictor.size
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{file} is damaged: {str(error).splitlines()[0]}") from None
    if model.weights.shape != shape or not np.isfinite(model.weights).all():
        raise InputError(f"{file} is damaged: its weights are not {shape} finite numbers")
    if "own_parts" not in header:
        return model
    if (own := OwnParts.load(file.with_name(OWN_PARTS_FILE), model.weights)) is None:
        warnings.warn(
            f"The {OWN_PARTS_FILE} of {file} is not beside it, so all sites get the shared model.",
            stacklevel=2,
        )
    return dataclasses.replace(model, own_parts=own)
