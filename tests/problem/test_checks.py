"""A function that JAX cannot compile is refused with its fix."""

import math

import numpy as np
import pytest

import regretless as rl

STREAM = rl.ArrayStream(np.ones((3, 2)))
MISTAKES = [
    (lambda v: v if v > 0 else -v, "jnp.where"),
    (lambda v: max(v, 0), "jnp.where"),
    (lambda v: np.exp(v), r"jax\.numpy|jnp"),
    (lambda v: math.exp(v), r"jax\.numpy|jnp"),
    (lambda v: v + np.random.default_rng().normal(), "draw.key"),
]
PLACES = {
    "the loss": lambda f: rl.Problem(lambda x, d: f(x[0]), STREAM, dimension=1),
    "a constraint": lambda f: rl.ConstrainedProblem(
        lambda x, d: x[0], STREAM, constraints=lambda x, d: f(x[0]), dimension=1
    ),
    "the generator": lambda f: rl.GeneratedStream(lambda draw: f(1.0 * draw.t), agents=2, rounds=3),
    "drift": lambda f: rl.drifting_target(
        agents=2, rounds=3, dimension=1, drift=lambda t: f(1.0 * t)
    ),
}


@pytest.mark.parametrize(("mistake", "fix"), MISTAKES)
@pytest.mark.parametrize("place", PLACES)
def test_the_message_names_the_function_and_the_fix(place, mistake, fix):
    with pytest.raises(rl.InputError, match=f"^{place} .*({fix})"):
        PLACES[place](mistake)


def test_the_message_names_the_users_line():
    with pytest.raises(rl.InputError, match=r"test_checks.py, line \d+"):
        PLACES["the loss"](np.exp)


def test_a_missing_dimension_comes_from_the_start_or_is_asked_for():
    problem, ring = rl.Problem(lambda x, d: d * x.sum(), STREAM), rl.graphs.ring(2)
    assert rl.run(problem, ring, start=np.ones(5), measures=[]).model.shape == (5,)
    with pytest.raises(rl.InputError, match="give the problem a dimension"):
        rl.run(problem, ring)
