"""Every rank ends with what one process computes."""

import numpy as np
import pytest

from tests.runtime.mpi.programs.runs import BUILT_IN, ON_THREE_RANKS


# It is one test, since each of pytest's workers would repeat the launches of a shared fixture.
@pytest.mark.extended
def test_ranks_match_one_process(launch, tmp_path):
    for ranks, which in ((1, "all"), (2, "all"), (3, "some")):
        (folder := tmp_path / str(ranks)).mkdir()
        job = launch(ranks, "tests.runtime.mpi.programs.runs", folder, which)
        assert job.returncode == 0, job.stderr
    cases = [path.name.removesuffix("-0.npz") for path in (tmp_path / "1").iterdir()]
    assert {*BUILT_IN, "experiment"} <= set(cases)
    for case in cases:
        expected = dict(np.load(tmp_path / f"1/{case}-0.npz"))
        assert any(np.ptp(array) > 0 for array in expected.values()), case
        # A neural model learns in single precision.
        close = dict.fromkeys(("rtol", "atol"), 1e-4 if case == "neural_sites" else 1e-9)
        for ranks, rank in [(2, 0), (2, 1), *((3, k) for k in range(3) if case in ON_THREE_RANKS)]:
            found = dict(np.load(tmp_path / f"{ranks}/{case}-{rank}.npz"))
            assert found.keys() == expected.keys(), case
            for name, array in expected.items():
                place = f"{name} of {case}, in rank {rank} of {ranks}"
                np.testing.assert_allclose(
                    found[name], array, equal_nan=False, err_msg=place, strict=True, **close
                )
