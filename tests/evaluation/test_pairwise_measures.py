"""Pairwise regret and disagreement, the network's loss, and a game's signed parts."""

import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl
from regretless.evaluation.measures import pairwise


def test_pairs_match_sums_over_the_decisions(monkeypatch):
    monkeypatch.setattr(pairwise, "_BLOCK_ENTRIES", 9 * 4)  # Blocks that end inside a chunk.
    random = np.random.default_rng(0)
    features, targets = random.normal(size=(23, 3, 1, 2)), random.normal(size=(23, 3, 1))
    result = rl.run(
        rl.Problem(rl.Squared(), rl.ArrayStream(features, targets)),
        rl.graphs.path(3),
        rl.GradientDescent(step=rl.Step(0.2)),
        measures=["pairwise_regret", "pairwise_disagreement", "network_loss"],
        keep_decisions=True,
        chunk=10,
    )
    x, rows, b = result.decisions[:-1], features[:, :, 0], targets[:, :, 0]
    best = np.linalg.lstsq(rows.reshape(-1, 2), b.ravel())[0]
    losses = 0.5 * (np.einsum("tip,tjp->tij", x, rows) - b[:, None]) ** 2
    regret = losses - 0.5 * (rows @ best - b)[:, None] ** 2
    apart = np.linalg.norm(x[:, :, None] - x[:, None], axis=-1)
    np.testing.assert_allclose(result.curves["pairwise_regret"], regret.cumsum(0), atol=1e-6)
    np.testing.assert_allclose(result.curves["pairwise_disagreement"], apart.cumsum(0), atol=1e-12)
    np.testing.assert_allclose(result.curves["network_loss"], losses.sum(2).mean(1).cumsum())


def test_too_many_pairs_are_refused(monkeypatch):
    monkeypatch.setattr(pairwise, "_MOST_AGENTS", 2)
    with pytest.raises(rl.InputError, match="scored=2"):
        rl.run(rl.least_squares(agents=3), rl.graphs.path(3), measures=["pairwise_disagreement"])


def test_signed_parts_show_errors_that_cancel_in_the_regret():
    game = rl.Game(
        lambda x, y, centre: jnp.sum((x - centre) ** 2 - (y - centre) ** 2),
        rl.ArrayStream(np.ones((5, 2, 1))),
        dimension=1,
        domain=rl.Ball(2.0),
        domain_y=rl.Ball(2.0),
    )
    method = rl.MirrorDescentAscent(step=rl.Step(0.25, 0.0))
    result = rl.run(game, rl.graphs.path(2), method, measures=["regret", "regret_x"])
    # Each step halves both players' distance to 1, and two agents' losses count.
    error = 2 * sum(0.25**t for t in range(5))
    np.testing.assert_allclose(result.regret_x, error, atol=1e-6)
    np.testing.assert_allclose(result.regret_y, -error, atol=1e-6)
    np.testing.assert_allclose(result.regret, 0, atol=1e-6)
