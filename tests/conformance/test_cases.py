import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.conformance import outcome

CASES = sorted((Path(__file__).parent / "cases").glob("*.json"))


def assert_conforms(results, expected):
    assert results.keys() == expected.keys()
    for key, value in expected.items():
        tolerance = 1e-8 if key.startswith("decisions") else 1e-5
        assert np.shape(results[key]) == np.shape(value)
        np.testing.assert_allclose(results[key], value, rtol=0, atol=tolerance, err_msg=key)


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_case(path):
    case = json.loads(path.read_text())
    expected = case.pop("expected")
    assert_conforms(outcome(case), expected)


def test_the_command_prints_one_json_object():
    path = CASES[0].with_name("dual_averaging.json")
    command = [sys.executable, "-m", "tests.conformance", str(path)]
    printed = subprocess.run(command, cwd=path.parents[3], capture_output=True, check=True).stdout
    assert_conforms(json.loads(printed), json.loads(path.read_text())["expected"])
