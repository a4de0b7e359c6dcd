"""A function that reads a variable follows it from run to run."""

from dataclasses import dataclass
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl

RING, BLANK = rl.graphs.ring(3), rl.ArrayStream(np.zeros((40, 3)))
KNOB = SimpleNamespace(value=0.0)


def to_knob(x, data):
    return jnp.sum((x - KNOB.value) ** 2)


def to_nine(x, data):
    return jnp.sum((x - 9) ** 2)


def below_knob(x, data):
    return x - KNOB.value


@dataclass(frozen=True)
class BelowKnob(rl.Domain):
    def project(self, x):
        return jnp.clip(x, 0, KNOB.value)


OPTIONS = {"dimension": 1, "domain": rl.Ball(20)}
PLAIN = rl.Problem(to_knob, BLANK, **OPTIONS)
FROM_WORLD = rl.Problem(
    lambda x, d: jnp.sum((x - d) ** 2),
    rl.GeneratedStream(lambda draw: draw.world, setup=lambda key: KNOB.value, agents=3, rounds=40),
    **OPTIONS,
)


def model(problem):
    return rl.run(problem, RING, rl.GradientDescent(0.5), measures=[]).model


def swept(**options):
    experiment = rl.Experiment(PLAIN, RING, rl.GradientDescent(0.5), measures=["relative_error"])
    outcome = rl.run_experiment(experiment, **options).one()
    return outcome.models.mean() + outcome.last("relative_error")


def saddle():
    game = rl.Game(lambda x, y, d: to_knob(x, d) - y @ y, BLANK, **OPTIONS)
    result = rl.run(game, RING, rl.MirrorDescentAscent(0.5), measures=["regret"])
    return (result.network_regret / 3) ** 0.5  # All of it is paid in the first round.


CASES = {
    "optimum": lambda: rl.hindsight_optimum(PLAIN).x,
    "world": lambda: model(FROM_WORLD),
    "domain": lambda: model(rl.Problem(to_nine, BLANK, dimension=1, domain=BelowKnob())),
    "sweep": swept,
}
SLOW_CASES = {
    "constraint": lambda: (
        rl.constrained_optimum(
            rl.ConstrainedProblem(to_nine, BLANK, constraints=below_knob, **OPTIONS)
        ).x
    ),
    "coupled": lambda: (
        rl.coupled_optimum(rl.CoupledProblem(to_nine, BLANK, constraints=below_knob, **OPTIONS)).x
    ),
    "game": saddle,
}


@pytest.mark.parametrize(
    "case", [*CASES, *(pytest.param(name, marks=pytest.mark.extended) for name in SLOW_CASES)]
)
def test_the_answer_follows_the_variable(case):
    for KNOB.value in (1.0, 2.0):
        np.testing.assert_allclose((CASES | SLOW_CASES)[case](), KNOB.value, atol=1e-4)


def test_checkpoints_made_with_another_value_are_refused(tmp_path):
    KNOB.value = 1.0
    assert swept(checkpoints=tmp_path) == swept(checkpoints=tmp_path)
    KNOB.value = 2.0
    with pytest.raises(rl.InputError, match="the code of a round"):
        swept(checkpoints=tmp_path)
