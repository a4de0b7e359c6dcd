"""Four processes on a ring, each with a quarter of a table sorted by label."""

import gzip
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
import pytest

from regretless.data.features.drafting import draft_schema
from regretless.data.formats.options import ReadOptions
from regretless.learning.model import load_model
from tests.nodes.rig import HEADER, LONG, Cluster, made_up_rows, wait_for

VICTIM = 1
POINT = 0.01


class Table(NamedTuple):
    header: str
    quarters: list
    schema: object
    test_file: object
    labels: np.ndarray

    def cluster(self, make):
        cluster = make(4, schema=self.schema, deadline=3)
        cluster.deal(self.quarters, self.header)
        return cluster

    def bytes_for_a_quarter_of_the_rounds(self):
        return len(self.quarters[0]) // 4 * 2 * (16 * self.schema.features + 100)

    def accuracies(self, cluster, processes):
        assert [process.wait(LONG) for process in processes] == [0] * 4
        assert [cluster.status(n)["rows"] for n in range(4)] == [len(q) for q in self.quarters]
        models = [load_model(cluster.out(node)) for node in range(4)]
        found = np.array([np.mean(m.predict(self.test_file) == self.labels) for m in models])
        print("accuracies", found.round(4), [cluster.status(n)["round"] for n in range(4)])
        return found


@pytest.fixture(
    scope="module", params=["made up", pytest.param("mushroom", marks=pytest.mark.extended)]
)
def table(request, tmp_path_factory):
    header, rows = HEADER, made_up_rows(3000)
    if request.param == "mushroom":
        path = request.getfixturevalue("data_folder") / "mushroom" / "agaricus-lepiota.data.gz"
        lines = gzip.decompress(path.read_bytes()).decode().split()
        header = "".join(f"part{number}," for number in range(22)) + "label\n"
        rows = [f"{line[2:]},{line[0]}\n" for line in lines]
    rows = np.random.default_rng(0).permutation(rows).tolist()
    held, training = rows[: len(rows) // 5], rows[len(rows) // 5 :]

    def label(row):
        return row.strip().rpartition(",")[2]

    folder = tmp_path_factory.mktemp("table")
    (folder / "train.csv").write_text(header + "".join(training))
    (folder / "test.csv").write_text(header + "".join(held))
    schema = draft_schema([folder / "train.csv"], options=ReadOptions())
    quarters = np.array_split(sorted(training, key=label), 4)
    return Table(header, quarters, schema, folder / "test.csv", np.array(list(map(label, held))))


@pytest.fixture(scope="module")
def undisturbed(table, tmp_path_factory):
    with ExitStack() as stack:
        folder = tmp_path_factory.mktemp("undisturbed")
        cluster = table.cluster(lambda *nodes, **options: Cluster(folder, stack, *nodes, **options))
        return table.accuracies(cluster, [cluster.spawn(node) for node in range(4)])


@pytest.mark.extended
def test_every_node_learns_the_label_that_it_never_sees(undisturbed):
    assert undisturbed.min() >= 0.97


def await_the_others(cluster, table):
    """The worst case: they use up all their rows while the victim is away."""
    for node in {0, 1, 2, 3} - {VICTIM}:
        cluster.await_status(node, state="done", rows=len(table.quarters[node]))
    assert cluster.status(0)["neighbours_alive"] == ["node-3"]
    assert cluster.status(0)["messages_lost"] > len(table.quarters[0]) / 2


@pytest.mark.extended
def test_a_node_is_killed_and_restarted(table, undisturbed, cluster_of):
    cluster = table.cluster(cluster_of)
    relays = cluster.relays_around(VICTIM, table.bytes_for_a_quarter_of_the_rounds())
    processes = [cluster.spawn(node) for node in range(4)]
    wait_for(lambda: any(relay.is_cut for relay in relays))
    processes[VICTIM].kill()
    processes[VICTIM].wait(LONG)
    await_the_others(cluster, table)
    for relay in relays:
        relay.mend()
    processes[VICTIM] = cluster.spawn(VICTIM)
    assert np.all(table.accuracies(cluster, processes) >= undisturbed - POINT)
    assert "resuming after round" in cluster.log(VICTIM)


@pytest.mark.extended
def test_a_node_is_cut_off_and_reconnected(table, undisturbed, cluster_of):
    cluster = table.cluster(cluster_of)
    relays = cluster.relays_around(VICTIM, table.bytes_for_a_quarter_of_the_rounds())
    processes = [cluster.spawn(node) for node in range(4)]
    wait_for(lambda: any(relay.is_cut for relay in relays))
    for relay in relays:
        relay.cut()
    await_the_others(cluster, table)
    cluster.await_status(VICTIM, state="cut off", neighbours_alive=[])
    for relay in relays:
        relay.mend()
    assert np.all(table.accuracies(cluster, processes) >= undisturbed - POINT)
