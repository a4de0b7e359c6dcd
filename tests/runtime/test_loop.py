import itertools
import subprocess
import sys
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl
from regretless import graphs
from regretless.runtime.simulation import compiled_chunk
from tests.support import Gossip, idle, least_squares

RING = graphs.ring(6)
DESCENT = rl.GradientDescent(rl.Step(0.1))


def noisy_rows(draw):
    row = jax.random.normal(draw.key, (4,))
    return rl.Rows(row[:3], row[:3] @ draw.world + 0.1 * row[3])


def truth(key):
    return jax.random.normal(key, (3,))


def test_chunk_size_changes_nothing_even_with_faults_and_noise():
    stream = rl.GeneratedStream(noisy_rows, setup=truth, agents=6, rounds=300)
    problem = rl.Problem(rl.Squared(), stream, gradient_noise=0.1)
    network = RING.with_faults(drop=0.2, delay=2, sleep=0.1)
    whole, pieces, other = (
        rl.run(problem, network, DESCENT, seed=seed, chunk=chunk, keep_decisions=True)
        for seed, chunk in ((1, 300), (1, 7), (2, 7))
    )
    assert np.array_equal(whole.decisions, pieces.decisions)
    assert not np.allclose(whole.model, other.model, atol=0.01)
    assert whole.curves["round"][-1] == 300
    for name, curve in whole.curves.items():
        np.testing.assert_allclose(pieces.curves[name], curve, rtol=1e-9, atol=1e-12)


def test_chunks_and_step_sizes_share_one_compilation():
    problem = least_squares(rounds=45, features=7)
    before = compiled_chunk.jitted._cache_size()
    for step in (0.01, 1, rl.Step(0.1), rl.Step(0.2, power=1)):
        rl.run(problem, RING, rl.DualAveraging(step), chunk=10, measures=[])
    assert compiled_chunk.jitted._cache_size() == before + 1


def test_arrays_iterator_and_stepper_agree():
    problem = least_squares()
    rows = problem.stream.chunk(0, 40)
    expected = rl.run(problem, RING, DESCENT, keep_decisions=True)
    rounds = [rl.Rows(*each) for each in zip(rows.features, rows.targets, strict=True)]

    streamed = rl.run(rl.Problem(rl.Squared(), rl.IteratorStream(rounds)), RING, DESCENT, chunk=16)
    np.testing.assert_allclose(streamed.models, expected.models, rtol=1e-13)
    with pytest.raises(AttributeError, match="read only once"):
        _ = streamed.regret

    stepper = rl.Stepper(problem, RING, DESCENT)
    for each in rounds:
        stepper.step(each.features, each.targets)
    np.testing.assert_allclose(stepper.result().decisions, expected.decisions, rtol=1e-13)
    np.testing.assert_allclose(stepper.result().regret, expected.regret)


def test_an_endless_iterator_stops_at_the_rounds_asked_for():
    buffer, served = np.zeros(6), itertools.count(1)

    def reusing_one_array():
        while True:
            buffer[:] = next(served)
            yield buffer

    problem = rl.Problem(
        lambda x, t: -t * x[0], rl.IteratorStream(reusing_one_array()), dimension=1
    )
    result = rl.run(problem, RING, rl.GradientDescent(1.0), rounds=300)
    assert result.model == pytest.approx(300 * 301 / 2)
    assert next(served) == 301


def test_an_adversary_can_answer_the_last_decision():
    example = rl.IteratorStream([np.zeros((6, 1))])
    problem = rl.Problem(lambda x, cost: x @ cost, example, dimension=1, domain=rl.Box(-1, 1))
    stepper = rl.Stepper(problem, RING, rl.GradientDescent(rl.Step(1.0)))
    for _ in range(100):
        stepper.step(np.where(stepper.decisions >= 0, 1.0, -1.0))
    assert 0 < stepper.result().network_regret / 6 < 3 * np.sqrt(100)


@pytest.mark.parametrize("chunk", [5, 64])
def test_divergence_names_the_round_and_the_agent(chunk):
    data = np.ones((40, 6))
    data[22, 4] = -1
    problem = rl.Problem(lambda x, d: x[0] * jnp.sqrt(d), rl.ArrayStream(data), dimension=1)
    with pytest.raises(rl.DivergedError, match="round 23 at agent 4"):
        rl.run(problem, RING, rl.SaddlePoint(0.1), chunk=chunk, measures=[])


def test_float32_stays_float32_and_close():
    single, double = (
        rl.run(least_squares(), RING, dtype=dtype) for dtype in ("float32", "float64")
    )
    assert (single.models.dtype, double.models.dtype) == (np.float32, np.float64)
    np.testing.assert_allclose(single.models, double.models, rtol=1e-4)
    np.testing.assert_allclose(single.regret, double.regret, rtol=1e-4)


def test_callers_arrays_and_jax_settings_are_left_alone():
    features, targets, start = np.ones((5, 6, 2)), np.ones((5, 6)), np.full((6, 2), 3.0)
    for array in (features, targets, start):
        array.flags.writeable = False
    problem = rl.Problem(rl.Squared(), rl.ArrayStream(features, targets), domain=rl.Ball(1))
    rl.run(problem, RING, DESCENT, start=start)
    assert (features.min(), targets.min(), start.min()) == (1, 1, 3)
    assert jnp.zeros(1).dtype == np.float32


def test_importing_the_package_or_the_command_does_not_import_jax():
    code = (
        "import sys, regretless.cli.app; sys.exit('jax' in sys.modules or 'numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@dataclass(frozen=True)
class Grows(rl.Algorithm):
    def update(self, state, now):
        return rl.State(x=state.x, extra=state.x)


UNEVEN = rl.Network.from_weights([[0.5, 0.5, 0], [0.5, 0.25, 0.25], [0, 0.5, 0.75]])
ONE_WAY = rl.Network.from_edges([(0, 1), (1, 2), (2, 0), (0, 2)], directed=True)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: rl.run(idle(3, 2), UNEVEN, Gossip()), "row 2 sums to 1.25"),
        (lambda: rl.run(idle(3, 2), ONE_WAY), "these fit: push_sum_gradient_descent"),
        (lambda: rl.run(idle(3, 2), ONE_WAY, rl.SaddlePoint()), "undirected"),
        (lambda: rl.run(idle(6, 2), RING.with_random_links(0.5), rl.SaddlePoint()), "not change"),
        (lambda: rl.run(idle(5, 2), RING), "5 agents but the network has 6"),
        (lambda: rl.run(idle(6, 2), RING, start=np.zeros(4)), r"start has shape \(4,\)"),
        (lambda: rl.run(idle(6, 2), RING, rl.GradientDescent), "not the class"),
        (lambda: rl.run(idle(6, 2), RING, Grows()), "changed its state"),
        (lambda: rl.run(idle(6, 2), RING, measures=["regrets"]), "did you mean 'regret'"),
        (lambda: rl.run(least_squares(), RING, scored=[6]), "from 0 to 5"),
        (lambda: rl.GradientDescent(step=0), "step must be a positive"),
        (lambda: rl.GradientDescent(step=rl.PerRound([1, -1])), "step must be a positive"),
        (lambda: rl.Step(float("nan")), "step must be a positive"),
        (lambda: rl.GradientDescent(gossip_steps=0), "gossip_steps"),
    ],
)
def test_bad_runs_are_refused(attempt, message):
    with pytest.raises(rl.InputError, match=message):
        attempt()
