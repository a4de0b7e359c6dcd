"""Fitting a linear map to one site's rows exactly, shrunk as far as those rows ask.

On top of the shared model's scores, this is the site's own part. Without them, it is the best
that the site can do alone. Nothing here leaves the site.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from regretless.base.arrays import Floats
from regretless.data.rounds.passes import SiteRows
from regretless.evaluation.hindsight.sampling import sampled
from regretless.learning.predictor import Predictor, row_losses

_PENALTIES = 4.0 ** np.arange(6, -5, -1)
_LEVEL_SHARE = 0.02
"""The intercept, and the factor on the shared scores, bear this share of the penalty."""
_MOST_FOR_LEVELS = 256.0
_MOST_NEWTON_FEATURES = 500
_LONG = 30
"""With this many rows for each feature the penalty matters little, and a rough Hessian will do."""
_CHEAP_HESSIAN = 2e7
_CHEAP_FIT = 200_000
_SAMPLED_ROWS = 8
"""For each feature, in such a Hessian."""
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

    @property
    def is_long(self) -> bool:
        rows, features = self.features.shape
        return bool(rows >= _LONG * features and rows * features**2 > _CHEAP_HESSIAN)

    @property
    def is_cheap(self) -> bool:
        return self.is_small and not self.is_long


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
    elif site.is_cheap and not ordered:
        fit = _averaged(site)
    else:
        unseen = scores if earlier is None else np.asarray(predictor.scores(earlier, rows.features))
        penalty, fit = _validated(site._replace(shared=unseen))
        fit = fit if np.isinf(penalty) else _solve(site, penalty, fit)
    return predictor.adjusted(weights, 1 + fit.gain, fit.linear.ravel())


class AlikeSites:
    """Fits sites alone whose rows were dealt at random. A penalty that is dear to choose is reused.

    `afresh` fits a site by itself.
    """

    def __init__(
        self, task: str, predictor: Predictor, afresh: Callable[[SiteRows], Floats]
    ) -> None:
        self._task, self._outputs, self._afresh = task, predictor.outputs, afresh
        self._last: tuple[float, _Fit] | None = None

    def __call__(self, rows: SiteRows) -> Floats:
        site = _Site(self._task, *rows, np.zeros((len(rows.targets), self._outputs)), alone=True)
        if site.is_cheap or site.features.size * self._outputs < _CHEAP_FIT:
            return self._afresh(rows)
        penalty, start = self._last or _validated(site)
        fit = _solve(site, penalty, start)
        # L-BFGS stops early, and would keep some of another site's fit.
        self._last = penalty, fit if site.is_small else site.nothing
        return fit.linear.ravel()


def _path(site: _Site, held: _Site | None) -> Iterator[tuple[float, _Fit, float]]:
    """Yield ever weaker penalties with their fits and held-out surprise, while they do well."""
    fit, judge, best, worse = site.nothing, held or site, np.inf, 0
    if not site.alone:
        yield np.inf, fit, judge.surprise(row_losses(site.task, judge.shared, judge.targets))
    # Wide rows have small entries and dear fits, so their path starts lower.
    penalties = _PENALTIES[0 if site.is_small else 2 :]
    if site.is_long or site.features.shape[1] > _LONG * _MOST_NEWTON_FEATURES:
        penalties = _PENALTIES[4 if site.alone else 0 :: 2]
    for penalty in penalties:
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


def _bends(site: _Site, scores: Floats) -> Floats:
    """Return the second derivative of each row's loss in its one score."""
    if site.task == "regression":
        return np.ones(len(scores))
    bends: Floats = (1 - np.tanh(scores[:, 0] / 2) ** 2) / 4
    return bends


def _hessian(site: _Site, penalty: float, bends: Floats) -> Floats:
    scaled = np.column_stack([site.features, site.shared])
    scaled *= np.sqrt(bends)[:, None]
    hessian: Floats = scaled.T @ scaled + np.diag(site.penalties(penalty))
    return hessian


