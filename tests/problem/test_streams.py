import jax
import numpy as np
import pytest

import regretless as rl

ROWS = rl.ArrayStream(np.ones((4, 3, 2)), np.zeros((4, 3)))


def test_dealing_uses_each_row_once_and_evenly():
    rows = rl.deal(np.arange(23)[:, None], np.arange(23), agents=4, batch=2).chunk(0, 99)
    assert sorted(rows.targets[rows.mask > 0]) == list(range(23))
    assert np.array_equal(rows.features[..., 0], rows.targets)
    assert sorted(rows.mask.sum(axis=(0, 2))) == [5, 6, 6, 6]


def test_generated_data_depends_only_on_seed_agent_and_round():
    stream = rl.GeneratedStream(lambda draw: jax.random.normal(draw.key), agents=5, rounds=9)
    whole = np.asarray(stream.chunk(0, 9))
    assert whole.dtype == np.float64
    assert len(np.unique(whole)) == 45
    assert np.array_equal(stream.chunk(6, 5, np.array([1, 4])), whole[6:, [1, 4]])
    assert not np.isin(stream.for_trial(1).chunk(0, 9), whole).any()


def changing_shape():
    stream = rl.IteratorStream([np.zeros((2, 3)), np.zeros((2, 4))])
    return stream.chunk(0, 5)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: rl.ArrayStream(np.ones((4, 3, 2)), np.ones((4, 2))), "do not match targets"),
        (lambda: rl.ArrayStream({"a": np.ones((4, 3)), "b": np.ones((5, 3))}), "same"),
        (lambda: rl.ArrayStream([[1, 2], [3, np.nan]]), "agent 1 in round 2 is not finite"),
        (lambda: rl.ArrayStream([["a"]]), "numbers only"),
        (lambda: rl.ArrayStream([[1, 2], [3]]), "regular array"),
        (lambda: rl.IteratorStream([]), "no round"),
        (changing_shape, "round 2 has data of shape"),
        (lambda: rl.deal(np.ones((2, 2)), np.ones(2), agents=3), "too few"),
        (lambda: rl.Problem(rl.Squared, ROWS), r"like Squared\(\)"),
        (lambda: rl.Problem(rl.Squared(), np.ones(3)), "expected a stream"),
        (lambda: rl.Problem(rl.Squared(), ROWS, dimension=3), "these rows need 2"),
        (lambda: rl.Problem(rl.Squared(), ROWS, domain=rl.Box([0, 0, 0], 1)), "3 bounds"),
        (lambda: rl.Problem(lambda x, rows: x, ROWS), "one number"),
        (lambda: rl.Problem(lambda x, r: r.features @ x, ROWS, dimension=5), "of length 5"),
        (
            lambda: rl.Problem(lambda x, d: x @ d, rl.ArrayStream(np.ones((2, 2, 2)))).size,
            "dimension",
        ),
        (lambda: rl.run(rl.Problem(rl.Hinge(), ROWS), rl.graphs.ring(3)), r"-1 and \+1, not 0"),
        (lambda: rl.Squared(l2=-1), "l2 must be"),
        (lambda: rl.Ball(0), "radius must be"),
    ],
)
def test_bad_problems_are_refused(attempt, message):
    with pytest.raises(rl.InputError, match=message):
        attempt()


def test_generated_rows_do_not_depend_on_how_many_agents_are_made_at_once():
    def generate(draw):
        return {"noise": jax.random.normal(draw.key, (2,)), "agent": draw.agent, "t": draw.t}

    stream = rl.GeneratedStream(generate, agents=9001, rounds=3)
    some = np.array([0, 3000, 3001, 4096, 9000])
    everyone, few = stream.chunk(1, 2), stream.chunk(1, 2, some)
    np.testing.assert_array_equal(everyone["agent"][1], np.arange(9001))
    for name, part in few.items():
        np.testing.assert_array_equal(np.asarray(everyone[name])[:, some], part)


@pytest.mark.parametrize(
    "sample",
    [
        lambda key: jax.random.normal(jax.random.fold_in(key, 7), (2, 3)),
        lambda key: jax.vmap(lambda k: jax.random.uniform(k, (2,), "float32"))(
            jax.random.split(key, 3)
        ),
        lambda key: jax.random.poisson(key, 3.0),
        pytest.param(lambda key: jax.random.gamma(key, 0.7), marks=pytest.mark.extended),
        pytest.param(lambda key: jax.random.permutation(key, 5), marks=pytest.mark.extended),
        pytest.param(
            lambda key: jax.vmap(
                lambda n: jax.random.bits(jax.random.fold_in(key, n), (), "uint8")
            )(np.arange(3)),
            marks=pytest.mark.extended,
        ),
    ],
)
def test_many_agents_draw_what_jaxs_own_generator_gives_a_few(sample):
    stream = rl.GeneratedStream(lambda draw: sample(draw.key), agents=4099, rounds=2, seed=3)
    few = np.array([0, 17, 4098])
    np.testing.assert_allclose(
        np.asarray(stream.chunk(0, 2))[:, few], stream.chunk(0, 2, few), rtol=1e-13
    )
