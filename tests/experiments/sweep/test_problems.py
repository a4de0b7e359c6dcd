import numpy as np
import pytest

import regretless as rl
from regretless.experiments.problems import catalogue
from regretless.experiments.problems.least_squares import least_squares
from regretless.experiments.problems.sensors import sensors
from regretless.experiments.sweep.reshuffled import Reshuffled


def test_least_squares_has_fixed_rows_and_noise_of_the_stated_variance():
    rows = least_squares(agents=5, rounds=2000, dimension=4).stream.chunk(0, 2000)
    features, targets = np.asarray(rows.features), np.asarray(rows.targets)
    assert (features == features[0]).all()
    assert set(features.ravel()) == {0.25, 0.5, 0.75, 1.0}
    assert np.var(targets - features.sum(axis=-1)) == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("unlike", [False, True])
def test_only_unlike_sensors_disagree_about_the_point(unlike):
    stream = sensors(agents=4, rounds=500, dimension=2, unlike=unlike).stream
    rows = stream.chunk(0, 500)
    matrices, means = np.asarray(rows.features)[0], np.asarray(rows.targets).mean(axis=0)
    own = np.array([np.linalg.lstsq(*each)[0] for each in zip(matrices, means, strict=True)])
    assert (np.abs(own - stream.world["point"]).max() > 0.05) == unlike
    assert np.ptp(np.asarray(rows.targets), axis=0).max() == pytest.approx(0.5, abs=0.005)


def test_the_catalogue_takes_new_names_only(monkeypatch):
    monkeypatch.setattr(catalogue, "PROBLEMS", dict(catalogue.PROBLEMS))
    catalogue.register_problem("mine", sensors)
    assert catalogue.problem_named("mine") is sensors
    with pytest.raises(rl.InputError, match="already"):
        catalogue.register_problem("sensors", least_squares)


@pytest.mark.parametrize("within_agents", [False, True])
@pytest.mark.parametrize("window_bytes", [500, 10**6])
def test_reshuffling_keeps_each_row_once_whatever_the_chunks(within_agents, window_bytes):
    numbers = np.arange(1.0, 101)
    dealt = rl.deal(numbers[:, None], -numbers, agents=3, batch=2)
    stream = Reshuffled(dealt, within_agents=within_agents, window_bytes=window_bytes)
    before, after = dealt.chunk(0, 17), stream.for_trial(1).chunk(0, 17)
    assert sorted(-after.targets[after.mask > 0]) == list(numbers)
    np.testing.assert_array_equal(after.features[..., 0], -after.targets)
    np.testing.assert_array_equal(after.mask, before.mask)
    assert (set(before.targets[:, 0].ravel()) == set(after.targets[:, 0].ravel())) == within_agents
    assert not np.array_equal(after.targets, stream.for_trial(2).chunk(0, 17).targets)
    part = stream.for_trial(1).chunk(5, 50, np.array([0, 2]))
    np.testing.assert_array_equal(part.targets, after.targets[5:, [0, 2]])
