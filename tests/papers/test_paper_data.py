"""Reading the papers' data sets, on small files that are made here."""

import gzip
import struct

import numpy as np
import pytest

from regretless.base.errors import InputError
from regretless.papers.downloads import CIFAR, KDD
from regretless.papers.private.data_sets import CATS, DIGITS, MUSHROOMS
from regretless.papers.saddle_point.connections import balanced_samples


def write(path, content):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


def connections(rows):
    lines = [f"{n},tcp,{service},SF,{'0,' * 37}{label}\n" for n, service, label in rows]
    return "".join(lines).encode()


def test_files_count_once_and_all_are_needed(tmp_path):
    for name in ("data_batch_1.bin", "data_batch_1.bin.gz", "data_batch_2.bin.gz"):
        write(tmp_path / "cifar10" / name, b"")
    write(tmp_path / "kddcup99" / "corrected.gz", b"")
    assert len(CIFAR.find(tmp_path)) == 2
    assert KDD.find(tmp_path) == KDD.find(None) == []


def test_connections_are_balanced_and_share_their_features(tmp_path):
    rows = [(n, "http", "normal.") for n in range(3)] + [(n, "ftp", "smurf.") for n in range(3, 9)]
    training = write(tmp_path / "training.gz", connections(rows))
    test = write(tmp_path / "test", connections([(9, "new", "new."), (0, "http", "normal.")]))
    known, held_out, unseen = balanced_samples(training, test, training_rows=8, test_rows=2)
    assert np.unique(known.features[known.targets < 0, 0], return_counts=True)[1].tolist() == [2, 2]
    assert (
        (held_out.features[:, 0] > 2).tolist() == (held_out.targets > 0).tolist() == [False, True]
    )
    assert not np.isin(held_out.features[:, 0], known.features[:, 0]).any()
    assert len(set(known.features[known.targets > 0, 0])) == 4
    assert unseen.features[unseen.targets > 0, -5:].tolist() == [[0, 0, 0, 0, 1]]
    assert unseen.features.shape[1] == known.features.shape[1]


@pytest.mark.parametrize("content", [b"", b"a,b\n1,2\n", connections([(0, "http", "normal.")])])
def test_other_files_are_not_read_as_connections(tmp_path, content):
    path = write(tmp_path / "wrong", content)
    with pytest.raises(InputError, match="not a file of KDD"):
        balanced_samples(path, path, training_rows=2, test_rows=2)


def test_digits_keep_sixes_and_eights_and_never_test_on_training_rows(tmp_path):
    numbers = np.arange(900)
    digits = np.array([6, 8, 1], np.uint8)[numbers % 3]
    images = np.column_stack([numbers // 256, numbers % 256, digits]).astype(np.uint8)
    header = struct.pack(">4I", 0x803, 900, 1, 3)
    write(tmp_path / "mnist" / "train-images-idx3-ubyte.gz", header + images.tobytes())
    labels = struct.pack(">2I", 0x801, 900) + digits.tobytes()
    write(tmp_path / "mnist" / "train-labels-idx1-ubyte", labels)
    split = DIGITS.split(tmp_path, quick=False)
    assert (len(split.targets), len(split.test_targets)) == (406, 194)
    assert split.batch == 7  # With few rows the batches shrink, and not the number of rounds.
    assert len(np.unique(np.concatenate([split.features, split.test_features]), axis=0)) == 600
    np.testing.assert_allclose(255 * split.features[:, 2], 7 + split.targets)


@pytest.mark.parametrize("data_set", [MUSHROOMS, DIGITS, CATS], ids=lambda each: each.name)
@pytest.mark.parametrize("content", [b"", b"not data"])
def test_a_wrong_file_is_named(tmp_path, data_set, content):
    for pattern in data_set.download.patterns:
        write(tmp_path / data_set.download.folder / pattern.replace("*", "1"), content)
    with pytest.raises(InputError, match=data_set.download.folder):
        data_set.split(tmp_path, quick=True)
