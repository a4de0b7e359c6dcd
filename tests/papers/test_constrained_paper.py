import sys

import cvxpy as cp
import numpy as np
import pytest

from regretless.papers import constrained
from regretless.papers.constrained import bounds, feasibility, robots, textures, verdicts


def blobs(apart):
    """Two terrains of 40 patches with 3 features."""
    noise = np.random.default_rng(0).normal(size=(2, 40, 3))
    return noise + apart * textures.LABELS[:, None, None]


def batch_losses(walk, x):
    rows = walk.chunk(0, walk.rounds)
    return np.logaddexp(0, -rows.targets * (rows.features @ x)).mean(axis=-1)


@pytest.fixture(scope="module")
def images():
    return np.random.default_rng(0).random((2, 512, 24))


@pytest.fixture(scope="module")
def described(images):
    return textures.textures_of(images, passes=1)


def test_nothing_that_trains_reads_the_other_bands(images, described):
    changed = images.copy()
    changed[:, textures.BANDS["training"].stop :] **= 3
    other = textures.textures_of(changed, passes=1)
    np.testing.assert_array_equal(other.dictionary, described.dictionary)
    for ours, theirs in ((described.signed, other.signed), (described.sizes, other.sizes)):
        np.testing.assert_array_equal(ours.training, theirs.training)
        assert not np.allclose(ours.test, theirs.test)


def test_bands_share_no_row():
    rows = np.concatenate([np.arange(512)[band] for band in textures.BANDS.values()])
    assert sorted(rows) == list(range(512))


def test_a_patch_is_the_sum_of_its_nine_lasso_codes(images, described):
    patch = images[1, textures.BANDS["test"]][8:32]
    tiles = np.array([patch[i : i + 8, j : j + 8].ravel() for i in (0, 8, 16) for j in (0, 8, 16)])
    tiles -= tiles.mean(axis=1, keepdims=True)
    tiles /= np.linalg.norm(tiles, axis=1, keepdims=True)
    codes = cp.Variable((9, 128))
    cost = cp.sum_squares(tiles - codes @ described.dictionary) / 2 + 0.125 * cp.sum(cp.abs(codes))
    cp.Problem(cp.Minimize(cost)).solve(solver=cp.CLARABEL)
    np.testing.assert_allclose(described.signed.test[1, 1], codes.value.sum(axis=0), atol=1e-3)


def test_robots_see_the_terrain_that_they_stand_on():
    walk = robots.Walk(blobs(100.0), 50, seed=3)
    rows = walk.chunk(0, 50)
    east, north = np.moveaxis(np.abs(walk.positions), -1, 0)
    expected = np.where((east < 5) | (north < 5), -1, 1)
    assert set(expected.ravel()) == {-1, 1}
    assert (rows.targets == expected[..., None]).all()
    assert (np.sign(rows.features) == rows.targets[..., None]).all()
    some = walk.chunk(45, 10, np.array([2, 7]))
    np.testing.assert_array_equal(some.features, rows.features[45:, [2, 7]])
    assert walk.chunk(50, 1) is None
    assert not np.allclose(walk.for_trial(4).positions, walk.positions)


def test_accuracy_is_by_terrain_and_a_tie_is_wrong():
    band = np.array([[[1.0], [2.0], [-1.0], [3.0]], [[-1.0], [1.0], [1.0], [1.0]]])
    shares = textures.accuracy(np.array([[1.0], [-1.0], [0.0]]), band)
    np.testing.assert_array_equal(shares, [[0.75, 0.25], [0.25, 0.75], [0, 0]])


def test_the_two_proofs_bracket_the_least_feasible_tolerance():
    walk = robots.Walk(blobs(0.4), 2)
    rows, x = walk.chunk(0, 2), cp.Variable(3)
    batches = (rows.targets[..., None] * rows.features).reshape(-1, robots.IMAGES, 3)
    worst = cp.maximum(*(cp.mean(cp.logistic(-batch @ x)) for batch in batches))
    least = cp.Problem(cp.Minimize(worst)).solve(solver=cp.SCS, eps=1e-7)
    delta, witness = feasibility.reachable(walk)
    assert 0.1 < feasibility.unreachable_below(walk) < least <= delta < least + 0.03
    assert batch_losses(walk, witness).max() == pytest.approx(delta)


def test_separable_terrains_are_not_called_infeasible():
    assert feasibility.unreachable_below(robots.Walk(blobs(10.0), 2)) < 0.001


def test_without_scikit_image_the_claims_say_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "skimage", None)
    found = constrained.reproduce(None, True).claims
    said = {claim.claim: claim.verdict for claim in found if claim.kind == "theorem"}
    assert said == {s.claim: "differs" for s in (bounds.DISAGREEMENT, bounds.FIT, bounds.REGRET)}
    claims = [claim for claim in found if claim.kind != "theorem"]
    assert len(claims) == len(verdicts.STATEMENTS)
    assert all(c.verdict == "not run" and ".[images]" in c.measured for c in claims)


@pytest.mark.extended
def test_the_short_form_finds_the_papers_setting_infeasible():
    pytest.importorskip("skimage")
    found = constrained.reproduce(None, True)
    said = {claim.claim: claim.verdict for claim in found.claims}
    stated = dict.fromkeys(claim.statement for claim in found.claims if claim.kind != "theorem")
    assert list(stated) == [statement.claim for statement in verdicts.STATEMENTS]
    assert said[verdicts.FEASIBLE.claim] == said[verdicts.FIT.claim] == "differs"
    assert said[verdicts.OVERLAP.claim] == "holds"
    assert all((claim.verdict == "differs") == bool(claim.cause) for claim in found.claims)
    figures = {figure.name: figure for figure in found.document.figures}
    names = {"paths", "dictionary", "principal-components", "disagreement", "fit", "accuracy"}
    assert set(figures) == {*names, "theorems"}
    _, paper, ours = (panel.groups[0].values for panel in figures["accuracy"].panels)
    assert len(ours) == 20
    assert ours.min() > paper.max()
