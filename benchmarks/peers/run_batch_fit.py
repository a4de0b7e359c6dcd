"""A batch fit of all rows in one place. Arguments: kdd or news20, the file, and a solver."""

import json
import sys
import warnings

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler, normalize


def kdd(path):
    import pandas as pd

    table = pd.read_csv(path, header=None)
    attacks = table.pop(41) != "normal."
    features = StandardScaler(copy=False).fit_transform(pd.get_dummies(table).to_numpy("f4"))
    return train_test_split(features, attacks, test_size=0.02, random_state=0)


def news20(path):
    from sklearn.datasets import load_svmlight_file

    counts, groups = load_svmlight_file(path)
    counts.data = np.log1p(counts.data)
    return train_test_split(normalize(counts), groups, test_size=0.2, random_state=0)


if __name__ == "__main__":
    name, path, solver = sys.argv[1:]
    warnings.simplefilter("ignore")
    rows, test_rows, labels, test_labels = {"kdd": kdd, "news20": news20}[name](path)
    model = LogisticRegression(solver=solver).fit(rows, labels)
    print(json.dumps({"accuracy": model.score(test_rows, test_labels)}))
