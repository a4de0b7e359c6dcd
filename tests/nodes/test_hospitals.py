"""Whole deployments, as real processes, from each site's own file to its predictions."""

import shutil
import subprocess
from contextlib import chdir
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

import regretless as rl
from tests.nodes.rig import COMMAND, LONG, free_addresses
from tests.release.stored import regretless

pytestmark = pytest.mark.extended


def deployed(tables, target):
    """Follow the manual. Only summaries, requests and public files change folders."""
    sites = [Path(f"site-{node}") for node in range(len(tables))]
    for node, (site, table) in enumerate(zip(sites, tables, strict=True)):
        site.mkdir()
        table.write_csv(site / "rows.csv")
        summary = regretless(f"schema {site}/rows.csv --target {target} --summary")
        Path(f"{site}.json").write_text(summary)
        regretless(f"key {site} --node {node}")
    summaries, hosts = " ".join(f"{site}.json" for site in sites), free_addresses(len(sites))
    Path("schema.json").write_text(regretless(f"schema --merge {summaries}"))
    options = f"--hosts {','.join(hosts)} --site-keys --deadline 60 --patience {LONG}"
    regretless(f"cluster net --nodes {len(sites)} --schema schema.json {options}")
    processes = []
    try:
        for node, site in enumerate(sites):
            regretless(f"sign net {site}/node-{node}.csr")
            for name in (f"node-{node}.toml", f"node-{node}.pem", "ca.pem", "schema.json"):
                shutil.copy(f"net/{name}", site)
            command = [*COMMAND, "node", f"node-{node}.toml", "--data", "rows.csv", "--out", "out"]
            processes.append(subprocess.Popen(command, cwd=site))
        assert [process.wait(LONG) for process in processes] == [0] * len(sites)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    return [rl.load_model(site / "out") for site in sites]


def test_four_hospitals_do_as_well_as_learn(data_folder, tmp_path):
    table = pl.read_csv(data_folder / "tables" / "heart.csv.gz", infer_schema=False)
    table = table[np.random.default_rng(0).permutation(len(table))]
    training, tests = table[:690], table[690:].sort("hospital")
    parts = training.sort("hospital", maintain_order=True).partition_by("hospital")
    with chdir(tmp_path):
        models = deployed([part.drop("hospital") for part in parts], "disease")
    own_tests = (part.drop("hospital") for part in tests.partition_by("hospital"))
    live = np.concatenate(
        [m.predict_proba(t)[:, 1] for m, t in zip(models, own_tests, strict=True)]
    )
    learnt = rl.learn(training, target="disease", site="hospital", holdout=0, compare=False).model
    truth = tests["disease"] == learnt.schema.labels[1]
    scores = [roc_auc_score(truth, each) for each in (live, learnt.predict_proba(tests)[:, 1])]
    print("AUC on nodes and in learn", scores)
    assert scores[0] >= scores[1] - 0.01


def test_a_small_site_beside_a_large_unlike_one_does_no_worse_than_alone(tmp_path):
    random = np.random.default_rng(0)

    def rows(count, weights):
        features = random.normal(size=(count, 5)).round(3)
        labels = features @ weights + 0.3 * random.logistic(size=count) > 0
        return pl.DataFrame(features).with_columns(y=np.where(labels, "yes", "no"))

    large, (small, tests) = (
        rows(20_000, [2, 1, 0, -1, 1]),
        (rows(count, [-1, 2, 2, 1, 1]) for count in (200, 5000)),
    )
    with chdir(tmp_path):
        model = deployed([large, small], "y")[1]
    alone = LogisticRegression().fit(small.drop("y").to_numpy(), small["y"].to_numpy())
    truth = tests["y"].to_numpy()
    scores = np.mean(model.predict(tests) == truth), alone.score(tests.drop("y").to_numpy(), truth)
    print("accuracy on a node and alone", scores)
    assert scores[0] >= scores[1] - 0.005
