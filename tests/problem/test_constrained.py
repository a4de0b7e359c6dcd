import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl

STREAM = rl.ArrayStream(np.ones((3, 2, 4)))


def problem_with(constraints):
    return rl.ConstrainedProblem(lambda x, d: x @ d, STREAM, constraints=constraints, dimension=4)


def test_constraints_of_any_shape_are_joined_in_order():
    problem = problem_with([lambda x, d: x @ d, lambda x, d: (x[:2] - 1, -x.reshape(2, 2))])
    assert problem.constraint_count == 7
    values = problem.constraint_values(jnp.arange(4.0), jnp.ones(4))
    assert values.tolist() == [6, -1, 0, 0, -1, -2, -3]


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ([], "no value"),
        (3.0, "must be a function"),
        (lambda x, d: x @ d <= 1, "return a - b"),
        (lambda x, d: x[:3] @ d, "a constraint fails"),
        (lambda x: x, "a constraint fails"),
    ],
)
def test_bad_constraints_are_refused(constraints, message):
    with pytest.raises(rl.InputError, match=message):
        problem_with(constraints)


def test_padding_has_no_constraint():
    stream = rl.deal(np.ones((3, 2)), np.ones(3), agents=2)
    problem = rl.ConstrainedProblem(rl.Squared(), stream, constraints=lambda x, rows: 1 - x[0])
    padding = rl.Rows(jnp.zeros((1, 2)), jnp.zeros(1), jnp.zeros(1))
    assert problem.constraint_values(jnp.zeros(2), padding) == 0
    assert problem.constraint_values(jnp.zeros(2), padding._replace(mask=jnp.ones(1))) == 1
