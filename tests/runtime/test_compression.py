from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl
from regretless.algorithms.core.compressors import RandomK, Rounding, TopK
from regretless.algorithms.core.messages import Accumulator, Exact
from regretless.base.errors import RegretlessWarning
from regretless.runtime.checkpoint import named_leaves, restore, snapshot
from tests.support import Gossip, idle, least_squares, simulation_of

RING = rl.graphs.ring(5)
START = 3 + np.random.default_rng(0).normal(size=(5, 37))
extended = pytest.mark.extended


def gossip(network, compress, rounds, **options):
    problem = idle(5, rounds, START.shape[1])
    return rl.run(problem, network, Gossip(compress=compress), start=START, measures=[], **options)


def through(compressor, rows):
    keys = jax.random.split(jax.random.key(0), len(rows))
    raw = jax.jit(type(compressor).encode)(compressor, rows, keys)
    decoded = jax.jit(type(compressor).decode, static_argnums=2)(compressor, raw, rows.shape[1])
    return raw.shape[1], np.asarray(decoded)


@pytest.mark.parametrize("bits", [3, 4, 16])
def test_rounding_packs_its_bits_and_errs_by_half_a_level(bits):
    size, decoded = through(Rounding(bits), START - 3)
    level = np.abs(START - 3).max(axis=1, keepdims=True) / (2 ** (bits - 1) - 1)
    assert size == 4 + np.ceil(37 * bits / 8)
    assert (np.abs(decoded - (START - 3)) <= 0.51 * level).all()


@pytest.mark.parametrize(("width", "kept", "index_bytes"), [(30, 3, 1), (301, 31, 2)])
def test_sparse_messages_hold_values_and_indices(width, kept, index_bytes):
    rows = np.random.default_rng(1).normal(size=(2, width)).astype(np.float32)
    size, top = through(TopK(0.1), rows)
    large = np.abs(rows) >= np.sort(np.abs(rows))[:, [-kept]]
    assert size == kept * (4 + index_bytes)
    np.testing.assert_array_equal(top, np.where(large, rows, 0))
    _, random = through(RandomK(0.1), rows)
    assert (random == rows).sum(axis=1).tolist() == [kept, kept]


def test_it_is_choco_gossip():
    x, copies, weights = START, np.zeros_like(START), RING.matrix().toarray()
    for _ in range(20):
        change = x - copies
        copies = copies + change * (np.abs(change) >= np.sort(np.abs(change))[:, [-4]])
        x = x + 0.2 * (weights @ copies - copies)
    result = gossip(RING, TopK(0.1, rate=0.2), 20)
    np.testing.assert_allclose(result.models, x, atol=1e-6)
    assert result.bytes_sent == 20 * 10 * 4 * 5


@pytest.mark.parametrize(
    "compress",
    ["int4", *(pytest.param(c, marks=extended) for c in ("int1", "int2", "top:0.1", "random:0.1"))],
)
def test_agents_reach_the_exact_mean(compress):
    np.testing.assert_allclose(gossip(RING, compress, 2500).models - START.mean(0), 0, atol=1e-9)


@extended
@pytest.mark.parametrize("compress", ["int4", "top:0.2"])
@pytest.mark.parametrize(
    "network",
    [
        RING.with_faults(drop=0.4),
        RING.with_faults(drop=0.1, link_failure=0.1, sleep=0.1, delay=2),
        RING.with_random_links(0.4),
    ],
    ids=repr,
)
def test_agents_agree_under_faults_near_the_mean(network, compress):
    models = gossip(network, compress, 4000).models
    assert np.ptp(models, axis=0).max() < 1e-9
    assert np.sqrt(np.mean((models - START.mean(0)) ** 2)) < 0.5


@pytest.mark.parametrize("compress", ["int4", pytest.param("top:0.2", marks=extended)])
def test_copies_are_repaired_after_a_restart(compress):
    network = RING.with_faults(drop=1e-12)
    simulation = simulation_of(idle(5, 1, 37), network, Gossip(compress=compress))
    data = simulation.prepared(np.zeros((1000, 5)), 1000)

    def play(rounds):
        simulation.finish(simulation.begin(data, rounds), data, rounds)
        return snapshot(simulation)

    restore(simulation, snapshot(simulation) | {"state/x": START})
    early, late = play(4), play(996)
    # Without loss, the repair costs nothing but its header.
    np.testing.assert_allclose(early["state/x"], gossip(RING, compress, 4).models, atol=1e-12)
    for old in (early, {name: 0 * array for name, array in early.items()}):
        arrays = {name: array.copy() for name, array in late.items()}
        for name in named_leaves(simulation.carry):
            if name.startswith("memory"):
                arrays[name][network.receivers == 2] = old[name][network.receivers == 2]
        restore(simulation, arrays)
        # Agents that agree must not be pulled towards a copy that is still catching up.
        np.testing.assert_allclose(play(100)["state/x"], late["state/x"], atol=1e-3)
        restore(simulation, snapshot(simulation) | {"state/x": START})
        np.testing.assert_allclose(play(1000)["state/x"] - START.mean(0), 0, atol=1e-9)


def test_marks_keep_a_part_exact_or_positive():
    @dataclass(frozen=True)
    class Marked(rl.Algorithm):
        def init(self, x, network):
            return rl.State(x=x, squares=(x - 3) ** 12, least=jnp.ones(5))

        def update(self, state, now):
            x, squares = now.network.mix((Exact(state.x), Accumulator(state.squares)))
            return rl.State(x=x, squares=squares, least=jnp.minimum(state.least, squares.min(1)))

    result = rl.run(idle(5, 3, 37), RING, Marked(compress="int4"), start=START, measures=[])
    expected = np.linalg.matrix_power(RING.matrix().toarray(), 3) @ START
    np.testing.assert_allclose(result.models, expected)
    assert result.state.least.min() > 0
    assert result.bytes_sent == 30 * (8 * 37 + 4 + 19)


def test_what_cannot_be_compressed_is_said():
    problem, lossy = least_squares(5, 3, 20), RING.with_faults(drop=0.1)
    with pytest.warns(RegretlessWarning, match="uncompressed"):
        result = rl.run(problem, lossy, rl.PushSumGradientDescent(compress="int4"), measures=[])
    assert result.bytes_sent == 30 * 8 * 21
    with pytest.raises(rl.InputError, match="does not mix"):
        rl.run(problem, RING, rl.SaddlePoint(compress="int4"))


@pytest.mark.parametrize("text", ["int0", "int17", "top:0", "top:1.5", "top", "zip", True, 4])
def test_bad_compression_is_refused(text):
    with pytest.raises(rl.InputError, match=r"bits|share"):
        rl.GradientDescent(compress=text)


def test_a_method_keeps_its_own_use_of_a_wrappers_name():
    @dataclass(frozen=True)
    class Own(rl.Algorithm):
        robust: str = "my way"

        def compress(self, x):
            return x / 2

        def update(self, state, now):
            return rl.State(x=self.compress(state.x))

    class Preset(rl.GradientDescent):
        def compress(self, x):
            return x / 4

    assert (Own().robust, Preset().compress(8)) == ("my way", 2)
    result = rl.run(idle(5, 1, 37), RING, Own(), start=START, measures=[])
    np.testing.assert_allclose(result.models, START / 2)
