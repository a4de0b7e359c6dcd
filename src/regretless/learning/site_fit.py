"""Fitting a linear map to one site's rows exactly, shrunk as far as those rows ask.

On top of the shared model's scores, this is the site's own part. Without them, it is the best
that the site can do alone. Nothing here leaves the site.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from regretless.base.arrays import Floats
from regretless.data.rounds.passes import SiteRows
from regretless.learning.predictor import Predictor, row_losses

_PENALTIES = 4.0 ** np.arange(6, -5, -1)
_LEVEL_SHARE = 0.02
"""The intercept, and the factor on the shared scores, bear this share of the penalty."""
_MOST_FOR_LEVELS = 256.0
_MOST_NEWTON_FEATURES = 500
_HELD_OUT = 0.15
_FEWEST_ROWS = 4
_MOST_STEPS = 30
_NEGLIGIBLE = 0.1
_HOPELESS = 3.0
"""A rise in the held-out log-loss, summed over rows, at which weaker penalties are not tried."""


class _Fit(NamedTuple):
    linear: Floats
    """[outputs, features]."""
    gain: float
    """The shared scores count 1 + gain times."""


class _Site(NamedTuple):
    task: str
    features: Any
    targets: Floats
    shared: Floats
    """[rows, outputs]: the scores to build on."""
    alone: bool

    def take(self, rows: Any) -> "_Site":
        return self._replace(
            features=self.features[rows], targets=self.targets[rows], shared=self.shared[rows]
        )

    def scores(self, fit: _Fit) -> Floats:
        scores: Floats = (1 + fit.gain) * self.shared + self.features @ fit.linear.T
        return scores

    def penalties(self, penalty: float) -> Floats:
        """Return the penalty on each feature, and last on the gain."""
        level = _LEVEL_SHARE * min(penalty, 1.0 if self.alone else _MOST_FOR_LEVELS)
        return np.append(np.full(self.features.shape[1] - 1, penalty), [level, level])

    def surprise(self, losses: Floats) -> float:
        """Return the negative log-likelihood, with the best variance for a regression."""
        if self.task != "regression":
            return float(losses.sum())
        return float(len(losses) / 2 * np.log(losses.mean() + 1e-12))

    @property
    def nothing(self) -> _Fit:
        return _Fit(np.zeros((self.shared.shape[1], self.features.shape[1])), 0.0)

    @property
    def is_small(self) -> bool:
        dense = isinstance(self.features, np.ndarray)
        return (
            dense and self.task != "multiclass" and self.features.shape[1] <= _MOST_NEWTON_FEATURES
        )


def fit_site(
    task: str,
    predictor: Predictor,
    rows: SiteRows,
    shared: Floats | None,
    earlier: Floats | None = None,
    *,
    ordered: bool = False,
) -> Floats:
    """Return a site's weights: `shared` with the site's own part, or with None, its fit alone.

    The penalty is chosen by leaving rows out: each in turn where a formula gives that, and else
    the last rows, as always if they are `ordered` in time. Those judge best on top of `earlier`:
    the shared model from before it saw them.
    """
    weights = np.zeros(predictor.size) if shared is None else shared
    if len(rows.targets) < (1 if shared is None else _FEWEST_ROWS):
        return weights
    scores = np.asarray(predictor.scores(weights, rows.features))
    site = _Site(task, rows.features, rows.targets, scores, alone=shared is None)
    if len(rows.targets) < _FEWEST_ROWS:
        fit = _solve(site, 1.0, site.nothing)
    elif site.is_small and not ordered:
        fit = _averaged(site)
    else:
        unseen = scores if earlier is None else np.asarray(predictor.scores(earlier, rows.features))
        penalty, fit = _validated(site._replace(shared=unseen))
        fit = fit if np.isinf(penalty) else _solve(site, penalty, fit)
    return predictor.adjusted(weights, 1 + fit.gain, fit.linear.ravel())


def _path(site: _Site, held: _Site | None) -> Iterator[tuple[float, _Fit, float]]:
    """Yield ever weaker penalties with their fits and held-out surprise, while they do well."""
    fit, judge, best, worse = site.nothing, held or site, np.inf, 0
    if not site.alone:
        yield np.inf, fit, judge.surprise(row_losses(site.task, judge.shared, judge.targets))
    # Wide rows have small entries and dear fits, so their path starts lower.
    for penalty in _PENALTIES[0 if site.is_small else 2 :]:
        fit = _solve(site, penalty, fit)
        scores = _left_out(site, penalty, fit) if held is None else held.scores(fit)
        surprise = judge.surprise(row_losses(site.task, scores, judge.targets))
        yield penalty, fit, surprise
        best, worse = min(best, surprise), worse + 1 if surprise > best + _HOPELESS else 0
        if worse == 2:
            return


def _averaged(site: _Site) -> _Fit:
    """Weigh the fits by how well each predicts left-out rows: one choice would be noisier."""
    _, fits, surprises = zip(*_path(site, None), strict=True)
    shares = np.exp(min(surprises) - np.array(surprises))
    shares /= shares.sum()
    linear = np.tensordot(shares, np.array([fit.linear for fit in fits]), 1)
    return _Fit(linear, float(shares @ [fit.gain for fit in fits]))


def _validated(site: _Site) -> tuple[float, _Fit]:
    first = len(site.targets) - max(round(_HELD_OUT * len(site.targets)), 1)
    tried = list(_path(site.take(slice(first)), site.take(slice(first, None))))
    # Of fits that the rows cannot tell apart, the most shrunk is the safest.
    enough = min(surprise for *_, surprise in tried) + (0.0 if site.alone else _NEGLIGIBLE)
    penalty, fit, _ = next(each for each in tried if each[2] <= enough)
    return penalty, fit


def _slopes(site: _Site, scores: Floats) -> Floats:
    """Return the derivative of each row's loss in its scores."""
    targets = site.targets[:, None]
    slopes: Floats
    if site.task == "regression":
        slopes = scores - targets
    elif site.task == "binary":
        slopes = (np.tanh(scores / 2) - targets) / 2
    else:
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        slopes = odds / odds.sum(axis=1, keepdims=True) - (targets == np.arange(odds.shape[1]))
    return slopes


