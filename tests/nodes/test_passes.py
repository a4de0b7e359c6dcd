"""Finished files, as a new cluster learns from them: passes, own parts and a choice of model."""

import numpy as np
import pytest

import regretless as rl
from tests.nodes.rig import HEADER, LONG, made_up_rows, wait_for


def accuracy(cluster, node, rows, **options):
    path = cluster.folder / "test.csv"
    path.write_text(HEADER + "".join(rows))
    labels = [row.strip().rpartition(",")[2] for row in rows]
    return np.mean(rl.load_model(cluster.out(node)).predict(path, **options) == labels)


def flipped(rows):
    return [row[:-3] + "yes\n" if row.endswith("no\n") else row[:-4] + "no\n" for row in rows]


def test_nodes_agree_on_passes_and_a_small_unlike_site_keeps_its_own_part(cluster_of):
    cluster, tests = cluster_of(2, as_shipped=True, batch=10), made_up_rows(500, 9)
    cluster.deal(
        [sorted(made_up_rows(900), key=lambda row: row[-4:]), flipped(made_up_rows(60, 1))]
    )
    first, second = cluster.run()
    assert first["training"] == second["training"]
    assert (first["rows"], second["rows"], first["messages_lost"]) == (900, 60, 0)
    assert accuracy(cluster, 1, flipped(tests)) > 0.9
    assert accuracy(cluster, 1, tests, shared=True) > 0.9
    assert accuracy(cluster, 0, tests) > 0.97

    assert cluster.run() == [first, second]
    assert "had finished already" in cluster.log(0)


@pytest.mark.extended
def test_a_job_resumes_where_it_was_stopped(cluster_of):
    clusters = [cluster_of(2, as_shipped=True, batch=1, passes=3) for _ in range(2)]
    for cluster in clusters:
        cluster.deal([made_up_rows(300, seed) for seed in range(2)])
    whole, broken = clusters
    whole.run()
    broken.slow_link(round_trip=0.01)
    threads = [broken.thread(node) for node in range(2)]
    wait_for(lambda: broken.status(1).get("round", 0) > 300)
    threads[1].stop.set()
    assert threads[1].result(LONG)["state"] == "stopped"
    statuses = [thread.result(LONG) for thread in (broken.thread(1), threads[0])]
    assert [(s["state"], s["rows"], s["round"]) for s in statuses] == [("finished", 300, 900)] * 2
    assert "begin their passes again" not in broken.log(1)
    np.testing.assert_allclose(broken.weights(), whole.weights(), rtol=0.15)


@pytest.mark.extended
def test_auto_finds_a_bend_that_no_linear_model_can(cluster_of):
    def rows(count, seed):
        points = np.random.default_rng(seed).normal(size=(count, 3)).round(3)
        return [f"{a},{b},{c},{'yes' if abs(a) > 0.7 else 'no'}\n" for a, b, c in points]

    cluster = cluster_of(2, as_shipped=True, model="auto")
    cluster.deal([rows(300, seed) for seed in range(2)])
    assert [status["training"]["model"] for status in cluster.run()] == ["neural"] * 2
    assert accuracy(cluster, 0, rows(500, 9)) > 0.93
    assert accuracy(cluster, 0, rows(500, 9), shared=True) > 0.93


@pytest.mark.extended
def test_one_followed_file_makes_a_stream_whose_model_follows_a_change(cluster_of):
    cluster, rows = cluster_of(2, as_shipped=True), made_up_rows(1500)
    cluster.deal([rows[:600], rows[600:700]])
    threads = [cluster.thread(0, follow=True), cluster.thread(1)]
    assert cluster.await_status(0, rows=600)["test_then_train"]["served"] > 0.9
    with cluster.data(0).open("a") as file:
        file.write("".join(flipped(rows[700:1200])))
    cluster.await_status(0, rows=1100)
    for thread in threads:
        thread.stop.set()
    assert [thread.result(LONG)["training"]["stream"] for thread in threads] == [True, True]
    assert accuracy(cluster, 0, flipped(rows[1200:]), shared=True) > 0.93


@pytest.mark.extended
def test_a_private_site_keeps_all_to_one_pass_and_claims_only_its_own_rows(cluster_of):
    cluster = cluster_of(2, as_shipped=True, rows=400)
    cluster.deal([made_up_rows(200, seed) for seed in range(2)])
    threads = [cluster.thread(0, epsilon=4.0), cluster.thread(1)]
    private, plain = (thread.result(LONG) for thread in threads)
    assert (private["rows"], plain["rows"], plain["training"]["passes"]) == (200, 200, 1)
    assert (private["privacy"]["own_rows_only"], plain["privacy"]) == (True, None)
    assert "own_parts.npz" in " ".join(private["privacy"]["outside"])


def test_validation_asks_for_more_passes_where_sites_are_split_by_label(cluster_of):
    cluster, rows = cluster_of(2, as_shipped=True, batch=40), made_up_rows(400)
    cluster.deal([row for row in rows if row.endswith(end)] for end in ("no\n", "yes\n"))
    first, second = (status["training"]["passes"] for status in cluster.run())
    assert first == second > 1
    assert accuracy(cluster, 0, made_up_rows(500, 9)) > 0.97
