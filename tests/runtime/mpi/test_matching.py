"""Every rank ends with what one process computes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.runtime.mpi.programs.runs import BUILT_IN, OTHERS

pytestmark = pytest.mark.extended


@pytest.fixture(scope="module")
def folders(launch, tmp_path_factory):
    folders = {ranks: tmp_path_factory.mktemp(f"ranks{ranks}") for ranks in (3, 2, 1)}
    with ThreadPoolExecutor(2) as pool:
        jobs = [
            pool.submit(launch, k, "tests.runtime.mpi.programs.runs", folders[k]) for k in folders
        ]
    for job in jobs:
        assert job.result().returncode == 0, job.result().stderr
    return folders


@pytest.mark.parametrize("ranks", [2, 3])
@pytest.mark.parametrize("case", [*BUILT_IN, *OTHERS])
def test_ranks_match_one_process(folders, case, ranks):
    expected = dict(np.load(folders[1] / f"{case}-0.npz"))
    assert any(np.ptp(array) > 0 for array in expected.values())
    for rank in range(ranks):
        found = dict(np.load(folders[ranks] / f"{case}-{rank}.npz"))
        assert found.keys() == expected.keys()
        for name, array in expected.items():
            np.testing.assert_allclose(
                found[name], array, rtol=1e-9, atol=1e-9, equal_nan=False, err_msg=name, strict=True
            )
