"""The network as a scikit-learn classifier and regressor."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from regretless.base import defaults
from regretless.base.arrays import Floats
from regretless.base.errors import InputError, require_count
from regretless.data.features.coefficients import coefficients
from regretless.data.features.drafting import scaling_schema
from regretless.data.formats.memory import InMemory
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.wording import as_keywords
from regretless.learning.fitting import fit_model
from regretless.learning.model import Model
from regretless.learning.request import job_from

_ACCEPTED = {"accept_sparse": "csr", "dtype": np.float64, "ensure_all_finite": "allow-nan"}
_SETTLING_ROWS = 256
"""`partial_fit` keeps its first rows, and starts again as they double, until it has this many."""


class _NetworkEstimator(BaseEstimator):  # type: ignore[misc]
    model_: Model
    _first_rows: InMemory | None = None

    def __init__(
        self,
        *,
        agents: int | None = None,
        graph: str = defaults.GRAPH,
        algorithm: str = defaults.ALGORITHM,
        loss: str | None = None,
        batch: int | None = 1,
        drop: float = 0.0,
        settings: Mapping[str, Any] | None = None,
        random_state: int | np.random.RandomState | None = 0,
        model: str = "linear",
        passes: int | str = "auto",
    ) -> None:
        self.agents = agents
        self.graph = graph
        self.algorithm = algorithm
        self.loss = loss
        self.batch = batch
        self.drop = drop
        self.settings = settings
        self.random_state = random_state
        self.model = model
        self.passes = passes

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An estimator that release 0.1.0 pickled lacks these parameters.
        super().__setstate__({"model": "linear", "passes": 1} | state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def _forget(self) -> None:
        for name in ("model_", "_first_rows"):
            self.__dict__.pop(name, None)

    def _validated(self, features: Any, targets: Any, **checks: Any) -> Any:
        first = not hasattr(self, "model_")
        return validate_data(self, features, targets, reset=first, **_ACCEPTED, **checks)

    def _target(self, targets: Any) -> dict[str, Any] | None:
        """Return the schema's entry for the target, unless the rows should decide it."""
        raise NotImplementedError

    def _learn(self, rows: InMemory, *, partial: bool) -> Self:
        earlier, first_rows = getattr(self, "model_", None), self._first_rows
        if partial and (earlier is None or first_rows is not None):
            # A few rows say little about the columns' scales, so those wait for more.
            first_rows = _joined(first_rows, rows)
            count = len(first_rows.targets)
            if earlier is None or count.bit_length() > earlier.rows.bit_length():
                earlier, rows = None, first_rows
            first_rows = first_rows if count < _SETTLING_ROWS else None
        agents = defaults.AGENTS if self.agents is None else self.agents
        require_count("agents", agents)
        seed = int(check_random_state(self.random_state).randint(2**31))
        with as_keywords():
            job = job_from(
                rows if earlier is None else _unless_sorted(rows, seed),
                ReadOptions(),
                schema=None
                if earlier
                else scaling_schema(
                    InMemory(rows.features, rows.targets), self._target(rows.targets)
                ),
                from_model=earlier,
                arriving=earlier is not None,
                agents=min(agents, len(rows.targets))
                if rows.sites is None and earlier is None
                else None,
                holdout=0,
                graph=self.graph,
                algorithm=self.algorithm,
                loss=self.loss,
                batch=self.batch,
                drop=self.drop,
                changes=self.settings,
                model=self.model,
                passes=self.passes if earlier is None else 1,
                seed=seed,
            )
            self.model_, self._first_rows = fit_model(job), first_rows
        return self

    def _scores(self, features: Any, sites: ArrayLike | None) -> Floats:
        check_is_fitted(self)
        features = validate_data(self, features, reset=False, **_ACCEPTED)
        return self.model_.scores(InMemory(features, None, sites))

    def _coefficients(self) -> tuple[Floats, Floats]:
        """Return the shared model's slopes as [outputs, columns], and its intercepts."""
        check_is_fitted(self)
        schema = self.model_.schema
        if self.model_.kind != "linear":
            raise AttributeError("only a linear model has coef_ and intercept_")
        found = coefficients(schema, self.model_.weights_of())
        if not schema.columns:
            curved, slopes = bool(schema.indexed and schema.indexed.normalise), found.values
        else:
            places = schema.column_features()
            slopes = found.values[:, [places[column.name][0] for column in schema.columns]]
            curved = any(column.log for column in schema.columns)
        if curved:
            warnings.warn(
                "Some columns have heavy tails and enter by their logarithm, so their coefficients "
                "multiply that; model_.schema says which.",
                stacklevel=3,
            )
        return slopes, found.intercept


