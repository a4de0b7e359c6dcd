"""Failures that speak: missing neighbours, the status, its metrics, and rows that do not fit."""

import json
import shutil
import time

import pytest
from prometheus_client.parser import text_string_to_metric_families

from regretless.base.errors import InputError, RegretlessError
from regretless.nodes import node_status
from tests.nodes.rig import HEADER, LONG, free_addresses, made_up_rows, wait_for
from tests.release.stored import regretless


def test_a_wrong_port_is_named_at_both_ends_and_can_be_corrected(cluster_of):
    cluster, wrong = cluster_of(2), free_addresses(1)[0]
    cluster.deal([made_up_rows(20)] * 2)
    first = cluster.thread(0)
    cluster.await_status(0, state="starting")
    with cluster.editing(1) as config:
        config["neighbours"]["node-0"], config["patience"] = wrong, LONG
    second = cluster.thread(1)
    wait_for(lambda: "does it have the right address for this node" in cluster.log(0))
    assert "cut off" in regretless(f"status {cluster.out(0)}", status=1)
    second.stop.set()
    second.result(LONG)
    with cluster.editing(1) as config:
        config["patience"] = 0.2
    with pytest.raises(RegretlessError, match=f"node-0 at {wrong}: refused"):
        cluster.thread(1).result(LONG)
    assert (cluster.status(1)["state"], cluster.status(1)["rows"]) == ("failed", 0)
    with cluster.editing(1) as config:
        config["neighbours"]["node-0"], config["patience"] = cluster.addresses[0], LONG
    for status in (cluster.thread(1).result(LONG), first.result(LONG)):
        assert (status["state"], status["rows"], status["messages_lost"]) == ("finished", 20, 0)
    assert "node-0: finished" in regretless(f"status {cluster.out(0)}")


def test_another_clusters_keys_are_named_at_both_ends(cluster_of):
    cluster, other = cluster_of(2), cluster_of(2)
    cluster.deal([made_up_rows(5)] * 2)
    home = shutil.copytree(other.configs[1].parent, cluster.folder / "foreign")
    cluster.configs[1] = shutil.copy(cluster.configs[1], home)
    for node in range(2):
        cluster.thread(node)
    for node in range(2):
        sentence = f"node-{1 - node} at {cluster.addresses[1 - node]}: certificate"
        wait_for(lambda: sentence in cluster.log(node))  # noqa: B023


def test_a_dead_or_stale_node_is_told_from_a_live_one(cluster_of, tmp_path):
    cluster = cluster_of(2)
    cluster.deal([made_up_rows(40)] * 2)
    threads = [cluster.thread(node, follow=True) for node in range(2)]
    status = cluster.await_status(0, rows=40, state="idle")
    assert "accuracy" in regretless(f"status {cluster.out(0)}")
    families = text_string_to_metric_families((cluster.out(0) / "metrics.prom").read_text())
    values = {sample.name: sample.value for each in families for sample in each.samples}
    assert (values["regretless_rows_total"], values["regretless_neighbour_up"]) == (40, 1)
    assert abs(values["regretless_status_timestamp_seconds"] - time.time()) < LONG

    # A copy is what `kill -9` leaves: the last status, and a lock that nobody holds.
    left = tmp_path / "left"
    left.mkdir()
    (left / "status.json").write_text(json.dumps(status))
    assert "node-0: dead" in regretless(f"status {left}", status=1)
    (left / ".regretless.lock").symlink_to(cluster.out(0) / ".regretless.lock")
    (left / "status.json").write_text(json.dumps(status | {"updated": "2020-01-01T00:00:00Z"}))
    assert node_status(left)["state"] == "stale"
    (left / "status.json").write_text("[]")
    with pytest.raises(InputError, match="damaged"):
        node_status(left)
    threads[1].stop.set()
    wait_for(lambda: "cut off" in (node_status(cluster.out(0))["problem"] or ""))


def test_a_column_in_the_wrong_unit_is_flagged_there_and_at_the_neighbours(cluster_of):
    cluster, rows = cluster_of(2), made_up_rows(200)
    wrong = [
        f"{1000 * float(a):.1f},{rest}" for a, _, rest in (r.partition(",") for r in rows[:100])
    ]
    cluster.deal([rows[100:], wrong])
    sound, faulty = cluster.run()
    assert faulty["columns"]["a"]["clipped"] > 0.95
    assert "Column 'a'" in faulty["warnings"][0]
    assert (sound["warnings"], faulty["disagreeing"]) == ([], {})
    assert "Disagrees: node-1: " in regretless(f"status {cluster.out(0)}")
    assert "column 'a' are clipped" in cluster.log(0)
    assert sound["test_then_train"]["alone"] > 0.85


@pytest.mark.parametrize("as_shipped", [False, True])
def test_a_bad_row_comes_after_the_good_ones_or_is_set_aside(cluster_of, as_shipped):
    cluster, rows = cluster_of(2, as_shipped=as_shipped, batch=7, patience=0.1), made_up_rows(60)
    cluster.deal([[*rows[:50], "1,2,3,maybe\n", *rows[50:]]])
    with pytest.raises(InputError, match="line 52"):
        cluster.thread(0, allow_alone=True).result(LONG)
    assert cluster.status(0)["rows"] == 50
    status = cluster.thread(0, allow_alone=True, skip_bad_rows=True).result(LONG)
    assert (status["rows"], status["other_rows"]) == (60, {"skipped (cannot be read)": 1})
    assert "line 52" in (cluster.out(0) / "set_aside.log").read_text()


@pytest.mark.extended
def test_rotated_and_rewritten_files_give_each_row_once_across_restarts(cluster_of):
    cluster, rows = cluster_of(2, patience=10**6), made_up_rows(100)
    cluster.deal([rows[:30], []])
    cluster.thread(1, follow=True)
    node, path = cluster.thread(0, follow=True), cluster.data(0)
    cluster.await_status(0, rows=30)
    path.with_name("next").write_text(HEADER + "".join(rows[:40]))
    path.with_name("next").replace(path)
    assert cluster.await_status(0, rows=40)["other_rows"]["repeated by a rewritten file"] == 30
    path.write_text(HEADER + "".join(rows[40:60]))
    cluster.await_status(0, rows=60)
    # The same file is passed over. A shorter one is known to be new without waiting.
    for content, options, total in ((rows[40:70], {}, 70), (rows[70:75], {"new_rows": True}, 75)):
        node.stop.set()
        node.result(LONG)
        path.write_text(HEADER + "".join(content))
        node = cluster.thread(0, follow=True, **options)
        cluster.await_status(0, rows=total)
