"""River's logistic regression, on rows that are already in the form it wants."""

import polars as pl
from river.linear_model import LogisticRegression

from benchmarks.peers.answering import answer, question


def dictionaries(features):
    return pl.from_numpy(features, orient="row").to_dicts()


def calls(features, labels, batch):
    if batch == 1:
        return list(zip(dictionaries(features), labels.tolist(), strict=True))
    spans = [slice(first, first + batch) for first in range(0, len(labels), batch)]
    return [(pl.from_numpy(features[s], orient="row"), pl.Series("y", labels[s])) for s in spans]


def learn(prepared, batch):
    model = LogisticRegression()
    update = model.learn_one if batch == 1 else model.learn_many
    for features, labels in prepared:
        update(features, labels)
    return model


if __name__ == "__main__":
    asked = question()
    batch = int(asked["batch"])
    prepared = calls(asked["features"], asked["targets"] > 0, batch)
    answer(
        "river",
        asked,
        lambda: learn(prepared, batch),
        lambda model: [model.predict_one(row) for row in dictionaries(asked["test"])],
    )
