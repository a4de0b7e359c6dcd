"""Robots that walk an intersection, and the constrained problem that their views make."""

from dataclasses import dataclass

import numpy as np
from jax import Array
from scipy import sparse

from regretless.base.arrays import Floats, Ints
from regretless.base.settings import Settings
from regretless.network.graphs import random_regular
from regretless.network.network import Network
from regretless.papers.constrained.textures import LABELS
from regretless.problem.constrained import ConstrainedProblem
from regretless.problem.losses import Logistic, l1_norm
from regretless.problem.rows import Rows
from regretless.problem.stream import Stream

ROBOTS = 20
NEIGHBOURS = 4
IMAGES = 24
HALF_SQUARE = 15.0
HALF_ROAD = 5.0
WALK_VARIANCE = 0.1


def robot_network() -> Network:
    return random_regular(ROBOTS, degree=NEIGHBOURS)


class Walk(Stream):
    """In each round, every robot sees random patches of the terrain that it stands on.

    Only the patches' numbers are kept, since all of a walk's features would take 500 MB.
    """

    agents = ROBOTS
    rounds: int

    def __init__(self, patches: Floats, rounds: int, seed: int = 0) -> None:
        self.patches, self.rounds, self.features = patches, rounds, patches.shape[-1]
        random = np.random.default_rng(seed)
        moves = random.normal(0, WALK_VARIANCE**0.5, (rounds, ROBOTS, 2))
        moves[0] = random.uniform(-HALF_SQUARE, HALF_SQUARE, (ROBOTS, 2))
        self.positions = moves.cumsum(axis=0)
        self.on_pavement = np.abs(self.positions).min(axis=-1) < HALF_ROAD
        self._seen = random.integers(patches.shape[1], size=(rounds, ROBOTS, IMAGES))

    def chunk(self, start: int, count: int, agents: Ints | None = None) -> Rows | None:
        if start >= self.rounds:
            return None
        chosen = slice(start, start + count), slice(None) if agents is None else agents
        seen = self._seen[chosen]
        terrain = np.broadcast_to(self.on_pavement[chosen][..., None], seen.shape).astype(int)
        return Rows(self.patches[terrain, seen], LABELS[terrain])

    def batch_means(self) -> sparse.csr_array:
        """Return the matrix that averages a value of each patch over each robot's batches."""
        terrains, count = self.patches.shape[:2]
        columns = (self._seen + count * self.on_pavement[..., None]).ravel()
        entries = np.full(columns.size, 1 / IMAGES), (np.arange(columns.size) // IMAGES, columns)
        return sparse.csr_array(entries, shape=(self.rounds * ROBOTS, terrains * count))

    def for_trial(self, seed: int) -> "Walk":
        return Walk(self.patches, self.rounds, seed)


@dataclass(frozen=True)
class Tolerance(Settings):
    """The constraint that a batch's mean logistic loss is at most δ."""

    delta: float

    def __call__(self, x: Array, rows: Rows) -> Array:
        return Logistic()(x, rows) - self.delta


def _sparsity(x: Array, rows: Rows) -> Array:
    return l1_norm(x) / ROBOTS


def sparse_classifier(walk: Walk, delta: float) -> ConstrainedProblem:
    """Return the paper's problem: the least ‖x‖₁ whose loss is within δ on every batch."""
    return ConstrainedProblem(
        _sparsity, walk, constraints=Tolerance(delta), dimension=walk.features
    )
