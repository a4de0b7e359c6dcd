import json
import os
import subprocess
import sys
import threading

import pytest

from regretless.base.errors import InputError
from regretless.base.files import replacing, write_text
from regretless.base.folder_lock import locked
from regretless.base.output_folder import OutputFolder, require_unchanged

OUTPUTS = ("curves.csv", "schema.json")
HOLDER = """
import sys, time
from pathlib import Path
from regretless.base.files import replacing
from regretless.base.output_folder import OutputFolder

folder = OutputFolder(Path(sys.argv[1]), outputs=())
with folder.locked():
    folder.save({"rows": 3}, {}, {})
    with replacing(folder.path / "model.npz"):
        print("holding", flush=True)
        time.sleep(600)
"""


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def finish(path):
    write_text(path / "summary.json", json.dumps({"identity": {"rows": 3}}))
    write_text(path / "curves.csv", "round\n1\n")


def test_a_live_run_keeps_others_out_and_a_killed_one_does_not(tmp_path):
    out = tmp_path / "out"
    with subprocess.Popen([sys.executable, "-c", HOLDER, out], stdout=subprocess.PIPE) as holder:
        try:
            assert holder.stdout.readline() == b"holding\n"
            held = names(out)
            for flags in ({}, {"overwrite": True}, {"resume": True}):
                with (
                    pytest.raises(InputError, match="another run is writing to"),
                    OutputFolder(out, outputs=OUTPUTS, **flags).locked(),
                ):
                    pass
            with OutputFolder(out, outputs=OUTPUTS, resume=True).locked(writer=False):
                assert names(out) == held
        finally:
            holder.kill()
    folder = OutputFolder(out, outputs=OUTPUTS, resume=True)
    assert folder.earlier_identity() == {"rows": 3}
    with folder.locked():
        finish(out)
        folder.finish()
    assert names(out) == ["curves.csv", "summary.json"]
    assert folder.earlier_identity() == {"rows": 3}
    assert OutputFolder(out, outputs=OUTPUTS, overwrite=True).earlier_identity() is None


def test_a_run_that_finished_while_another_was_starting_is_kept(tmp_path):
    slow = OutputFolder(tmp_path, outputs=OUTPUTS)
    finish(tmp_path)
    with pytest.raises(InputError, match="already holds"), slow.locked():
        pass
    assert names(tmp_path) == ["curves.csv", "summary.json"]


def test_a_refused_run_leaves_no_folder(tmp_path):
    with pytest.raises(InputError, match="bad rows"), locked(tmp_path / "a" / "b"):
        raise InputError("bad rows")
    assert names(tmp_path) == []


def test_removing_the_lock_file_never_lets_two_in(tmp_path):
    inside, counts = [], []

    def contend():
        for _ in range(150):
            try:
                with locked(tmp_path):
                    inside.append(None)
                    os.sched_yield()
                    counts.append(len(inside))
                    inside.pop()
            except InputError:
                pass

    threads = [threading.Thread(target=contend) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert set(counts) == {1}


def test_two_writers_of_one_file_do_not_mix_their_bytes(tmp_path):
    with replacing(tmp_path / "file") as first:
        first.write(b"first")
        write_text(tmp_path / "file", "the second writer")
    assert (tmp_path / "file").read_bytes() == b"first"
    assert names(tmp_path) == ["file"]


@pytest.mark.parametrize("flags", [{}, {"overwrite": True}, {"resume": True}])
@pytest.mark.parametrize(
    "given", ["out/curves.csv", "out/../out/curves.csv", "link.csv", "view/curves.csv", "out", "."]
)
def test_an_input_is_never_written_over(tmp_path, given, flags):
    write_text(tmp_path / "out" / "curves.csv", "speed,radius\n1,2\n")
    (tmp_path / "link.csv").symlink_to("out/curves.csv")
    (tmp_path / "view").symlink_to("out")
    with pytest.raises(InputError, match="would write over it"):
        OutputFolder(tmp_path / "out", outputs=OUTPUTS, inputs=[None, tmp_path / given], **flags)


def test_inputs_that_are_safe_may_lie_in_the_folder_or_around_it(tmp_path):
    out = tmp_path / "out"
    finish(out)
    write_text(out / "rows.csv", "a,b\n1,2\n")
    folder = OutputFolder(out, outputs=OUTPUTS, inputs=[out / "rows.csv", tmp_path], overwrite=True)
    with pytest.raises(InputError, match="would write over it"):
        folder.protect([str(out / "curves.csv")])


@pytest.mark.parametrize("unused", [None, False, 0, "", [], {}, ()])
def test_an_option_added_since_the_checkpoint_is_no_change_while_unused(unused):
    require_unchanged({"--seed": 1}, {"--seed": 1, "--new": unused})
    with pytest.raises(InputError, match="--seed was 1"):
        require_unchanged({"--seed": 1}, {"--seed": unused})


@pytest.mark.parametrize("now", [{"--new": 2}, {"--set": {"l2": 0}}, {"--set": {"tail": False}}])
def test_a_new_setting_in_use_is_a_change(now):
    with pytest.raises(InputError, match="was absent"):
        require_unchanged({"--set": {}}, {"--set": {}} | now)