def _left_out(site: _Site, penalty: float, fit: _Fit) -> Floats:
    """Return each row's score had it been left out: exact for squares, else one Newton step.

    After Rad and Maleki, "A Scalable Estimate of the Out-of-Sample Prediction Error via
    Approximate Leave-One-Out Cross-Validation".
    """
    scores = site.scores(fit)
    design, bends = np.column_stack([site.features, site.shared]), _bends(site, scores)
    reach = np.einsum("ij,ij->i", design @ np.linalg.inv(_hessian(site, penalty, bends)), design)
    moved: Floats = (
        scores + _slopes(site, scores) * (reach / np.maximum(1 - reach * bends, 1e-9))[:, None]
    )
    return moved


def _objective(site: _Site, penalty: float, vector: Floats) -> tuple[float, Floats, Floats]:
    """Return the value, gradient and scores at weights of [features, outputs], then the gain."""
    each, outputs = site.penalties(penalty), site.shared.shape[1]
    linear, gain = vector[:-1].reshape(-1, outputs), vector[-1]
    scores = (1 + gain) * site.shared + site.features @ linear
    slopes, gradient = _slopes(site, scores), np.empty_like(vector)
    pull = np.multiply(each[:-1, None], linear, out=gradient[:-1].reshape(linear.shape))
    gradient[-1] = each[-1] * gain
    value = row_losses(site.task, scores, site.targets).sum() + gradient @ vector / 2
    pull += site.features.T @ slopes
    gradient[-1] += np.vdot(slopes, site.shared)
    return float(value), gradient, scores


def _solve(site: _Site, penalty: float, start: _Fit) -> _Fit:
    """Minimise the summed loss and the penalty, by Newton's method if that is cheap."""
    used: Any = slice(None)
    if not isinstance(site.features, np.ndarray):
        # The weights of features that no row here has are 0.
        used = np.union1d(site.features.indices, [site.features.shape[1] - 1])
        site = site._replace(features=site.features[:, used])
    solver = _by_newton if site.is_small else _by_lbfgs
    vector = solver(site, penalty, np.append(start.linear[:, used].T, start.gain))
    linear = np.zeros_like(start.linear)
    linear[:, used] = vector[:-1].reshape(-1, len(linear)).T
    return _Fit(linear, float(vector[-1]))


def _by_lbfgs(site: _Site, penalty: float, vector: Floats) -> Floats:
    """SciPy's L-BFGS-B spends twice as long on its bounds as wide rows take to score."""
    value, gradient, _ = _objective(site, penalty, vector)
    pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=5)
    scale, values = 1 / max(float(np.linalg.norm(gradient)), 1.0), [value]
    tolerance = 1e-6 if len(vector) < _CHEAP_FIT else 1e-2
    for _ in range(4 * _MOST_STEPS):
        step, shares = -gradient, []
        for move, change, bend in reversed(pairs):
            shares.append(move @ step / bend)
            step = daxpy(change, step, a=-shares[-1])
        step *= scale
        for move, change, bend in pairs:
            step = daxpy(move, step, a=shares.pop() - change @ step / bend)
        while (tried := _objective(site, penalty, vector + step))[0] > value:
            if np.abs(step).max() <= 1e-12:
                return vector
            step /= 4
        change = tried[1] - gradient
        if (bend := float(step @ change)) > 0:
            pairs.append((step, change, bend))
            scale = bend / float(change @ change)
        vector, (value, gradient, _) = vector + step, tried
        values.append(value)
        if len(values) > 5 and values[-4] - value <= tolerance * value:
            break
    return vector


def _by_newton(site: _Site, penalty: float, vector: Floats) -> Floats:
    value, gradient, scores = _objective(site, penalty, vector)
    samples = site.is_long and site.task != "regression"
    lengths = np.einsum("ij,ij->i", site.features, site.features) if samples else None
    for _ in range(_MOST_STEPS):
        curved, bends = site, _bends(site, scores)
        if lengths is not None:
            rows, boosts = sampled(bends * lengths, _SAMPLED_ROWS * len(vector))
            curved, bends = site.take(rows), bends[rows] * boosts
        step = np.linalg.solve(_hessian(curved, penalty, bends), gradient)
        promised = gradient @ step
        while (tried := _objective(site, penalty, vector - step))[0] > value:
            if np.abs(step).max() <= 1e-9:
                break
            step /= 2
        vector, (value, gradient, scores) = vector - step, tried
        if site.task == "regression" or promised < 0.1:
            break
    return vector
