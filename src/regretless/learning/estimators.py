"""The network as a scikit-learn classifier and regressor."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from regretless.base import defaults
from regretless.base.arrays import Floats
from regretless.base.errors import InputError, require_count
from regretless.data.formats.options import ReadOptions
from regretless.data.rounds.dataset import InMemory, scaling_schema
from regretless.learning.fitting import fit_model
from regretless.learning.model import Model
from regretless.learning.request import job_from

_ACCEPTED = {"accept_sparse": "csr", "dtype": np.float64, "ensure_all_finite": "allow-nan"}


class _NetworkEstimator(BaseEstimator):  # type: ignore[misc]
    model_: Model

    def __init__(
        self,
        *,
        agents: int | None = None,
        graph: str = defaults.GRAPH,
        algorithm: str = defaults.ALGORITHM,
        loss: str | None = None,
        batch: int = 1,
        drop: float = 0.0,
        settings: Mapping[str, Any] | None = None,
        random_state: Any = 0,
    ) -> None:
        self.agents = agents
        self.graph = graph
        self.algorithm = algorithm
        self.loss = loss
        self.batch = batch
        self.drop = drop
        self.settings = settings
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def _forget(self) -> None:
        if hasattr(self, "model_"):
            delattr(self, "model_")

    def _validated(self, features: Any, targets: Any, **checks: Any) -> Any:
        first = not hasattr(self, "model_")
        return validate_data(self, features, targets, reset=first, **_ACCEPTED, **checks)

    def _learn(self, features: Any, targets: Any, sites: Any, target: Any) -> Self:
        earlier = getattr(self, "model_", None)
        agents = defaults.AGENTS if self.agents is None else self.agents
        require_count("agents", agents)
        job = job_from(
            InMemory(features, targets, sites),
            ReadOptions(),
            schema=None if earlier else scaling_schema(InMemory(features, targets), target),
            from_model=earlier,
            agents=min(agents, len(targets)) if sites is None else None,
            holdout=0,
            graph=self.graph,
            algorithm=self.algorithm,
            loss=self.loss,
            batch=self.batch,
            drop=self.drop,
            changes=self.settings,
            seed=int(check_random_state(self.random_state).randint(2**31)),
        )
        self.model_ = fit_model(job)
        return self

    def _scores(self, features: Any) -> Floats:
        check_is_fitted(self)
        return self.model_.scores(validate_data(self, features, reset=False, **_ACCEPTED))


class NetworkClassifier(ClassifierMixin, _NetworkEstimator):  # type: ignore[misc]
    """A linear classifier that a network of agents learns in one pass, with no tuning.

    Rows go to the agents that `sites` names, or else are dealt to `agents` of them, by default ten.
    The other parameters are those of `regretless.learn`. Features are scaled by the first rows
    fitted. `model_` holds each agent's weights, and predictions use their mean.
    """

    def fit(self, X: Any, y: Any, sites: Any = None) -> Self:
        self._forget()
        return self._fit(X, y, None, sites)

    def partial_fit(self, X: Any, y: Any, classes: Any = None, sites: Any = None) -> Self:
        """Go on learning. The first call needs `classes` unless its rows show them all."""
        return self._fit(X, y, classes, sites)

    def _fit(self, features: Any, labels: Any, classes: Any, sites: Any) -> Self:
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
        target = {"name": "target", "labels": list(range(len(self.classes_)))}
        return self._learn(features, np.searchsorted(self.classes_, labels), sites, target)

    def decision_function(self, X: Any) -> Floats:
        scores = self._scores(X)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> Any:
        scores = self._scores(X)
        return self.classes_[self.model_.predictions(scores).values.astype(int)]

    @available_if(lambda self: self.loss in (None, "logistic", "softmax"))  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any) -> Any:
        scores = self._scores(X)
        return self.model_.predictions(scores).probabilities


class NetworkRegressor(RegressorMixin, _NetworkEstimator):  # type: ignore[misc]
    """A linear regression that a network learns, with `NetworkClassifier`'s parameters."""

    def fit(self, X: Any, y: Any, sites: Any = None) -> Self:
        self._forget()
        return self.partial_fit(X, y, sites)

    def partial_fit(self, X: Any, y: Any, sites: Any = None) -> Self:
        features, targets = self._validated(X, y, y_numeric=True)
        # A few first rows may show no spread to scale by.
        level = {"name": "target", "centre": float(targets[0]), "scale": 1.0}
        return self._learn(
            features, targets.astype(float), sites, None if np.ptp(targets) else level
        )

    def predict(self, X: Any) -> Any:
        scores = self._scores(X)
        return self.model_.predictions(scores).values
