"""A site's exact fit, against scikit-learn and against leaving rows out by hand."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import roc_auc_score

from regretless.data.rounds.passes import SiteRows
from regretless.learning import site_fit
from regretless.learning.predictor import Predictor
from regretless.learning.statistics import auc_of, mean_of

RANDOM = np.random.default_rng(0)
X = np.column_stack([RANDOM.normal(size=(83, 4)), np.ones(83)])
SIGNAL = X @ [1.0, -2.0, 0.5, 0.0, 0.3]
NUMBERS = SIGNAL + RANDOM.normal(size=83)


def alone(task, features, targets, outputs=1):
    return site_fit._Site(task, features, targets, np.zeros((len(targets), outputs)), alone=True)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_both_solvers_reach_scikit_learns_logistic_regression(form):
    site = alone("binary", form(X), np.sign(NUMBERS))
    fit = site_fit._solve(site, 2.0, site.nothing)
    theirs = LogisticRegression(C=0.5, tol=1e-9).fit(X[:, :4], site.targets)
    np.testing.assert_allclose(fit.linear[0, :4], theirs.coef_[0], atol=0.01)


def test_left_out_scores_are_those_of_refitting_without_the_row():
    site = alone("regression", X, NUMBERS)
    scores = site_fit._left_out(site, 3.0, site_fit._solve(site, 3.0, site.nothing))[:, 0]
    for row in (0, 40, 82):
        others = np.arange(83) != row
        refitted = Ridge(3.0).fit(X[others, :4], NUMBERS[others])
        assert scores[row] == pytest.approx(refitted.predict(X[[row], :4])[0], abs=1e-3)


def test_an_own_part_is_small_beside_a_right_shared_model_and_undoes_a_wrong_one():
    truth, rows = np.array([1.0, -2.0, 0.5, 0.0, 0.3]), SiteRows(X, NUMBERS)
    right = site_fit.fit_site("regression", Predictor(5, 1), rows, truth)
    wrong = site_fit.fit_site("regression", Predictor(5, 1), rows, -truth)
    by_itself = site_fit.fit_site("regression", Predictor(5, 1), rows, None)
    errors = [np.linalg.norm(each - truth) for each in (right, wrong, by_itself)]
    assert errors[0] < errors[2]
    assert errors[1] < 1.2 * errors[2]


def test_auc_is_scikit_learns_and_its_interval_is_the_bootstraps():
    first, second, labels = SIGNAL.round(), X[:, 0], np.sign(NUMBERS)
    assert auc_of(first, labels).value == pytest.approx(roc_auc_score(labels, first))
    low, high = auc_of(first, labels).less(auc_of(second, labels)).interval()
    draws = np.random.default_rng(1).integers(83, size=(1500, 83))
    gains = [auc_of(first[d], labels[d]).value - auc_of(second[d], labels[d]).value for d in draws]
    assert high - low == pytest.approx(2 * 1.99 * np.std(gains), rel=0.08)


def test_rows_that_err_alike_in_time_widen_the_interval():
    errors = mean_of(np.repeat(np.random.default_rng(0).normal(size=30), 100))
    assert np.ptp(errors.interval(np.arange(3000))) > 9 * np.ptp(errors.interval())


def test_long_sites_that_share_a_penalty_each_reach_their_own_optimum():
    random, predictor = np.random.default_rng(1), Predictor(61, 1)
    truth = random.normal(size=61) / 4
    fitter = site_fit.AlikeSites("binary", predictor, afresh=None)
    for _ in range(2):
        x = np.column_stack([random.normal(size=(6007, 60)), np.ones(6007)])
        labels = np.sign(x @ truth + random.logistic(size=6007))
        found = fitter(SiteRows(x, labels))
        theirs = LogisticRegression(C=1 / fitter._last[0], tol=1e-9).fit(x[:, :-1], labels)
        np.testing.assert_allclose(found[:-1], theirs.coef_[0], atol=0.005)
