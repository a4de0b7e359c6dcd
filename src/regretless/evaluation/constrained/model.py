"""What the cuts say of the problem: a step to try, and a proven lower bound."""

from dataclasses import dataclass, field

import numpy as np

from regretless.base.arrays import Floats
from regretless.evaluation.constrained.cuts import Cuts
from regretless.evaluation.constrained.interior_point import solve_quadratic
from regretless.problem.domains import (
    Ball,
    Box,
    Domain,
    L1Ball,
    Simplex,
    WholeSpace,
    farthest_along,
    nearest,
)

ROUNDING = 1e-14


def is_open(domain: Domain) -> bool:
    return type(domain) in (WholeSpace, Box) and not domain.bounded


@dataclass
class CuttingPlanes:
    """max(costs) + Σ l1 |x| + price · max(0, constraints), on the domain."""

    domain: Domain
    l1: Floats
    costs: Cuts
    constraints: Cuts
    price: float = 1.0
    walls: Cuts = field(init=False)
    """Planes that touch a domain which is no polytope of ours."""
    l1_slope: Floats = field(init=False)
    """The slope of the ℓ1 term at the last step's end."""

    def __post_init__(self) -> None:
        self.walls, self.l1_slope = Cuts.none(len(self.l1)), np.zeros(len(self.l1))

    def __call__(self, x: Floats) -> float:
        violation = self.constraints.at(x).max(initial=0)
        return float(self.costs.at(x).max() + self.l1 @ np.abs(x) + self.price * violation)

    def inside(self, x: Floats) -> Floats:
        """Project on the domain, and remember the wall that x was beyond."""
        inside = nearest(self.domain, x)
        distance = np.linalg.norm(x - inside)
        is_polytope = type(self.domain) in (WholeSpace, Box, Simplex, L1Ball)
        if not is_polytope and distance > ROUNDING * np.linalg.norm(x):
            outward = x if type(self.domain) is Ball else x - inside
            outward = outward / np.linalg.norm(outward)
            wall = Cuts.one(0 * x, -farthest_along(self.domain, outward), outward)
            self.walls = self.walls.joined(wall, 4 * len(x) + 30)
        return inside

    def step(self, x: Floats, curvature: Floats, length: float, height: float) -> Floats:
        """Return the d that minimises the model at x + d plus ½ dᵀ curvature d, and weigh the cuts.

        The program's variables are the rise of the cost and of the priced violation, in units of
        `height`, then d and the rise of |x|, in units of `length`.
        """
        size = len(x)
        sizes = size if self.l1.any() or type(self.domain) is L1Ball else 0
        blocks = self._cut_rows(x, length, height) + self._domain_rows(x / length, length, sizes)
        rows = np.vstack(
            [np.pad(a, [(0, 0), (0, 2 + size + sizes - a.shape[1])]) for a, _ in blocks]
        )
        linear = np.concatenate([[1, 1], np.zeros(size), self.l1[:sizes] * length / height])
        matrix = np.pad(curvature * length**2 / height, (2, sizes))
        if type(self.domain) is Ball:
            bend = self.walls.weights.sum() / self.domain.radius
            matrix[2 : 2 + size, 2 : 2 + size] += bend * length**2 / height * np.eye(size)
        along = np.eye(len(linear))
        if type(self.domain) is Simplex:
            # As two inequalities, Σ d = 0 would leave an interior-point method no interior.
            along[2 : 2 + size, 2 : 2 + size] -= 1 / size
            matrix, rows = along @ matrix @ along + np.eye(len(linear)) - along, rows @ along
        v, prices = solve_quadratic(matrix, linear, rows, np.concatenate([b for _, b in blocks]))

        costs, constraints, _, walls, *others = np.split(
            prices, np.cumsum([len(b) for _, b in blocks])
        )
        self.costs = self.costs._replace(weights=costs / costs.sum())
        self.constraints = self.constraints._replace(weights=constraints * self.price / costs.sum())
        self.walls = self.walls._replace(weights=walls * height / length)
        if sizes:
            up, down = others[:2]
            self.l1_slope = self.l1 * (up - down) / np.maximum(up + down, np.finfo(float).tiny)
        step: Floats = along[2 : 2 + size] @ v * length
        return step

    def _cut_rows(self, x: Floats, length: float, height: float) -> list[tuple[Floats, Floats]]:
        def block(cuts: Cuts, factor: float, rises: list[int], top: float) -> tuple[Floats, Floats]:
            front = np.tile(rises, (len(cuts.keys), 1))
            return np.hstack([front, cuts.slopes * length * factor]), (top - cuts.at(x)) * factor

        return [
            block(self.costs, 1 / height, [-1, 0], self.costs.at(x).max()),
            block(self.constraints, self.price / height, [0, -1], 0.0),
            (np.array([[0.0, -1.0]]), np.zeros(1)),
            block(self.walls, 1 / length, [0, 0], 0.0),
        ]

    def _domain_rows(self, x: Floats, unit: float, sizes: int) -> list[tuple[Floats, Floats]]:
        domain, size = self.domain, len(x)
        moves, growths = np.eye(size, 2 + size + sizes, 2), np.eye(size, 2 + size + sizes, 2 + size)
        blocks: list[tuple[Floats, Floats]]
        blocks = [(s * moves - growths, np.abs(x) - s * x) for s in (1, -1) if sizes]
        # Without a ceiling, a size that costs nothing would drift to infinity.
        free = (self.l1 == 0) & (type(domain) is not L1Ball)
        blocks += [(growths[free], np.full(free.sum(), 1e3))] if sizes else []
        if type(domain) is Box:
            sides = (moves, domain.high / unit - x), (-moves, x - domain.low / unit)
            blocks += [(rows[np.isfinite(room)], room[np.isfinite(room)]) for rows, room in sides]
        elif type(domain) is Simplex:
            blocks += [(-moves, x)]
        elif type(domain) is L1Ball:
            room = domain.radius / unit - np.abs(x).sum()
            blocks += [(growths.sum(axis=0)[None], np.array([room]))]
        return blocks

    def lower_bound(self, reach: float) -> float:
        """Minimise the weighted sum of the cuts, which no feasible point's cost is below.

        This holds whatever the weights are, so it does not rest on the step's accuracy. On an
        open domain it is taken over |x_j| ≤ `reach`.
        """
        both = self.costs, self.constraints
        slope = np.sum([cuts.weights @ cuts.slopes for cuts in both], axis=0)
        offset = sum(cuts.weights @ cuts.offsets for cuts in both)
        magnitude = sum(cuts.weights @ np.abs(cuts.offsets) for cuts in both)
        domain = self.domain
        if is_open(domain):
            low, high = (domain.low, domain.high) if isinstance(domain, Box) else (-reach, reach)
            domain = Box(
                np.where(np.isinf(low), -reach, low), np.where(np.isinf(high), reach, high)
            )
        l1_slopes = self.l1_slope, np.clip(-slope, -self.l1, self.l1)
        fall = min(farthest_along(domain, -slope - each) for each in l1_slopes)
        return float(offset - fall - ROUNDING * (magnitude + abs(fall)))
