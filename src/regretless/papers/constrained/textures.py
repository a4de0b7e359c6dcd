"""Patches of photographs, described by their sparse codes in a learned dictionary."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.decomposition import MiniBatchDictionaryLearning, sparse_encode
from sklearn.exceptions import ConvergenceWarning

from regretless.base.arrays import Floats

ATOMS = 128
SPARSITY = 0.125
TILE = 8
TILES_ACROSS = 3
LABELS = np.array([1.0, -1.0])
"""Of grass and of pavement, which is the order of every array's terrains."""
BANDS = {"training": slice(0, 320), "validation": slice(320, 416), "test": slice(416, 512)}
"""The rows of a photograph that each use may read. No patch crosses from one to another."""


class Patches(NamedTuple):
    """Each band's features, as [terrains, patches, atoms]."""

    training: Floats
    validation: Floats
    test: Floats


@dataclass(frozen=True)
class Textures:
    dictionary: Floats
    """[atoms, pixels of a tile]."""
    signed: Patches
    """The paper's features: the sum of the codes of a patch's nine tiles."""
    sizes: Patches
    """Ours: the sum of the codes' absolute values, standardised over the training band."""


def photographs() -> Floats:
    """Return scikit-image's grass and gravel, as [terrains, rows, columns]."""
    from skimage import data

    return np.array([data.grass(), data.gravel()], float)


def textures_of(images: Floats, *, passes: int) -> Textures:
    """Learn a dictionary in some passes over the training band, and describe every band by it."""
    tiles = [tiles_of(images[:, rows]) for rows in BANDS.values()]
    learner = MiniBatchDictionaryLearning(
        ATOMS, alpha=SPARSITY, max_iter=passes, fit_algorithm="cd", random_state=0
    )
    # Coordinate descent aims at a duality gap of 1e-8, and warns of a few tiles left near 1e-5.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        dictionary = learner.fit(tiles[0].reshape(-1, TILE**2)).components_
        codes = [_codes(band, dictionary) for band in tiles]
    sizes = [_patch_sums(np.abs(band)) for band in codes]
    centre, spread = sizes[0].mean(axis=(0, 1)), sizes[0].std(axis=(0, 1))
    standardised = [(band - centre) / np.where(spread > 0, spread, 1) for band in sizes]
    return Textures(dictionary, Patches(*map(_patch_sums, codes)), Patches(*standardised))


def tiles_of(images: Floats) -> Floats:
    """Cut images into [terrains, down, across, pixels], each tile with mean 0 and norm 1."""
    windows = sliding_window_view(images, (TILE, TILE), axis=(1, 2))[:, ::TILE, ::TILE]
    tiles = windows.reshape(*windows.shape[:3], -1)
    tiles = tiles - tiles.mean(axis=-1, keepdims=True)
    norms = np.linalg.norm(tiles, axis=-1, keepdims=True)
    scaled: Floats = tiles / np.where(norms > 0, norms, 1)
    return scaled


def _codes(tiles: Floats, dictionary: Floats) -> Floats:
    flat = tiles.reshape(-1, TILE**2)
    codes: Floats = sparse_encode(flat, dictionary, algorithm="lasso_cd", alpha=SPARSITY)
    return codes.reshape(*tiles.shape[:-1], ATOMS)


def _patch_sums(codes: Floats) -> Floats:
    windows = sliding_window_view(codes, (TILES_ACROSS, TILES_ACROSS), axis=(1, 2))
    sums: Floats = windows.sum(axis=(-2, -1)).reshape(len(codes), -1, ATOMS)
    return sums


def accuracy(models: Floats, band: Floats) -> Floats:
    """Return [models, terrains]: the share of patches labelled rightly. A tie counts as wrong."""
    shares: Floats = np.mean(LABELS[:, None, None] * (band @ models.T) > 0, axis=1)
    return shares.T