def _joined(before: InMemory | None, rows: InMemory) -> InMemory:
    if before is None:
        return InMemory(rows.features.copy(), np.array(rows.targets), copy.copy(rows.sites))
    if (before.sites is None) != (rows.sites is None):
        raise InputError("give sites in every call of partial_fit, or in none")
    parts = [before.features, rows.features]
    features = (
        sparse.vstack(list(map(sparse.csr_array, parts)), "csr")
        if any(map(sparse.issparse, parts))
        else np.concatenate(parts)
    )
    sites = None if rows.sites is None else np.concatenate([before.sites, rows.sites])
    return InMemory(features, np.concatenate([before.targets, rows.targets]), sites)


def _unless_sorted(rows: InMemory, seed: int) -> InMemory:
    """Shuffle rows that are sorted by their target, which a stream would take for a change."""
    steps = np.diff(rows.targets)
    if len(steps) < 20 or ((steps > 0).any() and (steps < 0).any()):
        return rows
    order = np.random.default_rng(seed).permutation(len(rows.targets))
    sites = None if rows.sites is None else np.asarray(rows.sites)[order]
    return InMemory(rows.features[order], rows.targets[order], sites)


class NetworkClassifier(ClassifierMixin, _NetworkEstimator):  # type: ignore[misc]
    """A scikit-learn classifier that a network of agents learns, with no tuning.

    Rows go to the sites that `sites` names in `fit`, or else are dealt to `agents`. Sites get own
    parts, which `predict` uses if it is given `sites` too. `partial_fit` takes its rows as the next
    of a stream, and follows a change in it.

    Args:
        agents: the number of agents if there are no sites, 10 by default.
        graph: a family of graphs, or the path of an edge list.
        algorithm: a method's name.
        loss: a loss's name; logistic or softmax by default.
        batch: rows for each agent and round. None chooses it, as wide sparse rows need.
        drop: the chance that a message is lost.
        settings: any other settings, as in `learn`.
        random_state: decides the deal and the faults.
        model: `linear`, `neural` or `auto`.
        passes: of `fit`: a number, or `auto` to stop when validation does not improve.

    Attributes:
        model_: the learnt `Model`.
        classes_: the labels.

    Raises:
        InputError: from `fit` and `partial_fit`, if a setting or the labels cannot be used.

    Examples:
        >>> x = np.linspace(-1, 1, 100)[:, None]
        >>> classifier = rl.NetworkClassifier(agents=2).fit(x, x[:, 0] > 0)
        >>> classifier.predict([[-0.5], [0.5]])
        array([False,  True])
    """

    def fit(self, X: ArrayLike, y: ArrayLike, sites: ArrayLike | None = None) -> Self:
        """Learn from these rows alone."""
        self._forget()
        return self._learn(self._rows(X, y, None, sites), partial=False)

    def partial_fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sites: ArrayLike | None = None,
    ) -> Self:
        """Go on learning. The first call needs `classes` unless its rows show them all."""
        return self._learn(self._rows(X, y, classes, sites), partial=True)

    def _rows(self, features: Any, labels: Any, classes: Any, sites: Any) -> InMemory:
        features, labels = self._validated(features, labels)
        check_classification_targets(labels)
        if not hasattr(self, "model_"):
            self.classes_ = np.unique(labels if classes is None else classes)
        elif classes is not None and not np.array_equal(np.unique(classes), self.classes_):
            raise InputError(f"classes must stay {self.classes_}, as in the first call")
        if len(self.classes_) < 2:
            raise InputError("there is only one class; give partial_fit all of them as `classes`")
        for stray in labels[~np.isin(labels, self.classes_)][:1]:
            raise InputError(f"the label {stray} is not among the classes {self.classes_}")
        return InMemory(features, np.searchsorted(self.classes_, labels), sites)

    def _target(self, targets: Any) -> dict[str, Any]:
        return {"name": "target", "labels": list(range(len(self.classes_)))}

    @property
    def coef_(self) -> Floats:
        """The shared linear model's log-odds for a unit of each column: [1 or classes, columns]."""
        return self._coefficients()[0]

    @property
    def intercept_(self) -> Floats:
        """Its log-odds where all columns are 0."""
        return self._coefficients()[1]

    def decision_function(self, X: ArrayLike, sites: ArrayLike | None = None) -> Floats:
        """Return each row's score, or of several classes, its score for each."""
        scores = self._scores(X, sites)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike, sites: ArrayLike | None = None) -> NDArray[Any]:
        """Return each row's label, by its site's own model if `sites` is given."""
        scores = self._scores(X, sites)
        return np.asarray(self.classes_[self.model_.predictions(scores).values.astype(int)])

    @available_if(lambda self: self.loss in (None, "logistic", "softmax"))  # type: ignore[untyped-decorator]
    def predict_proba(self, X: ArrayLike, sites: ArrayLike | None = None) -> Floats:
        """Return each row's probability of each of `classes_`."""
        scores = self._scores(X, sites)
        return np.asarray(self.model_.predictions(scores).probabilities)


