import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest

import regretless as rl

SOLD = ("--ignore", "price", "--site", "shop", "--drop", "0.2", "--set", "delay=2")
PASSES = ("--passes", "2")
SAMPLES = Path(__file__).parent / "format-1"
OUTPUTS = ("model.npz", "summary.json", "curves.csv", "report.html")

# The command, with short chunks that each end in a checkpoint, so that a kill lands mid-run.
HURRIED = """
import time
from regretless.cli.app import main
from regretless.runtime import checkpoint, driver
driver._LONGEST_CHUNK = 16
checkpoint.Pacer.tick = lambda pacer: (pacer._save(), time.sleep({pause}))
main()
"""


def hurried(folder, *arguments, pause=0.0):
    return subprocess.Popen(
        [
            sys.executable,
            "-c",
            HURRIED.format(pause=pause),
            "learn",
            "shops.csv",
            *SOLD,
            *PASSES,
            *arguments,
        ],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


def stop_in(stage, process, checkpoint, how):
    deadline = time.monotonic() + 240
    try:
        while not (checkpoint.exists() and f"{stage}/run/played.npy" in names_in(checkpoint)):
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.01)
        process.send_signal(how)
        return process.communicate(timeout=60)[1]
    finally:
        process.kill()


def names_in(archive):
    with zipfile.ZipFile(archive) as opened:
        return opened.namelist()


@pytest.mark.extended
def test_resuming_after_a_kill_and_a_ctrl_c_gives_the_same_files(command, shops, tmp_path):
    assert hurried(tmp_path, "--out", "whole").wait(240) == 0
    checkpoint = tmp_path / "out/checkpoint.npz"
    stop_in("network", hurried(tmp_path, "--out", "out", pause=0.1), checkpoint, signal.SIGKILL)
    assert not (tmp_path / "out/model.npz").exists()

    again = ["learn", "shops.csv", *SOLD, *PASSES, "--out", "out"]
    assert "add --resume" in command(*again).err
    assert "--batch was absent and is now 2" in command(*again, "--resume", "--batch", 2).err
    original = shops.read_text()
    shops.write_text(original.replace("red", "blue", 1))
    assert "the content of shops.csv" in command(*again, "--resume").err
    shops.write_text(original)

    process = hurried(tmp_path, "--out", "out", "--resume", pause=0.1)
    said = stop_in("alone", process, checkpoint, signal.SIGINT)
    assert (process.returncode, "--resume" in said, "Traceback" in said) == (130, True, False)
    assert hurried(tmp_path, "--out", "out", "--resume").wait(240) == 0
    for name in OUTPUTS:
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
    assert sorted(os.listdir(tmp_path / "out")) == sorted(os.listdir(tmp_path / "whole"))  # noqa: PTH208


@pytest.mark.parametrize("writes_that_fit", [0, 1, 4])
@pytest.mark.extended
def test_resuming_after_a_full_disk(writes_that_fit, learn, command, shops, tmp_path, monkeypatch):
    expected = learn(shops, *SOLD, out="whole")
    room = iter(range(writes_that_fit))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        done = command("learn", shops, *SOLD, "--out", "out")
    assert (done.status, "No space left" in done.err) == (2, True)
    assert learn(shops, *SOLD, "--resume") == expected


def test_a_finished_folder_is_overwritten_only_when_asked(learn, command, shops):
    first = learn(shops, *SOLD)
    assert "add --overwrite" in command("learn", shops, *SOLD, "--out", "out").err
    assert learn(shops, *SOLD, "--resume") == first
    assert learn(shops, *SOLD, "--overwrite", "--seed", 1) != first


def test_going_on_from_a_model_is_one_long_run(learn, shops, tmp_path):
    header, *lines = shops.read_text().splitlines(keepends=True)
    by_shop = [[line for line in lines if line.startswith(shop)] for shop in "nesw"]
    for name, rows in {"early": slice(200), "late": slice(200, 400), "all": slice(400)}.items():
        (tmp_path / f"{name}.csv").write_text(header + "".join(x for s in by_shop for x in s[rows]))
    common = ("--site", "shop", "--holdout", 0, "--set", "l2=0.001", "--passes", 1)
    learn("early.csv", "--ignore", "price", *common, out="early")
    learn("late.csv", "--from-model", "early", *common, out="late")
    learn("all.csv", "--schema", "early/schema.json", *common, out="all")
    continued, whole = (rl.load_model(tmp_path / name) for name in ("late", "all"))
    assert (continued.rows, continued.rounds) == (1600, 400)
    np.testing.assert_allclose(continued.weights, whole.weights, rtol=1e-12)


def test_a_model_of_format_1_predicts_and_goes_on(learn, command):
    expected = np.loadtxt(SAMPLES / "probabilities.txt")
    found = rl.load_model(SAMPLES).predict_proba(SAMPLES / "rows.csv")[:, 1]
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert learn(SAMPLES / "rows.csv", "--from-model", SAMPLES, "--site", "shop")["agents"] == 4


def test_a_checkpoint_of_format_1_resumes(learn, tmp_path):
    shutil.copy(SAMPLES / "rows.csv", tmp_path)
    (tmp_path / "out").mkdir()
    shutil.copy(SAMPLES / "checkpoint.npz", tmp_path / "out")
    learn("rows.csv", *SOLD, "--resume")
    np.testing.assert_allclose(
        rl.load_model(tmp_path / "out").weights, rl.load_model(SAMPLES).weights, atol=1e-10
    )


def test_newer_and_damaged_models_are_refused(command, tmp_path):
    with zipfile.ZipFile(tmp_path / "model.npz", "w") as newer:
        newer.writestr("header.json", json.dumps({"format": 3, "kind": "model"}))
    assert "format 3" in command("predict", ".", SAMPLES / "rows.csv").err
    (tmp_path / "model.npz").write_bytes((SAMPLES / "model.npz").read_bytes()[:900])
    assert "damaged" in command("predict", ".", SAMPLES / "rows.csv").err
