"""What ranks hold and send, and how they fail together."""

import json

import numpy as np
import pytest

import regretless as rl
from tests.runtime.mpi.programs.mishaps import run


@pytest.fixture(scope="module")
def seen(launch, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mishaps")
    job = launch(3, "tests.runtime.mpi.programs.mishaps", folder)
    assert job.returncode == 0, job.stderr
    return [json.loads((folder / f"{rank}.json").read_text()) for rank in range(3)]


@pytest.mark.parametrize(
    ("mishap", "message"),
    [
        ("bad_input", "InputError: row 7 is bad"),
        ("divergence", "DivergedError: the run turned non-finite in round 17 at agent 4"),
        ("other_network", "InputError: ranks 0 and 2 differ in the network"),
        ("other_seed", "differ in the seed"),
        ("other_length", "all ranks must make the same calls"),
        ("few_agents", "InputError: 3 ranks are too many for 2 agents"),
        ("repeated_secret", "spend its privacy again"),
        ("pipe", "InputError: every rank reads the data"),
        ("experiment", "KeyError: 'no such score'"),
    ],
)
def test_every_rank_raises_with_the_cause(seen, mishap, message):
    for rank in seen:
        assert message in rank[mishap]


def test_an_exception_reaches_the_other_ranks_with_its_traceback(seen):
    *others, failed = (rank["exception"] for rank in seen)
    assert failed == "ZeroDivisionError: my stream broke"
    for message in others:
        assert message.startswith("RankError: rank 2 failed:\nTraceback")
        assert message.endswith(failed)


def test_ranks_work_on_after_errors(seen):
    for rank in seen:
        np.testing.assert_allclose(rank["afterwards"], run().models, atol=1e-9)


def test_a_rank_that_exits_early_is_not_waited_for(seen):
    assert all("rank 0 has exited" in rank["left_behind"] for rank in seen[1:])


def test_a_rank_holds_only_its_own_agents(seen):
    holdings = [rank["holdings"] for rank in seen]
    assert [rank["held"] for rank in holdings] == [[0, 1], [2, 3], [4, 5]]
    assert [rank["models"] for rank in holdings] == [6, None, None]
    for rank in holdings:
        assert (rank["read"], rank["state"]) == (rank["held"], 2)
        np.testing.assert_allclose(rank["model"], run().model, atol=1e-9)


@pytest.mark.parametrize(("rank", "adjacent"), [(0, [1]), (1, [0, 2]), (2, [1])])
def test_a_round_is_one_boundary_row_to_each_adjacent_rank(seen, rank, adjacent):
    short, long = seen[rank]["short_run"], seen[rank]["long_run"]
    added = {call: long[call] - short[call] for call in long if long[call] != short[call]}
    row = 3 * 8
    assert added == {f"{call} {peer} {row}": 30 for call in ("Isend", "Irecv") for peer in adjacent}
    assert set(long) - set(added) == {"Iallreduce", "Ibcast", "Igatherv"}


def test_ranks_can_work_on_their_own(seen):
    assert [rank["on_its_own"] for rank in seen] == [10, 20, 30]
    assert [rank["battery"] for rank in seen] == [None, ["one_agent"], None]


@pytest.mark.parametrize(
    "when",
    [
        "before_any_run",
        *(
            pytest.param(when, marks=pytest.mark.extended)
            for when in ("between_runs", "in_a_round")
        ),
    ],
)
def test_an_uncaught_exception_in_one_rank_ends_the_job(launch, when):
    job = launch(2, "tests.runtime.mpi.programs.endings", when)
    assert job.returncode != 0
    assert "the sensor is gone" in job.stderr


@pytest.mark.extended
def test_ctrl_c_in_a_round_is_an_ordinary_interrupt(launch):
    job = launch(2, "tests.runtime.mpi.programs.endings", "interrupt")
    assert job.returncode == 130
    assert "KeyboardInterrupt" in job.stderr
    assert "JaxRuntimeError" not in job.stderr


@pytest.mark.extended
def test_a_rank_that_never_starts_is_not_waited_for_without_end(launch):
    job = launch(
        2, "tests.runtime.mpi.programs.endings", "silent_exit", REGRETLESS_MPI_START_SECONDS="2"
    )
    assert job.returncode != 0
    assert "wait_for_every_rank_to_start" in job.stderr


@pytest.mark.extended
def test_values_too_large_for_one_call_travel_in_pieces(launch):
    job = launch(3, "tests.runtime.mpi.programs.large", 1001, 256)
    assert (job.returncode, job.stdout.count("whole")) == (0, 3), job.stderr


def test_one_process_holds_every_agent():
    assert run(gather="first").held.tolist() == list(range(6))
    with pytest.raises(rl.InputError, match="unknown gather"):
        run(gather="root")
