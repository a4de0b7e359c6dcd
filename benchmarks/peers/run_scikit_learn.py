"""scikit-learn's SGD with logistic loss: one pass in one call, without shuffling or checks."""

import sklearn
from sklearn.linear_model import SGDClassifier

from benchmarks.peers.answering import answer, question


def learn(features, labels):
    model = SGDClassifier("log_loss", shuffle=False)
    return model.partial_fit(features, labels, classes=[-1.0, 1.0])


if __name__ == "__main__":
    sklearn.set_config(assume_finite=True)
    asked = question()
    answer(
        "scikit-learn",
        asked,
        lambda: learn(asked["features"], asked["targets"]),
        lambda model: model.predict(asked["test"]) > 0,
    )
