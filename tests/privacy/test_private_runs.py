import pickle
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl
from regretless.base.precision import in_float64
from regretless.base.settings import describe
from regretless.privacy.guard import Moment, Public, Usage
from regretless.privacy.noise import SeededNoiseWarning
from tests.support import simulation_of

pytestmark = pytest.mark.filterwarnings("ignore:this run is an experiment")

FEATURES = np.random.default_rng(0).normal(size=(500, 3))
STREAM = rl.deal(FEATURES, FEATURES @ [1.0, -1, 0], agents=3, batch=8)
PROBLEM, RING, PRIVACY = (
    rl.Problem(rl.Squared(l2=0.01), STREAM),
    rl.graphs.ring(3),
    rl.RowPrivacy(1),
)


def run(algorithm=None, problem=PROBLEM, *, privacy=PRIVACY, **options):
    algorithm = algorithm or rl.GradientDescent(0.1)
    return rl.run(problem, RING, algorithm, privacy=privacy, measures=[], **options)


def test_a_seed_gives_one_run_at_any_chunk_size_and_a_warning():
    with pytest.warns(SeededNoiseWarning, match="experiment"):
        result = run(seed=1)
    assert np.array_equal(result.models, run(seed=1, chunk=4).models)
    assert not np.allclose(result.models, run(seed=2).models)
    assert result.privacy.seeded
    assert "seed" in result.privacy.outside[0]


def test_without_noise_and_clipping_a_private_run_is_the_plain_one():
    private = run(privacy=rl.RowPrivacy(1e15, clip=1e3), seed=0)
    np.testing.assert_allclose(private.models, run(privacy=None).models, atol=1e-9)


@pytest.mark.filterwarnings("error")
def test_without_a_seed_no_two_runs_agree_even_in_single_precision():
    first, second = run(dtype="float32"), run(dtype="float32")
    assert first.models.dtype == np.float32
    assert not np.allclose(first.models, second.models)
    assert not first.privacy.seeded


def test_each_agent_has_a_secret_of_128_bits_that_cannot_be_shown_or_saved():
    guard = simulation_of(PROBLEM, RING, rl.GradientDescent(0.1), privacy=PRIVACY).plan.guard
    (keys,) = jax.tree.leaves(guard.source)
    words = np.asarray(jax.random.key_data(keys))
    assert words.nbytes == 3 * 16
    assert len(np.unique(words, axis=0)) == 3
    shown = f"{guard!r} {describe(guard)}"
    assert not any(str(word) in shown for word in words.ravel())
    with pytest.raises(TypeError, match="secret"):
        pickle.dumps(guard)
    with pytest.raises(TypeError):
        np.asarray(keys)


@dataclass(frozen=True)
class Custom(rl.Algorithm):
    direction: object = None

    def update(self, state, now):
        return rl.State(x=now.network.mix(state.x) - 0.1 * self.direction(state.x, now))


def test_each_gradient_of_a_round_is_paid_for():
    def three(x, now):
        return now.gradient(x) + now.repeat(2, now.gradient, x)

    claim = simulation_of(PROBLEM, RING, Custom(three), privacy=PRIVACY).guarantee()
    assert (claim.epsilon, claim.releases, claim.noise_scale) == (1, 3, 6)


@pytest.mark.parametrize(
    ("direction", "message"),
    [
        (lambda x, now: now.data.features[:, 0], "only through gradients"),
        (lambda x, now: now.data[0][:, 0], "only through gradients"),
        (lambda x, now: now.repeat(now.t, now.gradient, x), "not known before the run"),
        (lambda x, now: jax.vmap(now.gradient)(jnp.stack([x, -x]))[1], "not known before the run"),
    ],
)
def test_what_cannot_be_guaranteed_is_refused_before_the_run(direction, message):
    with pytest.raises(rl.InputError, match=message):
        simulation_of(PROBLEM, RING, Custom(direction), privacy=PRIVACY)


def test_data_without_rows_is_refused():
    problem = rl.Problem(lambda x, data: x @ data, rl.ArrayStream(np.ones((2, 3, 4))), dimension=4)
    with pytest.raises(rl.InputError, match="tell the rows apart"):
        run(problem=problem)


def test_constraints_work_unless_they_read_rows():
    def under(constraint):
        problem = rl.ConstrainedProblem(rl.Squared(), STREAM, constraints=constraint)
        return run(rl.ConstrainedSaddlePoint(0.3), problem, privacy=rl.RowPrivacy(50), seed=0)

    assert under(lambda x, data: x[0] + 5).model[0] < -1
    with pytest.raises(rl.InputError, match="only through gradients"):
        under(lambda x, data: rl.Squared()(x, data) - 0.1)


@in_float64
def test_messages_get_noise_except_where_they_are_public():
    guard = rl.MessagePrivacy(noise_scale=3.0).guard(PROBLEM, Usage(None, 1, 1), seed=0)
    message = np.zeros((3, 4000)), Public(np.ones((3, 1)))
    noisy, weight = jax.jit(guard.outgoing)(message, Moment(np.arange(3), 1, 0))
    assert np.mean(np.abs(noisy)) == pytest.approx(3, rel=0.03)
    assert np.array_equal(weight.value, np.ones((3, 1)))


@in_float64
def test_the_blocks_of_a_batch_share_the_clip_of_the_papers_scheme():
    stream = rl.ArrayStream(np.full((1, 1, 3), 100.0), np.ones((1, 1)))
    problem = rl.SharedProblem(rl.Squared(l2=100), stream, agents=3)
    guard = rl.MessagePrivacy(1, clip=6).guard(problem, Usage(rl.BlockDualAveraging(), 1, 1), 0)
    rows = jax.tree.map(lambda part: part[0], stream.sample())

    @jax.jit
    def gradients(guard):
        return guard.gradients(problem, np.ones((3, 3)), rows, Moment(np.arange(3), 1, 0))

    np.testing.assert_allclose(gradients(guard), 2 * np.eye(3))
    np.testing.assert_allclose(gradients(replace(guard, bound=None)), 30_000 * np.eye(3))
