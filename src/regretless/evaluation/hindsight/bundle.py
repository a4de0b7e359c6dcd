"""Any convex loss on any domain, from values and subgradients alone.

A quasi-Newton descent settles smooth losses. What it leaves open goes to a level method
(Lemaréchal, Nemirovskii and Nesterov, "New variants of bundle methods", 1995), which copes with
kinks. Every lower bound is the minimum of the regulariser plus a mean of tangent planes.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import nnls

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.evaluation.hindsight.curvature import HeldCurvature
from regretless.evaluation.hindsight.optimum import (
    ROUNDING,
    Bracket,
    NoMinimiserError,
    NotConvexError,
    Optimum,
)
from regretless.evaluation.hindsight.oracle import Oracle
from regretless.evaluation.hindsight.quadratic import best_step
from regretless.evaluation.hindsight.regulariser import is_built_in

_PASS_WORK = 1e10
_FEWEST_PASSES, _MOST_PASSES = 100, 3000
_LARGEST_MATRIX = 300
_MOST_TRIALS = 40
_MOST_IDLE_STEPS = 8
_LEVEL_WORK = 2e10
_RUNAWAY = 1e30
_PROBE_DISTANCES = (0.1, 1.0, 3.0)
_PLANES_COMPARED = 8

Item = TypeVar("Item")


class Plane(NamedTuple):
    """The oracle's answer at a point: its function lies above fit + ⟨slope, v − x⟩."""

    x: Floats
    fit: float
    slope: Floats
    total: float


def minimise_function(
    oracle: Oracle, starts: Iterable[Floats], tolerance: float, *, convex: bool = True
) -> Optimum:
    """Search from the first start at which the loss and its gradient are finite.

    With `convex`, evidence to the contrary raises `NotConvexError`. Without, nothing is proved.
    """
    search = _Search(oracle, starts, tolerance, convex)
    if not convex:
        search.descend()
        return search.bracket.optimum()
    search.probe()
    search.descend()
    search.level()
    search.probe()
    return search.bracket.optimum()


