from types import SimpleNamespace

import numpy as np
import pytest

from regretless.data.formats.options import Dealing, ReadOptions
from regretless.data.rounds.dataset import open_dataset


@pytest.fixture
def write(tmp_path):
    def write(content, name="rows.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def load():
    """Open a data set and read all of it. By default there is one agent and no holdout."""

    def load(sources, *, test=None, schema=None, private=False, deal=None, **options):
        if deal is None:
            has_sites = "site" in options or getattr(sources, "sites", None) is not None
            deal = {"holdout": 0, "agents": None if has_sites else 1}
        with open_dataset(
            sources,
            options=ReadOptions(**options),
            dealing=Dealing(**deal),
            test=test,
            schema=schema,
            private=private,
        ) as data:
            rows = data.stream.chunk(0, data.stream.rounds)
            real = rows.mask > 0
            return SimpleNamespace(
                data=data,
                schema=data.schema,
                rows=rows,
                x=rows.features[real] if isinstance(rows.features, np.ndarray) else None,
                y=rows.targets[real],
                tests=list(data.test_batches()),
                fingerprints=data.fingerprints,
                said=" ".join(data.notes + data.warnings),
            )

    return load
