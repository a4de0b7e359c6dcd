import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_folder():
    """The folder of public data sets, which are not part of the project."""
    folder = os.environ.get("REGRETLESS_DATA")
    if not folder:
        pytest.skip("set REGRETLESS_DATA to the folder of public data sets")
    return Path(folder).resolve()
