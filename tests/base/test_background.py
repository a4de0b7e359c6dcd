import itertools

import pytest

from regretless.base.background import in_background


def test_results_and_errors_reach_the_caller():
    with in_background(1 / n for n in (1, 2)) as results:
        assert results() == [1, 0.5]
    with in_background(1 / n for n in (1, 0)) as results, pytest.raises(ZeroDivisionError):
        results()


def test_leaving_stops_endless_work():
    with in_background(itertools.count()) as results:
        pass
    assert results() == list(range(len(results())))