class NetworkRegressor(RegressorMixin, _NetworkEstimator):  # type: ignore[misc]
    """A scikit-learn regressor that a network of agents learns, as `NetworkClassifier` is.

    Args:
        agents: the number of agents if there are no sites, 10 by default.
        graph: a family of graphs, or the path of an edge list.
        algorithm: a method's name.
        loss: `squared` by default, or `huber`.
        batch: rows for each agent and round. None chooses it, as wide sparse rows need.
        drop: the chance that a message is lost.
        settings: any other settings, as in `learn`.
        random_state: decides the deal and the faults.
        model: `linear`, `neural` or `auto`.
        passes: of `fit`: a number, or `auto` to stop when validation does not improve.

    Attributes:
        model_: the learnt `Model`.

    Raises:
        InputError: from `fit` and `partial_fit`, if a setting cannot be used.

    Examples:
        >>> x = np.linspace(-1, 1, 100)[:, None]
        >>> rl.NetworkRegressor(agents=2).fit(x, 3 * x[:, 0]).coef_.round(1)
        array([3.])
    """

    def fit(self, X: ArrayLike, y: ArrayLike, sites: ArrayLike | None = None) -> Self:
        """Learn from these rows alone."""
        self._forget()
        return self._learn(self._rows(X, y, sites), partial=False)

    def partial_fit(self, X: ArrayLike, y: ArrayLike, sites: ArrayLike | None = None) -> Self:
        """Go on learning."""
        return self._learn(self._rows(X, y, sites), partial=True)

    def _rows(self, features: Any, targets: Any, sites: Any) -> InMemory:
        features, targets = self._validated(features, targets, y_numeric=True)
        return InMemory(features, targets.astype(float), sites)

    def _target(self, targets: Any) -> dict[str, Any] | None:
        # A few first rows may show no spread to scale by.
        level = {"name": "target", "centre": float(targets[0]), "scale": 1.0}
        return None if np.ptp(targets) else level

    @property
    def coef_(self) -> Floats:
        """The shared linear model's change in the target for a unit of each column."""
        return np.asarray(self._coefficients()[0][0])

    @property
    def intercept_(self) -> float:
        """Its prediction where all columns are 0."""
        return float(self._coefficients()[1][0])

    def predict(self, X: ArrayLike, sites: ArrayLike | None = None) -> Floats:
        """Return each row's number, by its site's own model if `sites` is given."""
        scores = self._scores(X, sites)
        return np.asarray(self.model_.predictions(scores).values)
