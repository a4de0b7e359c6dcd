"""Seeded runs give the numbers that release 0.1.0 gave."""

import numpy as np
import pytest

from tests.release import runs, surface

NUMBERS = surface.frozen("numbers")
QUICK = {"gossip_adagrad/faults", "gossip_adagrad/private"}


@pytest.mark.parametrize(
    "case",
    [case if case in QUICK else pytest.param(case, marks=pytest.mark.extended) for case in NUMBERS],
)
def test_a_run_gives_the_released_numbers(case):
    found = runs.numbers_of(runs.play(case))
    for name, released in NUMBERS[case].items():
        np.testing.assert_allclose(found[name], released, rtol=1e-9, atol=1e-9, err_msg=name)
