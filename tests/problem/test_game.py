import jax
import numpy as np
import pytest

import regretless as rl
from regretless.base.precision import in_float64

STREAM = rl.ArrayStream(np.random.default_rng(0).normal(size=(4, 3, 2, 5)))


def bilinear(x, y, matrix):
    return x @ matrix @ y


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loss": "bilinear"}, "function of"),
        ({"loss": lambda x, y, matrix: matrix @ y}, "one number"),
        ({"dimension_y": None}, "length 2 and 2"),
        ({"dimension_y": 0}, "dimension_y must be"),
        ({"domain_y": rl.Box([0, 0], [1, 1])}, "2 bounds"),
        ({"domain_y": "simplex"}, "expected a domain"),
        ({"gradient_noise": -1}, "gradient_noise"),
    ],
)
def test_bad_games_are_refused(changes, message):
    parts = {"loss": bilinear, "stream": STREAM, "dimension": 2, "dimension_y": 5}
    with pytest.raises(rl.InputError, match=message):
        rl.Game(**parts | changes)


def test_the_start_is_a_pair():
    game = rl.Game(bilinear, STREAM, dimension=2, dimension_y=5, domain_y=rl.Simplex())
    x, y = game.first_decisions(([1, 2], None))
    np.testing.assert_array_equal(x, [[1, 2]] * 3)
    np.testing.assert_allclose(y, np.full((3, 5), 0.2))
    with pytest.raises(rl.InputError, match=r"start=\(x, y\)"):
        game.first_decisions(np.zeros(2))


@in_float64
def test_the_centralised_agent_sees_the_sum_and_its_noise():
    game = rl.centralised(rl.Game(bilinear, STREAM, dimension=2, dimension_y=5, gradient_noise=2))
    value = game.loss(np.ones(2), np.ones(5), game.stream.chunk(1, 1)[0, 0])
    assert value == pytest.approx(STREAM.chunk(1, 1).sum())
    assert (game.agent_count, game.gradient_noise) == (1, pytest.approx(2 * 3**0.5))
    assert game.stream.chunk(4, 1) is None


@pytest.mark.parametrize("simplex", [False, True])
@in_float64
def test_the_target_follows_its_motion_inside_the_domain(simplex):
    motion = rl.TargetMotion(5, simplex=simplex)
    game = rl.tracking_game(agents=2, rounds=50, motion=motion, observation_noise=0)
    costs, seen = map(np.asarray, game.stream.chunk(0, 50))
    target, moves = seen[:, 0], np.asarray(jax.jit(jax.vmap(motion))(np.arange(1, 50)))
    np.testing.assert_allclose(np.einsum("tij,tj->ti", moves, target[:-1]), target[1:], atol=1e-13)
    np.testing.assert_allclose(np.linalg.norm(moves, 2, axis=(1, 2)), 1)
    np.testing.assert_allclose(jax.jit(game.domain.project)(target), target, atol=1e-13)
    assert np.abs(target[-1] - target[0]).max() > 0.01
    assert costs.min() >= 0


def test_building_the_tracking_game_again_compiles_nothing(caplog):
    def first_round(seed):
        return rl.tracking_game(agents=2, motion=rl.TargetMotion(2), seed=seed).stream.chunk(0, 1)

    first = first_round(1)
    with jax.log_compiles():
        second = first_round(2)
    assert "Compiling" not in caplog.text
    assert not np.array_equal(first[1], second[1])


def test_a_tracking_loss_that_is_not_concave_is_refused():
    with pytest.raises(rl.InputError, match="concave"):
        rl.TrackingLoss(lambda2=0.2)
