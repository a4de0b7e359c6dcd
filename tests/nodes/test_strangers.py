"""Whom a node hears, and what it does with messages that are not sound."""

import shutil

import numpy as np
import pytest

from regretless.base.errors import InputError
from regretless.nodes.protocol import wire
from regretless.nodes.protocol.neighbour import QUEUE_LENGTH
from regretless.nodes.protocol.wire import Kind, Tick
from tests.nodes.rig import LONG, SCHEMA, made_up_rows, wait_for


@pytest.mark.extended
def test_a_node_from_another_authority_changes_no_model(cluster_of):
    # In the middle of a ring it both dials and is dialled.
    def models(with_stranger):
        cluster = cluster_of(3, patience=6)
        cluster.deal(made_up_rows(60, seed) for seed in range(3))
        if with_stranger:
            other = cluster_of(3)
            for name in ("node-1.pem", "node-1.key"):
                shutil.copy(other.configs[1].with_name(name), cluster.configs[1].with_name(name))
            # It trusts both authorities, so only the others' checks can keep it out.
            authorities = (each.configs[1].with_name("ca.pem") for each in (other, cluster))
            both = "".join(path.read_text() for path in authorities)
            cluster.configs[1].with_name("both.pem").write_text(both)
            with cluster.editing(1) as config:
                config["tls"]["authority"], config["patience"] = "both.pem", LONG
            cluster.thread(1)
            cluster.await_status(1, state="starting")
        for status in [t.result(LONG) for t in [cluster.thread(node) for node in (0, 2)]]:
            assert status["messages_lost"] == 60 + 20  # The rounds, and the steps to settle.
        assert "is here" not in cluster.log(1)
        return cluster.weights(0, 2)

    np.testing.assert_allclose(models(True), models(False), rtol=0, atol=1e-12)


@pytest.mark.parametrize("target", [0, 2], ids=["listening", "dialling"])
@pytest.mark.extended
def test_a_node_is_heard_only_under_the_name_in_its_certificate(cluster_of, target):
    cluster = cluster_of(3)
    cluster.deal([made_up_rows(5)] * 3)
    cluster.thread(target)
    cluster.await_status(target, state="starting")
    other = 2 - target
    misnamed = cluster.peer(1, target, certificate=other)
    wait_for(misnamed.is_linked)
    honest = cluster.peer(other, target)
    header = honest.greet()
    for _ in range(3):
        # Each count that shows up proves that the node has had time to hear both.
        counted = cluster.status(target)["dropped"]["malformed"]
        misnamed.send(wire.encode(header))
        honest.send(b"?")
        wait_for(lambda: cluster.status(target)["dropped"]["malformed"] > counted)  # noqa: B023
    assert cluster.status(target)["neighbours_alive"] == [f"node-{other}"]
    assert misnamed.heard == []


def test_unsound_messages_are_dropped_and_counted(cluster_of):
    cluster, alone = cluster_of(2), cluster_of(2, patience=0.1)
    for each in (cluster, alone):
        each.deal([made_up_rows(6)])
    node = cluster.thread(0)
    peer = cluster.peer(1, 0)
    status = peer.greet()

    def values(round, numbers, **changes):
        step = Tick(status.step.stage, round)
        header = status._replace(kind=Kind.VALUES, step=step, exchange=1, horizon=step)
        return wire.encode(header._replace(**changes), np.array(numbers, "<f8").tobytes())

    def await_round(round):
        wait_for(lambda: peer.heard[-1][0].step.round >= round)

    await_round(1)
    sound = [9.0] * 8
    for message in (b"", b"hello", values(1, sound)[:20]):
        peer.send(message)
    peer.send(values(1, sound * 1000))
    peer.send(values(10**9, sound))
    peer.send(values(1, sound, fingerprint=b"whatever"))
    for round, numbers in enumerate([[np.nan, *sound[1:]], [*sound[1:], np.inf], sound[1:]], 1):
        peer.send(values(round, numbers))
        await_round(round + 1)
    for _ in range(QUEUE_LENGTH + 5):
        peer.send(values(3, sound))
    peer.send(wire.encode(status._replace(hears_you=False, calm=2)))

    counts = {"malformed": 4, "oversized": 1, "non_finite": 2, "far_future": 1, "refused": 1}
    assert node.result(LONG)["dropped"] == counts | {"overflow": 5}
    alone.thread(0, allow_alone=True).result(LONG)
    np.testing.assert_array_equal(cluster.weights(0), alone.weights(0))


def test_another_protocol_version_is_named(cluster_of):
    cluster = cluster_of(2)
    cluster.deal([made_up_rows(5)])
    node, peer = cluster.thread(0), cluster.peer(1, 0)
    wait_for(lambda: peer.send(b"RGLS\x07\x00 and a layout of its own") or node.done())
    with pytest.raises(InputError, match="protocol version 7, and this node version 2"):
        node.result()


def test_another_algorithm_is_named_at_both_ends(cluster_of):
    cluster = cluster_of(2)
    cluster.deal([made_up_rows(5)] * 2)
    with cluster.editing(1) as config:
        config["learning"]["algorithm"] = "diffusion"
    first, second = cluster.thread(0), cluster.thread(1)
    with pytest.raises(
        InputError, match="algorithm is 'gossip_adagrad' here and 'diffusion' there"
    ):
        first.result(LONG)
    with pytest.raises(
        InputError, match="algorithm is 'diffusion' here and 'gossip_adagrad' there"
    ):
        second.result(LONG)


def test_a_node_with_another_schema_can_be_put_right_while_the_others_wait(cluster_of):
    cluster = cluster_of(3)
    cluster.deal([made_up_rows(5)] * 3)
    other = SCHEMA.to_json().replace('"scale": 1.0', '"scale": 2.0', 1)
    cluster.configs[2].with_name("other.json").write_text(other)
    with cluster.editing(2) as config:
        config["learning"]["schema"] = "other.json"
    threads = [cluster.thread(node) for node in range(3)]
    with pytest.raises(InputError, match=r"column 'a' differs in 'scale': '2\.0' against '1\.0'"):
        threads.pop().result(LONG)
    refused = wait_for(lambda: cluster.status(0).get("neighbours_refused"))
    assert "column 'a' differs in 'scale': '1.0' against '2.0'" in refused["node-2"]

    with cluster.editing(2) as config:
        config["learning"]["schema"] = "schema.json"
    for thread in [*threads, cluster.thread(2)]:
        assert thread.result(LONG)["messages_lost"] == 0
