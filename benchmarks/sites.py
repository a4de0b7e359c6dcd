"""Does a site gain by joining? Thirteen public tables, through `learn` and `predict`.

    python -m benchmarks.sites DATA [--tables heart,wine] [--splits 3]

Every test row is scored by its own site's model. The rivals are scikit-learn's linear models and
its gradient boosting, fitted at each site alone, and on all rows with the site as a feature.
"""

import argparse
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from sklearn import ensemble, linear_model, metrics
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import regretless as rl

AGENTS = 10
COLUMNS = ("linear alone", "best alone", "best pooled", "default", "auto")


@dataclass(frozen=True)
class Source:
    target: str
    binary: bool = False
    site: str | None = None
    time: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    every: int = 1
    files: str = "tables/{}.csv.gz"


TABLES = {
    "heart": Source("disease", True, "hospital"),
    "landmine": Source("mine", True, "field"),
    "school": Source("score", site="school"),
    "parkinsons": Source("total_UPDRS", site="subject", ignore=("motor_UPDRS",)),
    "wine": Source("quality", site="colour"),
    "radon_us": Source("log_radon", site="state", ignore=("county",)),
    "weather_aus": Source("RainTomorrow", True, "Location", ("Date",), ("RISK_MM",), every=3),
    "beijing": Source(
        "PM2.5",
        site="station",
        time=("year", "month", "day", "hour"),
        ignore=("No",),
        every=6,
        files="beijing_prsa/*.csv.gz",
    ),
    "california": Source("median_house_value"),
    "adult": Source("income", True),
    "magic": Source("class", True),
    "bike_hourly": Source("cnt", ignore=("casual", "registered", "instant", "dteday")),
    "phoneme": Source("class", True),
}


def split_of(folder, name, seed):
    """Return training and test rows. The test rows are the last quarter, in time or shuffled."""
    source = TABLES[name]
    files = sorted(folder.glob(source.files.format(name)))
    parts = [pl.read_csv(file, null_values="NA", infer_schema_length=None) for file in files]
    table = pl.concat(parts, how="vertical_relaxed").drop(source.ignore).drop_nulls(source.target)
    table = table.gather_every(source.every, seed % source.every)
    if source.time:
        table = table.sort(source.time, maintain_order=True)
    else:
        table = table[np.random.default_rng(seed).permutation(len(table))]
    first = len(table) * 3 // 4
    return table[:first], table[first:]


def truth_of(source, table):
    targets = table[source.target]
    return (targets == targets.max() if source.binary else targets).to_numpy().astype(float)


def score(source, truth, predicted):
    return (metrics.roc_auc_score if source.binary else metrics.r2_score)(truth, predicted)


def ours(source, training, test, seed, model):
    task = "binary" if source.binary else "regression"
    roles = {"target": source.target, "site": source.site, "time": source.time, "task": task}
    if source.binary:
        roles["positive"] = str(training[source.target].max())
    learnt = rl.learn(training, **roles, model=model, holdout=0, seed=seed, compare=False).model
    rows = test.drop(source.target)
    predicted = learnt.predict_proba(rows)[:, 1] if source.binary else learnt.predict(rows)
    return score(source, truth_of(source, test), predicted)


def _fitted(source, kind, features, targets, test):
    if len(np.unique(targets)) < 2:
        return np.full(len(test), targets.mean())
    seen = ~np.isnan(features).all(axis=0)
    if kind == "trees":
        trees = ensemble.HistGradientBoostingClassifier, ensemble.HistGradientBoostingRegressor
        model = trees[not source.binary](random_state=0)
    else:
        ridge = linear_model.RidgeCV(np.logspace(-2, 4, 13))
        last = linear_model.LogisticRegression(max_iter=1000) if source.binary else ridge
        model = make_pipeline(SimpleImputer(add_indicator=True), StandardScaler(), last)
    model.fit(features[:, seen], targets)
    rows = test[:, seen]
    return model.predict_proba(rows)[:, 1] if source.binary else model.predict(rows)


def rivals(source, training, test):
    table, count = pl.concat([training, test]), len(training)
    truth = truth_of(source, table)
    sites = table[source.site] if source.site else pl.Series("site", np.arange(len(table)) % AGENTS)
    inputs = table.drop(source.target, *filter(None, [source.site]))
    if "Date" in inputs.columns:
        inputs = inputs.with_columns(pl.col("Date").str.to_date().dt.ordinal_day())
    words = [name for name, kind in inputs.schema.items() if kind == pl.String]
    features = (inputs.to_dummies(words) if words else inputs).cast(pl.Float64).to_numpy()
    with_site = np.column_stack([features, sites.to_dummies()]) if source.site else features
    learnt, alone, pooled = np.arange(len(table)) < count, {}, {}
    for kind in ("linear", "trees"):
        predicted = np.full(len(table), truth[learnt].mean())
        for site in sites.unique():
            own = (sites == site).to_numpy()
            old, new = own & learnt, own & ~learnt
            if old.any() and new.any():
                predicted[new] = _fitted(source, kind, features[old], truth[old], features[new])
        alone[kind] = score(source, truth[count:], predicted[count:])
        together = _fitted(source, kind, with_site[:count], truth[:count], with_site[count:])
        pooled[kind] = score(source, truth[count:], together)
    return alone["linear"], max(alone.values()), max(pooled.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--tables", default=",".join(TABLES))
    parser.add_argument("--splits", type=int, default=3)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"| Table | Score | {' | '.join(COLUMNS)} | seconds |\n{'|---' * 8}|")
    means = []
    for name in given.tables.split(","):
        source, found, began = TABLES[name], [], time.perf_counter()
        for seed in range(given.splits):
            training, test = split_of(given.data, name, seed)
            models = [ours(source, training, test, seed, model) for model in ("linear", "auto")]
            found.append([*rivals(source, training, test), *models])
        means.append(np.mean(found, axis=0))
        cells = [name, "AUC" if source.binary else "R²", *(f"{mean:.3f}" for mean in means[-1])]
        print(f"| {' | '.join(cells)} | {time.perf_counter() - began:.0f} |", flush=True)
    linear, alone, pooled, default, auto = np.array(means).T
    print(f"\nauto less the best alone: mean {np.mean(auto - alone):+.4f}", end=", ")
    print(f"behind by over 0.005 on {np.sum(alone - auto > 0.005)} tables")
    print(f"auto less the best pooled: mean {np.mean(auto - pooled):+.4f}")
    print(f"the default less the linear fit alone: at worst {np.min(default - linear):+.4f}")


if __name__ == "__main__":
    main()
