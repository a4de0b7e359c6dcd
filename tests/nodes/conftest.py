import itertools
from contextlib import ExitStack

import pytest

from tests.nodes.rig import Cluster


@pytest.fixture
def cluster_of(tmp_path):
    """Make clusters whose processes, threads and relays all end with the test."""
    numbers = itertools.count()
    with ExitStack() as stack:
        yield lambda nodes, **options: Cluster(
            tmp_path / str(next(numbers)), stack, nodes, **options
        )
