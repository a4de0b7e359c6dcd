"""Long and narrow links, and a neighbour that lies."""

import sys

import numpy as np
import pytest

from regretless.data.columns.schema import Schema
from regretless.nodes.protocol.fragments import FRAGMENT_BYTES, OversizedError, Reassembly, split
from tests.nodes.rig import LONG, made_up_rows
from tests.nodes.test_passes import accuracy

LIAR = """
import numpy as np
from regretless.cli.app import main
from regretless.nodes.protocol.peers import Peers

honest, random = Peers.exchange, np.random.default_rng(0)

def lying(self, outgoing, check, **options):
    def noise(neighbour):
        values = outgoing(neighbour)
        return values and (100 * random.normal(size=len(values) // 8)).tobytes()
    return honest(self, noise, check, **options)

Peers.exchange = lying
main()
"""


def test_a_message_with_a_gap_is_forgotten_and_the_next_one_whole():
    message, joiner = np.random.default_rng(0).bytes(3 * FRAGMENT_BYTES + 1), Reassembly()
    pieces = list(split(message))
    arrivals = [joiner.add(piece, len(message)) for piece in [*pieces[::2], pieces[3], *pieces]]
    assert arrivals == [None] * 6 + [message]
    with pytest.raises(OversizedError):
        joiner.add(pieces[0], len(message) - 1)


@pytest.mark.extended
def test_a_long_link_takes_waiting_rows_in_batches_and_sites_end_together(cluster_of):
    cluster, rows = cluster_of(2, batch=None), made_up_rows(12_000)
    cluster.deal([row for row in rows if row.endswith(end)] for end in ("no\n", "yes\n"))
    cluster.slow_link(round_trip=0.04)
    statuses = cluster.run()
    assert sum(status["rows"] for status in statuses) == 12_000
    assert statuses[0]["round"] < 300
    assert min(accuracy(cluster, node, made_up_rows(1000, 9)) for node in range(2)) > 0.99


@pytest.mark.extended
def test_a_message_may_take_longer_than_the_deadline_and_compression_shortens_it(cluster_of):
    target = {"name": "label", "labels": [-1, 1]}
    schema = Schema.model_validate({"target": target, "indexed": {"dimension": 40_000}})
    sent = []
    for compress in (None, "int4"):
        cluster = cluster_of(2, schema=schema, deadline=1.5, compress=compress)
        cluster.deal([["1 1:1\n"] * 3, ["-1 2:1\n"] * 3], header="")
        # A plain message has 640 kB, and takes two seconds.
        cluster.slow_link(bits_a_second=2.5e6)
        statuses = cluster.run()
        assert [status["messages_lost"] for status in statuses] == [0, 0]
        assert (np.sign(cluster.weights()[:, :2]) == [1, -1]).all()
        sent.append(statuses[0]["bytes_sent"])
    assert sent[1] < sent[0] / 8


@pytest.mark.extended
def test_four_nodes_withstand_a_fifth_that_sends_noise(cluster_of):
    cluster = cluster_of(5, as_shipped=True, graph="complete", robust=True, batch=10, passes=3)
    cluster.deal(made_up_rows(300, seed) for seed in range(5))
    liar = cluster.spawn(4, program=[sys.executable, "-c", LIAR])
    statuses = [thread.result(LONG) for thread in [cluster.thread(node) for node in range(4)]]
    assert liar.wait(LONG) == 0
    assert [list(status["disagreeing"]) for status in statuses] == [["node-4"]] * 4
    tests = made_up_rows(1000, 9)
    assert min(accuracy(cluster, node, tests, shared=True) for node in range(4)) > 0.98
