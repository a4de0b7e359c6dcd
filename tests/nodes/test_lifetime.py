"""Following a file, idling, stopping and starting again."""

import signal

import numpy as np
import pytest

from regretless.base.errors import InputError
from regretless.data.columns.schema import Schema
from regretless.learning.model import load_model
from regretless.nodes.protocol import wire
from regretless.nodes.protocol.neighbour import Neighbour, Rules
from regretless.nodes.protocol.wire import Header, Kind, Tick
from tests.nodes.rig import LONG, made_up_rows, wait_for


def append(path, rows):
    with path.open("a") as file:
        file.write("".join(rows))


@pytest.mark.extended
def test_idling_moves_neither_the_round_nor_the_model_and_new_rows_are_learnt(cluster_of):
    cluster, rows = cluster_of(2, rows=200), made_up_rows(200)
    cluster.deal([rows[:100], []])
    threads = [cluster.thread(node, follow=True) for node in range(2)]
    for node in range(2):
        cluster.await_status(node, round=100)
    wait_for(lambda: cluster.status(1)["idle_steps"] >= 2)
    append(cluster.data(0), rows[100:])
    cluster.await_status(1, round=200, rows=0)
    wait_for(lambda: cluster.status(1)["idle_steps"] >= 1)
    for thread in threads:
        thread.stop.set()
    assert [thread.result(LONG)["state"] for thread in threads] == ["stopped"] * 2

    unbroken = cluster_of(2, rows=200)
    unbroken.deal([rows, []])
    unbroken.run()
    np.testing.assert_allclose(cluster.weights(), unbroken.weights(), atol=1e-9)


def test_a_late_node_takes_over_what_the_others_have_learnt(cluster_of):
    cluster = cluster_of(2)
    cluster.deal([made_up_rows(300), []])
    with cluster.editing(0) as config:
        config["patience"] = 0.1
    cluster.thread(0, follow=True)
    cluster.await_status(0, rows=300)
    learnt = cluster.weights(0)
    cluster.thread(1, follow=True)
    wait_for(lambda: cluster.status(1).get("idle_steps", 0) > 30)
    assert cluster.status(1)["round"] == 300
    np.testing.assert_allclose(cluster.weights(), [learnt[0]] * 2, atol=1e-4)


@pytest.mark.extended
def test_a_frozen_neighbour_is_left_behind_and_welcomed_back(cluster_of):
    cluster, rows = cluster_of(2, deadline=1), made_up_rows(700)
    cluster.deal([rows[:50], rows[50:100]])
    cluster.thread(0, follow=True)
    frozen = cluster.spawn(1, "--follow")
    cluster.await_status(1, rows=50)
    frozen.send_signal(signal.SIGSTOP)
    # At a deadline each, these rounds would outlast the test's own limit.
    append(cluster.data(0), rows[100:600])
    cluster.await_status(0, rows=550, neighbours_alive=[])
    frozen.send_signal(signal.SIGCONT)
    cluster.await_status(0, neighbours_alive=["node-1"])
    append(cluster.data(1), rows[600:])
    assert cluster.await_status(1, rows=150)["round"] >= 650
    frozen.terminate()
    assert frozen.wait(LONG) == 0
    assert cluster.status(1)["state"] == "stopped"


def test_a_neighbour_that_is_always_late_is_waited_for_ever_less():
    neighbour = Neighbour(
        Rules(fingerprint=b"8 bytes.", largest_values=8, deadline=1, patience=5), 0
    )
    neighbour.receive(wire.encode(Header(Kind.STATUS, b"8 bytes.")), Tick(), 0)
    excused = []
    for _ in range(5):
        neighbour.miss(0)
        excused.append(next(now for now in range(9) if neighbour.is_due((Tick(0, 1), 1), now)))
    assert excused == [0, 1, 3, 5, 5]


@pytest.mark.extended
def test_restarts_go_on_with_the_same_rows_only(cluster_of):
    cluster, rows = cluster_of(2, patience=0.1), made_up_rows(60)

    def run(given, **options):
        cluster.deal([given])
        return cluster.thread(0, allow_alone=True, **options).result(LONG)["rows"]

    with pytest.raises(InputError, match="line 32"):
        run([*rows[:30], "1,2,3,yes,and,more\n"])
    assert run(rows[:40]) == 40
    for changed in ([*rows[:20], *rows[21:]], rows[:39]):
        with pytest.raises(InputError, match="does not begin with the 40 rows"):
            run(changed)
    with pytest.raises(InputError, match=r"--epsilon was absent and is now 1\.0"):
        run(rows, epsilon=1.0)
    assert run(rows[:40], new_rows=True) == 40
    assert run(rows[40:], new_rows=True) == 60

    unbroken = cluster_of(2, patience=0.1)
    unbroken.deal([rows])
    unbroken.thread(0, allow_alone=True).result(LONG)
    np.testing.assert_allclose(cluster.weights(0), unbroken.weights(0), atol=1e-12)


def test_one_folder_serves_one_node_at_a_time(cluster_of):
    cluster = cluster_of(2)
    cluster.deal([made_up_rows(5)])
    cluster.thread(0)
    cluster.await_status(0, state="starting")
    with pytest.raises(InputError, match="another run is writing"):
        cluster.thread(0).result(LONG)


@pytest.mark.extended
def test_no_row_is_released_twice_under_privacy_even_after_a_kill(cluster_of):
    """Row k alone has feature k, and ε is huge, so each message shows which row made it."""
    count = 200
    schema = {"target": {"name": "label", "labels": [-1, 1]}, "indexed": {"dimension": count}}
    cluster = cluster_of(2, schema=Schema.model_validate(schema), epsilon=1e9, batch=1)
    cluster.deal([[f"1 {row + 1}:1\n" for row in range(count)]], header="")
    peer, released = cluster.peer(1, 0), []

    def answer_until(last_round):
        """Answer with zeros, so that the weight of a row is large only just after its release."""
        peer.heard.clear()
        status, seen = peer.greet(), 0

        def answer():
            nonlocal seen
            for header, body in peer.heard[seen:]:
                seen += 1
                if header.kind == Kind.VALUES and not header.step.rest:
                    released.append(int(np.frombuffer(body)[count + 1 : -1].argmax()))
                    if header.step.round == last_round or released[-1] == count - 1:
                        return True
                    peer.send(wire.encode(header._replace(horizon=header.step), bytes(len(body))))
            return False

        wait_for(answer)
        return status

    first = cluster.spawn(0)
    answer_until(80)
    first.kill()
    first.wait(LONG)
    assert released == list(range(80))
    second = cluster.thread(0)
    status = answer_until(None)
    peer.send(wire.encode(status._replace(hears_you=False, calm=2)))
    assert second.result(LONG)["privacy"]["seeded"] is False
    assert released == sorted(set(released))
    assert count - 64 <= len(released) <= count
    assert load_model(cluster.out(0)).privacy["epsilon"] == 1e9
    assert "(not private)" in cluster.log(0)
