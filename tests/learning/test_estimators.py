import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import load_digits, load_wine, make_regression
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import regretless as rl


@pytest.mark.extended
@parametrize_with_checks([rl.NetworkClassifier(), rl.NetworkRegressor()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_sites_with_one_class_each_come_close_to_logistic_regression():
    train, test, labels, truth = train_test_split(*load_digits(return_X_y=True), random_state=0)
    pooled = make_pipeline(StandardScaler(), LogisticRegression()).fit(train, labels)
    network = rl.NetworkClassifier().fit(train, labels, sites=labels)
    assert len(network.model_.agents) == 10
    assert network.score(test, truth) > pooled.score(test, truth) - 0.04


def test_in_a_pipeline_and_a_grid_search():
    features, labels = load_wine(return_X_y=True, as_frame=True)
    pipeline = make_pipeline(StandardScaler(), PCA(5), rl.NetworkClassifier(agents=4))
    grid = {"networkclassifier__settings": [None, {"l2": 1e6, "step": 1e-12}]}
    search = GridSearchCV(pipeline, grid, cv=3, scoring="neg_log_loss")
    search.fit(features, labels.map({0: "a", 1: "b", 2: "c"}))
    assert search.best_index_ == 0
    assert (search.predict(features) == np.array(list("abc"))[labels]).mean() > 0.93


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_partial_fits_come_close_to_ridge(form):
    features, targets = make_regression(3000, 8, noise=30, bias=1e6, random_state=0)
    network = rl.NetworkRegressor()
    for rows in np.split(np.arange(2000), 10):
        network.partial_fit(form(features[rows]), targets[rows], sites=rows % 4)
    best = Ridge().fit(features[:2000], targets[:2000]).score(features[2000:], targets[2000:])
    assert network.model_.rows == 2000
    assert network.score(form(features[2000:]), targets[2000:]) > best - 0.005


def test_a_first_partial_fit_may_see_one_row():
    network = rl.NetworkClassifier().partial_fit([[1.0]], ["yes"], classes=["no", "yes"])
    for _ in range(5):
        network.partial_fit([[1.0], [-1.0]], ["yes", "no"])
    assert list(network.predict([[-1.0], [1.0]])) == ["no", "yes"]
    with pytest.raises(ValueError, match="maybe is not among"):
        network.partial_fit([[0.0]], ["maybe"])
