import shutil
from pathlib import Path

import pytest


@pytest.fixture
def samples(tmp_path, monkeypatch):
    """Work in a copy of the samples."""
    folder = shutil.copytree(Path(__file__).parent / "samples", tmp_path / "samples")
    monkeypatch.chdir(folder)
    return folder