class _Search:
    def __init__(
        self, oracle: Oracle, starts: Iterable[Floats], tolerance: float, convex: bool
    ) -> None:
        self.oracle, self.regulariser, self.convex = oracle, oracle.regulariser, convex
        self.passes = int(
            np.clip(_PASS_WORK / max(oracle.entries, 1), _FEWEST_PASSES, _MOST_PASSES)
        )
        self.milestone = self.passes, math.inf
        self.planes: list[Plane] = []
        self.probes: list[Plane] = []
        self.random = np.random.default_rng(0)
        for start in starts:
            self.bracket = Bracket(start, tolerance)
            self.room = min(4 * len(start) + 30, max(4_000_000 // len(start), 4))
            if self._ask(start) is not None:
                return
        raise InputError(
            "the total loss or its gradient is not finite at any first point tried; "
            "give a `start` where both are"
        )

    def _plane(self, x: Floats) -> Plane | None:
        fit, slope = self.oracle(x)
        if not (math.isfinite(fit) and np.isfinite(slope).all()):
            return None
        plane = Plane(x, fit, slope, fit + self.regulariser(x))
        if self.convex:
            _require_convex(plane, [*self.probes, *self.planes[-_PLANES_COMPARED:]])
        return plane

    def probe(self) -> None:
        """Look around the best point, since a search that stops at a saddle sees nothing amiss."""
        centre = self.bracket.x
        for distance in _PROBE_DISTANCES:
            move = self.random.normal(size=len(centre))
            move *= distance * max(float(np.linalg.norm(centre)), 1.0) / np.linalg.norm(move)
            for x in (centre + move, centre - move):
                if (plane := self._plane(self.regulariser.project(x))) is not None:
                    self.probes.append(plane)

    def _ask(self, x: Floats) -> Plane | None:
        """Make a pass at x. None means that the loss or its gradient is not finite there."""
        self.passes -= 1
        plane = self._plane(x)
        if plane is None:
            return None
        self.planes = [*self.planes[-self.room :], plane]
        self.bracket.offer(x, plane.total)
        if self.convex:
            self._certify([plane], np.ones(1))
        if np.abs(self.bracket.x).max() > _RUNAWAY:
            raise NoMinimiserError(
                "the loss keeps falling as the decision grows, so no decision is best; give the "
                "loss an l2 term, or use a bounded domain such as Ball(10.0)"
            )
        return plane

    def _certify(self, planes: list[Plane], shares: Floats) -> None:
        slope = shares @ np.array([plane.slope for plane in planes])
        fits = np.array([plane.fit for plane in planes])
        rises = np.array([plane.slope @ plane.x for plane in planes])
        lowest = self.regulariser.lowest(slope)
        magnitude = shares @ (np.abs(fits) + np.abs(rises)) + abs(lowest)
        self.bracket.bound(float(shares @ (fits - rises) + lowest - ROUNDING * magnitude))

    def descend(self) -> None:
        """Take proximal BFGS steps, or spectral ones where a matrix does not fit the domain."""
        here, regulariser = self.planes[-1], self.regulariser
        size = len(here.x)
        holds_matrix = size <= _LARGEST_MATRIX and is_built_in(regulariser.domain)
        stiffness = float(np.linalg.norm(here.slope)) or 1.0
        matrix: Floats | None = None
        recent, idle = [here.total], 0
        reserve = self.passes // 2 if self._level_steps() else 0
        step: Floats
        while self.passes > reserve and idle < _MOST_IDLE_STEPS and not self._stalled():
            if matrix is None:
                step = regulariser.nearest(stiffness * here.x - here.slope, stiffness) - here.x
            else:
                step = best_step(here.x, here.slope, HeldCurvature(matrix), regulariser)[0]
            # Spectral steps are fast only if they may rise for a while.
            there = self._along(here, step, here.total if holds_matrix else max(recent))
            if there is None:
                return
            moved, turned = there.x - here.x, there.slope - here.slope
            bend = float(moved @ turned)
            if bend > 1e-12 * np.linalg.norm(moved) * np.linalg.norm(turned):
                stiffness = bend / float(moved @ moved)
                if holds_matrix:
                    old = stiffness * np.eye(size) if matrix is None else matrix
                    matrix = _updated(old, moved, turned)
            else:
                stiffness /= 4
                matrix = None if matrix is None else matrix / 4
            idle = idle + 1 if abs(here.total - there.total) <= ROUNDING * abs(here.total) else 0
            here, recent = there, [*recent[-9:], there.total]

    def _stalled(self) -> bool:
        """Say whether the descent is done, or is crawling along a kink."""
        bracket, (passes, value) = self.bracket, self.milestone
        gap = bracket.value - bracket.lower
        if value - bracket.value > max(bracket.wanted, 1e-5 * gap if gap < math.inf else 0):
            self.milestone = self.passes, bracket.value
            return bracket.closed
        return bracket.closed or passes - self.passes > 60 + 5 * len(bracket.x)

    def _along(self, here: Plane, step: Floats, ceiling: float) -> Plane | None:
        for trial in range(min(_MOST_TRIALS, self.passes) if step.any() else 0):
            there = self._ask(self.regulariser.project(here.x + 0.4**trial * step))
            if there is not None and there.total <= ceiling + ROUNDING * abs(ceiling):
                return there
        return None

    def _level_steps(self) -> int:
        size = len(self.bracket.x)
        steps = int(min(_LEVEL_WORK / size**3, 4 * _MOST_PASSES))
        return steps if steps >= size else 0

    def level(self) -> None:
        """Move to the nearest point where all planes are `depth` below the best value.

        If there is none, the weights that prove it raise the lower bound.
        """
        bracket, regulariser = self.bracket, self.regulariser
        walls: list[tuple[Floats, Floats]] = []
        depth = min(bracket.value - bracket.lower, max(abs(bracket.value), 1.0)) / 2
        for _ in range(self._level_steps()):
            depth = min(depth, (bracket.value - bracket.lower) / 2)
            if bracket.closed or self.passes <= 0 or depth < bracket.wanted / 64:
                return
            centre, value = bracket.x, bracket.value
            move, weights = self._nearest_below(centre, value - depth, walls)
            shares, pushes = np.split(weights, [len(self.planes)])
            if shares.any():
                self._certify(self.planes, shares / shares.sum())
            if move is None:
                depth /= 2
                continue
            self.planes = _pruned(self.planes, shares, self.room)
            x = regulariser.project(centre + move)
            outward = centre + move - x
            if np.linalg.norm(outward) > ROUNDING * np.linalg.norm(x):
                walls = [*_pruned(walls, pushes, self.room), (x, outward)]
            if self._ask(x) is None:
                depth /= 2
            elif bracket.value < value - depth / 2:
                depth *= 2

    def _nearest_below(
        self, centre: Floats, level: float, walls: list[tuple[Floats, Floats]]
    ) -> tuple[Floats | None, Floats]:
        """Return the shortest move into the level set, if it is in reach, and its multipliers."""
        points = np.array([plane.x for plane in self.planes] + [x for x, _ in walls])
        normals = np.array(
            [plane.slope + self.regulariser.slope(plane.x) for plane in self.planes]
            + [outward for _, outward in walls]
        )
        excess = np.array([plane.total - level for plane in self.planes] + [0.0] * len(walls))
        excess += np.sum(normals * (centre - points), axis=1)
        reach = 1e3 * max(float(np.linalg.norm(centre)), 1.0)
        return _least_distance(normals, excess, reach)


def _require_convex(new: Plane, others: list[Plane]) -> None:
    # Near a minimum of 0, the size of the terms that cancelled shows only in the other values.
    noise = 1e-9 * max(float(np.median([abs(each.fit) for each in (new, *others)])), 1.0)
    for other in others:
        for below, above in ((new, other), (other, new)):
            rises = below.slope * (above.x - below.x)
            size = abs(below.fit) + abs(above.fit) + np.abs(rises).sum()
            if below.fit + rises.sum() - above.fit > 1e-6 * size + noise:
                raise NotConvexError(
                    "the loss is not convex, or its gradient is wrong somewhere: it lies below one "
                    "of its tangent planes, so no decision can be proved to be best"
                )


def _least_distance(normals: Floats, excess: Floats, reach: float) -> tuple[Floats | None, Floats]:
    """Minimise ‖d‖ subject to normals · d + excess ≤ 0 (Lawson and Hanson's reduction to NNLS)."""
    lengths = np.linalg.norm(normals, axis=1)
    lengths = np.where(lengths > 0, lengths, 1.0)
    distances = excess / lengths
    unit = float(distances.max())
    if unit <= 0:
        return None, np.zeros(len(excess))
    system = np.vstack([-normals.T / lengths, distances / unit])
    goal = np.zeros(len(system))
    goal[-1] = 1
    sizes = np.linalg.norm(system, axis=0) + np.finfo(float).tiny
    try:
        weights, miss = nnls(system / sizes, goal, maxiter=30 * len(excess))
    except RuntimeError:
        return None, np.zeros(len(excess))
    weights /= sizes
    if miss <= max(unit / reach, 1e-12):
        return None, weights / lengths
    # Solving the active constraints again keeps digits that the reduction loses on long moves.
    active = weights > 0
    move = np.linalg.lstsq(normals[active] / lengths[active, None], -distances[active])[0]
    return move, weights / lengths


def _pruned(items: list[Item], weights: Floats, room: int) -> list[Item]:
    """Drop the oldest items that carry no weight, until the rest fit."""
    dropped = set(np.flatnonzero(weights == 0)[: max(len(items) - room, 0)].tolist())
    return [item for number, item in enumerate(items) if number not in dropped]


def _updated(matrix: Floats, moved: Floats, turned: Floats) -> Floats:
    """Return the BFGS update, which maps the last move to the change of gradient."""
    expected = matrix @ moved
    if moved @ expected <= 0:
        return matrix
    gained = np.outer(turned, turned) / (moved @ turned)
    updated: Floats = matrix + gained - np.outer(expected, expected) / (moved @ expected)
    return updated
