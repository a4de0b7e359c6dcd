import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Keep the code that commands compile out of the user's cache, but share it between tests."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def data_folder():
    """The folder of public data sets, which are not part of the project."""
    folder = os.environ.get("REGRETLESS_DATA")
    if not folder:
        pytest.skip("set REGRETLESS_DATA to the folder of public data sets")
    return Path(folder).resolve()
