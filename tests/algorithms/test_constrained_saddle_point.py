import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl


def one_agent_knows_each_limit(rounds):
    """All want (1, 1), but agent 0 alone knows x₀ ≤ 0.2, and agent 2 alone x₁ ≤ 0.5."""
    limits = np.array([[0.2, 9], [9, 9], [9, 0.5], [9, 9]])
    return rl.ConstrainedProblem(
        lambda x, limit: jnp.sum((x - 1) ** 2) / 2,
        rl.ArrayStream(np.tile(limits, (rounds, 1, 1))),
        constraints=lambda x, limit: x - limit,
        dimension=2,
        domain=rl.Ball(2.0),
    )


@pytest.mark.parametrize(
    "network",
    [
        rl.graphs.ring(4),
        rl.graphs.ring(4).with_faults(drop=0.3),
        rl.graphs.ring(4).with_random_links(0.5),
    ],
    ids=["reliable", "lossy", "changing"],
)
def test_everyone_learns_the_limits_of_others(network):
    method = rl.ConstrainedSaddlePoint(0.03, proximity=0.01)
    result = rl.run(one_agent_knows_each_limit(30_000), network, method, measures=["fit"])
    assert np.abs(result.models - [0.2, 0.5]).max() < 0.22
    # Agents meet their own limits on average; links that come and go make single rounds jitter.
    assert result.fit[[0, 2], [0, 2], [0, 1]].max() / result.rounds < 0.01


def test_the_defaults_have_sublinear_fit_and_find_the_optimum():
    result = rl.run(
        one_agent_knows_each_limit(2**14), rl.graphs.ring(4), rl.ConstrainedSaddlePoint()
    )
    assert np.abs(result.model - [0.2, 0.5]).max() < 0.08
    worst = result.curves["clipped_fit"].max(axis=(1, 2, 3))
    assert 0 < worst[-1] < 16**0.85 * worst[result.curves["round"] == 2**10]


def test_substeps_approach_the_flow():
    # With the cost −x and the constraint x ≤ 0, the flow is x = sin t and λ = 1 − cos t.
    stream = rl.ArrayStream(np.zeros((4, 1)))
    problem = rl.ConstrainedProblem(
        lambda x, d: -x[0], stream, constraints=lambda x, d: x, dimension=1
    )

    def error(substeps):
        method = rl.ConstrainedSaddlePoint(0.5, substeps=substeps)
        state = rl.run(problem, rl.Network.isolated(1), method, measures=[]).state
        return np.hypot(state.x - np.sin(2), state.multipliers - 1 + np.cos(2)).item()

    assert error(1000) < 1e-3 < 0.3 < error(1)


@pytest.mark.parametrize("settings", [{"proximity": -1}, {"substeps": 0}, {"gossip_steps": 2}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(rl.InputError, match=next(iter(settings))):
        rl.ConstrainedSaddlePoint(**settings)
