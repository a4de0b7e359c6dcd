import jax
import numpy as np
import pytest

import regretless as rl
from regretless.runtime.windows import window_on

ROUNDS, AGENTS, FEATURES = 41, 5, 3


def laid_out(values, layout):
    if layout == "fortran":
        return np.asfortranarray(values)
    if layout == "strided":
        return np.repeat(values, 2, axis=0)[::2]
    room = np.full(values.nbytes + 128, 255, np.uint8)  # NaN to whatever reads past the values
    first = -room.ctypes.data % 64 + layout
    placed = room[first : first + values.nbytes].view(values.dtype).reshape(values.shape)
    placed[...] = values
    placed.flags.writeable = False
    return placed


@pytest.mark.parametrize("layout", [0, 3, 8, 56, "fortran", "strided"])
@pytest.mark.parametrize("given", ["float64", "float32"])
def test_the_layout_of_the_callers_arrays_changes_nothing(layout, given):
    values = np.random.default_rng(0).normal(size=(ROUNDS, AGENTS, FEATURES)).astype(given)
    features, targets = laid_out(values, layout), laid_out(values.sum(axis=-1), layout)
    problem = rl.Problem(rl.Squared(), rl.ArrayStream(features, targets))
    network, method = rl.graphs.ring(AGENTS), rl.GradientDescent(rl.Step(0.1, power=0.0))

    x = np.zeros((AGENTS, FEATURES))
    for rows, wanted in zip(features.astype(float), targets, strict=True):
        x = network.matrix() @ x - 0.1 * ((rows * x).sum(axis=1) - wanted)[:, None] * rows
    models = rl.run(problem, network, method, measures=[], chunk=7).models
    np.testing.assert_allclose(models, x, rtol=1e-12)


def test_a_chunk_in_the_middle_is_not_copied():
    whole = laid_out(np.arange(600.0).reshape(100, 6), 8)
    window = window_on(whole[10:20], 10, whole.dtype)
    assert np.shares_memory(window.numbers, whole)
    with jax.enable_x64(True):
        assert jax.device_put(window.numbers).unsafe_buffer_pointer() == window.numbers.ctypes.data
        np.testing.assert_array_equal(window.round(9), whole[19])


def test_a_window_never_reaches_outside_the_callers_array():
    whole = np.arange(600.0).reshape(100, 6).copy()
    assert not np.shares_memory(window_on(whole[90:], 10, whole.dtype).numbers, whole)
