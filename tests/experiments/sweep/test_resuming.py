import dataclasses
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import regretless as rl
from regretless.base.archive import read_archive
from regretless.experiments.batching import simulation
from regretless.experiments.sweep import trials
from regretless.runtime.process_group import ProcessGroup

SAMPLES = Path(__file__).parent / "format_1"
ROWS = np.sin(np.arange(40 * 3 * 3.0)).reshape(40, 3, 3)


def experiment(rows=ROWS, drop=0.25):
    return rl.Experiment(
        rl.Problem(rl.Squared(), rl.ArrayStream(rows[..., :2], rows[..., 2])),
        rl.graphs.ring(3).with_faults(drop=drop, delay=1),
        "gradient_descent",
        grid={"step": [*np.arange(1, 9) / 16, 1e200]},
        trials=2,
        measures=["loss"],
    )


@pytest.fixture(autouse=True)
def short_chunks(monkeypatch):
    monkeypatch.setattr(simulation, "chunk_length", lambda *_: 10)


@pytest.fixture
def whole():
    return rl.run_experiment(experiment())


def assert_same(results, whole):
    assert results.curves().equals(whole.curves())
    assert results.summary().equals(whole.summary())
    for one, other in zip(results, whole, strict=True):
        np.testing.assert_array_equal(one.models, other.models)


def break_off(folder, at=60):
    def progress(phase, done, total):
        if done >= at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rl.run_experiment(
            experiment(), checkpoints=folder, save_every=0, threads=1, progress=progress
        )


def test_chunks_blocks_and_threads_share_one_compilation(whole):
    compiled = simulation.play_block.jitted._cache_size()
    single = dataclasses.replace(
        experiment(), grid={"step": np.arange(1, 10) / 16}, dtype="float32"
    )
    results = rl.run_experiment(single, threads=2)
    assert simulation.play_block.jitted._cache_size() == compiled + 1
    np.testing.assert_allclose(results.outcomes[0].models, whole.outcomes[0].models, rtol=1e-4)


def test_a_run_resumes_from_inside_a_block(tmp_path, whole):
    break_off(tmp_path)
    assert read_archive(tmp_path / "checkpoint-blocks/trials-1.npz", trials.KIND)[0]["played"] == 10
    seen = []
    options = {"threads": 1, "progress": lambda phase, done, total: seen.append(done)}
    assert_same(rl.run_experiment(experiment(), checkpoints=tmp_path, **options), whole)
    assert seen[:2] == [40, 60]


def test_a_full_disk_loses_nothing(tmp_path, whole, monkeypatch):
    writes = iter(range(5))

    def sync(_):
        if next(writes, None) is None:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", sync)
        with pytest.raises(rl.RegretlessError, match="No space left"):
            rl.run_experiment(experiment(), checkpoints=tmp_path, save_every=0)
    assert_same(rl.run_experiment(experiment(), checkpoints=tmp_path), whole)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"drop": 0.5}, r"faults drop was 0\.25 and is now 0\.5"), ({"rows": ROWS[::-1]}, "data was")],
)
def test_a_changed_experiment_is_refused(tmp_path, change, message):
    break_off(tmp_path)
    with pytest.raises(rl.InputError, match=message):
        rl.run_experiment(experiment(**change), checkpoints=tmp_path)


def test_format_1_blocks_are_still_read(tmp_path, whole):
    break_off(tmp_path, at=1)
    (tmp_path / "checkpoint-blocks").mkdir(exist_ok=True)
    for sample in SAMPLES.glob("*.npz"):
        shutil.copy(sample, tmp_path / "checkpoint-blocks")
    seen = []
    options = {"threads": 1, "progress": lambda phase, done, total: seen.append(done)}
    results = rl.run_experiment(experiment(), checkpoints=tmp_path, **options)
    assert seen[:2] == [40, 60]
    for one, other in zip(results, whole, strict=True):
        np.testing.assert_allclose(one.curve("loss"), other.curve("loss"), rtol=1e-12)


class ThreadGroup(ProcessGroup):
    def __init__(self, rank, board, barrier):
        self.rank, self.size, self._board, self._barrier = rank, len(board), board, barrier

    def gather(self, value):
        self._board[self.rank] = value
        self._barrier.wait()
        values = list(self._board)
        self._barrier.wait()
        return values


def test_another_number_of_ranks_finishes_a_run(tmp_path, whole):
    break_off(tmp_path, at=30)
    board, barrier = [None] * 3, threading.Barrier(3, timeout=120)

    def as_rank(rank):
        group = ThreadGroup(rank, board, barrier)
        return rl.run_experiment(experiment(), checkpoints=tmp_path, team=group)

    with ThreadPoolExecutor(3) as pool:
        for results in pool.map(as_rank, range(3)):
            assert_same(results, whole)
