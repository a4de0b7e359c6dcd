"""Each measure against its definition, written out with loops."""

import numpy as np
import pytest

import regretless as rl
from regretless.problem.rows import SparseFeatures
from tests.support import least_squares

AGENTS, ROUNDS = 5, 200
PROBLEM = least_squares(AGENTS, ROUNDS)
ROWS = PROBLEM.stream.chunk(0, ROUNDS)
FEATURES, TARGETS = ROWS.features[:, :, 0], ROWS.targets[:, :, 0]
BEST = np.linalg.lstsq(FEATURES.reshape(-1, 3), TARGETS.ravel())[0]


def run(**options):
    return rl.run(PROBLEM, rl.graphs.path(AGENTS), rl.GradientDescent(), chunk=37, **options)


@pytest.fixture(scope="module")
def result():
    return run(keep_decisions=True)


def loss(t, i, x):
    return 0.5 * (FEATURES[t, i] @ x - TARGETS[t, i]) ** 2


@pytest.mark.parametrize("t", [1, 74, 130, ROUNDS])
def test_curves_follow_their_definitions(result, t):
    x, everyone, size = result.decisions[:t], range(AGENTS), np.linalg.norm(BEST)
    cells = [(s, i) for s in range(t) for i in everyone]
    best = sum(loss(s, i, BEST) for s, i in cells)
    regret = [sum(loss(s, i, x[s, j]) for s, i in cells) - best for j in everyone]
    own, means = sum(loss(s, i, x[s, i]) for s, i in cells), x.mean(axis=0)
    apart = np.linalg.norm(np.diff(x[-1], axis=0), axis=1)
    expected = {
        "regret": regret,
        "network_regret": np.mean(regret),
        "loss": own,
        "uncoordinated_regret": own - best,
        "relative_error": np.linalg.norm(x[-1] - BEST, axis=1) / size,
        "relative_variation": [np.linalg.norm(means - m, axis=1).mean() / size for m in means],
        "disagreement": apart.mean(),
        "largest_disagreement": apart.max(),
        "messages": 8 * t,
        "bytes_sent": 8 * t * 3 * 8,
        "exchanges": t,
        "round": t,
    }
    assert result.curves.keys() == expected.keys()
    row = list(result.curves["round"]).index(t)
    for name, value in expected.items():
        np.testing.assert_allclose(result.curves[name][row], value, rtol=1e-7, err_msg=name)


def test_a_sample_of_agents_gets_the_same_regret(result):
    sampled = run(scored=[1, 4], measures=["regret"])
    assert list(sampled.scored) == [1, 4]
    np.testing.assert_allclose(sampled.regret, result.regret[[1, 4]])
    with pytest.raises(AttributeError, match="ask for it"):
        _ = sampled.disagreement


def test_curves_stay_short_in_a_long_run():
    rounds = rl.run(least_squares(1, 100_001), rl.graphs.ring(1), measures=[]).curves["round"]
    assert len(rounds) < 800
    assert rounds[-1] == 100_001
    assert np.all(np.diff(rounds) > 0)


def test_long_decisions_on_sparse_rows_are_scored_like_short_ones():
    indices = np.broadcast_to(np.int32([5, 9_000, 19_999]), ROWS.features.shape)
    rows = ROWS._replace(mask=np.arange(ROWS.targets.size).reshape(ROWS.targets.shape) % 7 > 0)
    stream = rl.ArrayStream(rows._replace(features=SparseFeatures(indices, ROWS.features)))
    long, short = (
        rl.run(problem, rl.graphs.path(AGENTS), rl.GradientDescent(0.1), rounds=9)
        for problem in (
            rl.Problem(rl.Squared(l2=0.1), stream, dimension=20_000),
            rl.Problem(rl.Squared(l2=0.1), rl.ArrayStream(rows)),
        )
    )
    for name in ("regret", "loss", "disagreement", "largest_disagreement"):
        np.testing.assert_allclose(long.curves[name], short.curves[name], rtol=1e-5, err_msg=name)
