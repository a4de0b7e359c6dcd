"""Tangent planes, which lie below a convex function everywhere."""

from typing import NamedTuple

import numpy as np

from regretless.base.arrays import Floats, Ints


class Cuts(NamedTuple):
    """The functions offsets + slopes · x, oldest first."""

    offsets: Floats
    slopes: Floats
    keys: Ints
    """Which constraint each one touches."""
    weights: Floats
    """Their multipliers in the last model."""

    @classmethod
    def none(cls, size: int) -> "Cuts":
        return cls(np.zeros(0), np.zeros((0, size)), np.zeros(0, int), np.zeros(0))

    @classmethod
    def touching(cls, x: Floats, values: Floats, slopes: Floats, keys: Ints) -> "Cuts":
        return cls(values - slopes @ x, slopes, keys, np.zeros(len(keys)))

    @classmethod
    def one(cls, x: Floats, value: float, slope: Floats) -> "Cuts":
        return cls.touching(x, np.array([value]), slope[None], np.zeros(1, int))

    def at(self, x: Floats) -> Floats:
        return self.offsets + self.slopes @ x

    def magnitudes(self, x: Floats) -> Floats:
        """Return the size of the terms in `at`, to which its rounding error is proportional."""
        sizes: Floats = np.abs(self.offsets) + np.abs(self.slopes) @ np.abs(x)
        return sizes

    def joined(self, new: "Cuts", room: int) -> "Cuts":
        """Add cuts, and drop the oldest that carry no weight until the rest fit."""
        extra = max(len(self.keys) + len(new.keys) - room, 0)
        idle = np.flatnonzero(~self._carries_weight())[:extra]
        pairs = zip(self, new, strict=True)
        return Cuts._make(np.concatenate([np.delete(old, idle, 0), part]) for old, part in pairs)

    def newest(self) -> "Cuts":
        """Keep each key's last cut, with the weight of all its cuts."""
        keys, places, groups = np.unique(self.keys[::-1], return_index=True, return_inverse=True)
        weights = np.bincount(groups, self.weights[::-1]).astype(float)
        return Cuts(self.offsets[::-1][places], self.slopes[::-1][places], keys, weights)

    def heaviest(self, count: int) -> tuple[Ints, Floats]:
        """Return the keys that carry the most weight, and their weights."""
        used = self._carries_weight()
        keys, groups = np.unique(self.keys[used], return_inverse=True)
        weights = np.bincount(groups, self.weights[used], len(keys))
        order = np.argsort(-weights)[:count]
        return keys[order], weights[order].astype(float)

    def _carries_weight(self) -> Ints:
        forces = self.weights * np.linalg.norm(self.slopes, axis=1)
        carries: Ints = forces > 1e-8 * forces.max(initial=0)
        return carries