def _hessian(site: _Site, penalty: float, scores: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the design matrix, each row's curvature, and the penalised Hessian."""
    design = np.column_stack([site.features, site.shared])
    bends = (1 - np.tanh(scores[:, 0] / 2) ** 2) / 4
    if site.task == "regression":
        bends = np.ones(len(design))
    scaled = design * np.sqrt(bends)[:, None]
    return design, bends, scaled.T @ scaled + np.diag(site.penalties(penalty))


def _left_out(site: _Site, penalty: float, fit: _Fit) -> Floats:
    """Return each row's score had it been left out: exact for squares, else one Newton step.

    After Rad and Maleki, "A Scalable Estimate of the Out-of-Sample Prediction Error via
    Approximate Leave-One-Out Cross-Validation".
    """
    scores = site.scores(fit)
    design, bends, hessian = _hessian(site, penalty, scores)
    reach = np.einsum("ij,ij->i", design @ np.linalg.inv(hessian), design)
    moved: Floats = (
        scores + _slopes(site, scores) * (reach / np.maximum(1 - reach * bends, 1e-9))[:, None]
    )
    return moved


def _solve(site: _Site, penalty: float, start: _Fit) -> _Fit:
    """Minimise the summed loss and the penalty, by Newton's method if that is cheap."""
    each = site.penalties(penalty)
    penalties = np.append(np.tile(each[:-1], len(start.linear)), each[-1])

    def unpacked(vector: Floats) -> _Fit:
        return _Fit(vector[:-1].reshape(start.linear.shape), float(vector[-1]))

    def objective(vector: Floats) -> tuple[float, Floats]:
        scores = site.scores(unpacked(vector))
        slopes = _slopes(site, scores)
        gradient = np.append((site.features.T @ slopes).T, np.vdot(slopes, site.shared))
        value = row_losses(site.task, scores, site.targets).sum() + penalties @ vector**2 / 2
        return float(value), gradient + penalties * vector

    vector = np.append(start.linear, start.gain)
    if not site.is_small:
        from scipy.optimize import minimize

        limits = {"maxiter": 4 * _MOST_STEPS, "ftol": 1e-6, "maxcor": 5}
        return unpacked(minimize(objective, vector, jac=True, method="L-BFGS-B", options=limits).x)
    value, gradient = objective(vector)
    for _ in range(_MOST_STEPS):
        step = np.linalg.solve(_hessian(site, penalty, site.scores(unpacked(vector)))[2], gradient)
        promised = gradient @ step
        while (tried := objective(vector - step))[0] > value and np.abs(step).max() > 1e-9:
            step /= 2
        vector, (value, gradient) = vector - step, tried
        if site.task == "regression" or promised < 0.1:
            break
    return unpacked(vector)
