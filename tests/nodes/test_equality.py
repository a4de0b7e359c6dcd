"""With no faults, nodes end with the models of the simulation."""

import subprocess

import numpy as np
import pytest

import regretless as rl
from regretless.data.columns.schema import Schema
from tests.nodes.rig import COMMAND, LONG, SCHEMA, made_up_rows


def simulated(cluster, schema=SCHEMA, **options):
    files = [cluster.data(node) for node in range(cluster.nodes)]
    options = {"passes": 1, "own_parts": False, "compare": False} | options
    return rl.learn(files, site="file", schema=schema, holdout=0, **options).model


def assert_equal(cluster, statuses, model):
    assert np.abs(model.weights).max() > 0.01
    np.testing.assert_allclose(cluster.weights(), model.weights, rtol=0, atol=1e-9)
    for status in statuses:
        assert (status["state"], status["round"]) == ("finished", model.rounds)
        assert status["messages_lost"] == sum(status["dropped"].values()) == 0


@pytest.mark.extended
def test_processes_that_start_in_any_order_on_files_of_unequal_length(cluster_of):
    # The longest file is three hops from the shortest, whose node must not leave early.
    sizes = [7, 90, 40, 300]
    cluster = cluster_of(4, graph="path", rows=sum(sizes))
    cluster.deal(made_up_rows(size, seed) for seed, size in enumerate(sizes))
    processes = [cluster.spawn(node) for node in (3, 0, 1)]
    cluster.await_status(1, state="starting", neighbours_alive=["node-0"])
    processes.append(cluster.spawn(2))
    assert [process.wait(LONG) for process in processes] == [0] * 4

    model = simulated(cluster, graph="path")
    statuses = [cluster.status(node) for node in range(4)]
    assert_equal(cluster, statuses, model)
    assert [status["rows"] for status in statuses] == sizes
    command = [*COMMAND, "predict", cluster.out(0), cluster.data(3)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    column = lines[0].split(",").index("prediction")
    predicted = [line.split(",")[column] for line in lines[1:]]
    assert predicted == list(model.predict(cluster.data(3), agent=0))


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "saddle_point", "graph": "star"},
        {"compress": "int4"},
        *(
            pytest.param(options, marks=pytest.mark.extended)
            for options in (
                {"algorithm": "dual_averaging", "batch": 7, "settings": {"gossip_steps": 3}},
                {"algorithm": "newton_step", "loss": "squared"},
            )
        ),
    ],
    ids=lambda options: options.get("algorithm", "compressed"),
)
@pytest.mark.extended
def test_other_methods(cluster_of, options):
    cluster = cluster_of(3, rows=150, **options)
    cluster.deal(made_up_rows(size, size) for size in (40, 50, 60))
    assert_equal(cluster, cluster.run(), simulated(cluster, **options))


def test_a_directed_graph_from_a_file_over_plain_tcp(cluster_of, tmp_path):
    (tmp_path / "edges.txt").write_text("0 1\n1 2\n2 0\n")
    options = {"graph": str(tmp_path / "edges.txt"), "settings": {"graph.directed": True}}
    cluster = cluster_of(3, rows=90, tls=False, **options)
    cluster.deal(made_up_rows(30, seed) for seed in range(3))
    model = simulated(cluster, **options)
    (tmp_path / "edges.txt").unlink()
    assert_equal(cluster, cluster.run(), model)


def test_wide_sparse_rows_make_large_messages(cluster_of):
    schema = Schema.model_validate(
        {"target": {"name": "label", "labels": [-1, 1]}, "indexed": {"dimension": 30_000}}
    )
    random = np.random.default_rng(0)

    def row(label):
        cells = np.unique(random.integers(1, 30_001, random.integers(1, 40)))
        return f"{label} {' '.join(f'{cell}:1' for cell in cells)}\n"

    cluster = cluster_of(2, schema=schema, rows=40)
    cluster.deal([[row(label) for label in (-1, 1) * 10] for _ in range(2)], header="")
    assert_equal(cluster, cluster.run(), simulated(cluster, schema))


def test_standard_input_and_the_loss_before_each_row(cluster_of):
    cluster = cluster_of(2, algorithm="gradient_descent", settings={"step": 0.5, "l2": 0})
    rows = made_up_rows(25)
    cluster.deal([rows, rows])
    with cluster.data(0).open() as file:
        piped = cluster.spawn(0, data="-", stdin=file)
    cluster.await_status(0, state="starting")
    cluster.thread(1).result(LONG)
    assert piped.wait(LONG) == 0

    # Two nodes with the same rows are one learner.
    weights, losses = np.zeros(4), []
    for *cells, label in (row.strip().split(",") for row in rows):
        signed = np.array([*map(float, cells), 1]) * (1 if label == "yes" else -1)
        losses.append(np.logaddexp(0, -signed @ weights))
        weights = weights + 0.5 * signed / (1 + np.exp(signed @ weights))
    np.testing.assert_allclose(cluster.weights(), [weights, weights], atol=1e-9)
    reported = cluster.status(0)["test_then_train_loss"]
    assert reported["mean"] == pytest.approx(np.mean(losses))
    assert reported["private"] is False
