import numpy as np
import pytest

import regretless as rl


def parameters(stream):
    rows = stream.chunk(0, stream.rounds)
    pairs = zip(np.asarray(rows.features)[:, 0], np.asarray(rows.targets)[:, 0], strict=True)
    return np.array([np.linalg.lstsq(*pair)[0] for pair in pairs])


def test_the_target_turns_on_the_unit_circle():
    stream = rl.drifting_target(agents=1, rounds=9, dimension=3, batch=5, drift=0.2, noise=0)
    path = parameters(stream)
    np.testing.assert_allclose(np.linalg.norm(path, axis=1), 1)
    np.testing.assert_allclose(np.sum(path[1:] * path[:-1], axis=1), np.cos(0.2))


def test_the_target_follows_a_path_of_ones_own():
    stream = rl.drifting_target(
        agents=1, rounds=3, dimension=2, batch=4, drift=lambda t: [t, -1.0], noise=0
    )
    np.testing.assert_allclose(parameters(stream), [[1, -1], [2, -1], [3, -1]])


def test_a_path_of_the_wrong_length_is_refused():
    with pytest.raises(rl.InputError, match="must return 3 numbers"):
        rl.drifting_target(agents=1, rounds=3, dimension=3, drift=lambda t: t)
