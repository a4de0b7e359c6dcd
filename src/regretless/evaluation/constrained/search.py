"""A proximal bundle method on an exact penalty, in the norm of the Lagrangian's Hessian.

On smooth functions it is sequential quadratic programming and needs few passes. At a kink, the cuts
of rejected steps build up the shape that a Hessian cannot. See Kiwiel, "Exact penalty functions in
proximal bundle methods for constrained convex nondifferentiable minimization".
"""

import math
from typing import NamedTuple

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.evaluation.constrained.cuts import Cuts
from regretless.evaluation.constrained.kinks import BESIDE_ZERO
from regretless.evaluation.constrained.model import ROUNDING, CuttingPlanes, is_open
from regretless.evaluation.constrained.oracle import ConstraintOracle
from regretless.evaluation.hindsight import NoMinimiserError, NotConvexError
from regretless.problem.domains import Domain

_TOLERANCE = 1e-9
_MOST_IDLE_STEPS = 12
_RUNAWAY = 1e15


class Point(NamedTuple):
    x: Floats
    cost: float
    violation: float
    feasible: bool
    """Whether every violation is within what a relative change of 1e-9 in x could cause."""


class Search:
    """Minimises the cost, of which Σ l1 |x| is a known part, or with l1=None the violation."""

    def __init__(
        self, oracle: ConstraintOracle, domain: Domain, start: Floats, l1: Floats | None
    ) -> None:
        self._oracle, self._has_cost, size = oracle, l1 is not None, len(start)
        empty = Cuts.none(size)
        self._model = model = CuttingPlanes(
            domain, np.zeros(size) if l1 is None else l1, empty, empty
        )
        centre = self._visit(start)
        if centre is None:
            raise InputError(
                "the cost, a constraint or one of their gradients is not finite at the first point "
                "tried; choose a domain on which all are"
            )
        self.centre, self.lower, self.reach = centre, -math.inf, math.inf
        slopes = np.linalg.norm(model.constraints.slopes, axis=1)
        steepness = float(slopes[model.constraints.at(start).argmax()]) or 1.0
        if self._has_cost:
            self._slope = float(np.linalg.norm(np.abs(model.costs.slopes[0]) + model.l1)) or 1.0
            model.price = self._slope / steepness
            self._damping = self._slope / self._length
        else:
            self._slope = steepness
            self._damping = steepness / max(self._length, 2 * centre.violation / steepness)
        self._dearest = 1e12 * model.price

    @property
    def _length(self) -> float:
        return max(float(np.abs(self.centre.x).max()), 1.0)

    def _merit(self, point: Point) -> float:
        return point.cost + self._model.price * point.violation

    @property
    def _wanted(self) -> float:
        """The gap that is small enough."""
        if self._has_cost:
            return _TOLERANCE * max(abs(self.centre.cost), min(self._slope, 1.0))
        return 1e-3 * self.centre.violation

    @property
    def _done(self) -> bool:
        closed = self._merit(self.centre) - self.lower <= self._wanted
        return closed and self.centre.feasible if self._has_cost else closed or self.centre.feasible

    def run(self) -> "Search":
        idle, kinked, model, size = 0, False, self._model, len(self.centre.x)
        for _ in range(int(np.clip(4e8 / size**3, 100, 1000))):
            if self._done or idle == _MOST_IDLE_STEPS:
                break
            if idle >= _MOST_IDLE_STEPS // 2 and not kinked:
                # Nearly equal cuts of a smooth function cost the last digits of Newton's step.
                model.costs, model.constraints = model.costs.newest(), model.constraints.newest()
                model.walls = model.walls.newest()
            target = self.centre.x + self._step()
            self._raise_lower_bound()
            hope = self._merit(self.centre) - model(target)
            settled = hope < self._wanted
            kinked |= idle >= _MOST_IDLE_STEPS // 2 and not settled
            idle = idle + 1 if settled else 0
            self._judge(self._visit(model.inside(target)), hope, settled)
        return self

    def _raise_lower_bound(self) -> None:
        if is_open(self._model.domain):
            needed = (1e3 if self._has_cost else 1e6) * self._length
            if needed > self.reach or math.isinf(self.reach):
                self.reach, self.lower = 2 * needed, -math.inf
        self.lower = max(self.lower, self._model.lower_bound(self.reach))

    def _step(self) -> Floats:
        """Solve the model, and raise the price of a violation until it is not worth paying."""
        model, x, length = self._model, self.centre.x, self._length
        curvature = self._curvature() + self._damping * np.eye(len(x))
        while True:
            step = model.step(x, curvature, length, self._slope * length)
            cheap = model.constraints.weights.sum() > 0.7 * model.price
            cheap = cheap and not self._weights_cancel(x + step)
            if not (self._has_cost and cheap and model.price < self._dearest):
                return step
            model.price *= 3

    def _weights_cancel(self, target: Floats) -> bool:
        """An equality's two sides take up any price, and pull against each other with it."""
        cuts = self._model.constraints
        lengths = np.linalg.norm(cuts.slopes, axis=1)
        is_met = np.all(cuts.at(target) <= _TOLERANCE * lengths * self._length)
        net = np.linalg.norm(cuts.weights @ cuts.slopes)
        return bool(is_met and net < 0.01 * cuts.weights @ lengths)

    def _curvature(self) -> Floats:
        x, oracle = self.centre.x, self._oracle
        keys, weights = self._model.constraints.heaviest(oracle.width)
        total = np.zeros((len(x), len(x)))
        parts = [oracle.curvature(x, keys, weights)] if len(keys) else []
        for part in [*parts, oracle.cost_curvature(x)] if self._has_cost else parts:
            # Beside a kink such as that of ‖x‖₂, the Hessian is huge and says nothing.
            if np.abs(part).max() < 1e10 * self._slope / self._length:
                total += part
        values, vectors = np.linalg.eigh(total)
        convex: Floats = (vectors * np.maximum(values, 0)) @ vectors.T
        return convex

    def _judge(self, trial: Point | None, hope: float, idle: bool) -> None:
        """Move to the trial if it kept some of the model's promise, and adapt the damping."""
        if trial is None:
            self._damping *= 10
            return
        merit = self._merit(self.centre)
        noise = ROUNDING * (abs(merit) + self._slope * self._length)
        gain = merit - self._merit(trial) + noise
        if gain >= 0.05 * hope:
            self.centre = trial
        if gain >= 0.5 * hope or idle:
            self._damping = max(self._damping / 5, 1e-14 * self._slope / self._length)
        elif gain < -3 * hope:
            self._damping *= 2
        if self._length > _RUNAWAY:
            raise NoMinimiserError(
                "the cost keeps falling as the decision grows, so no decision is best; use a "
                "bounded domain such as Ball(10.0)"
            )

    def _visit(self, x: Floats) -> Point | None:
        """Make a pass at x and keep its cuts. None means that something is not finite there."""
        model, oracle = self._model, self._oracle
        x = np.where(np.abs(x) <= max(1e-16 * np.abs(x).max(), BESIDE_ZERO), BESIDE_ZERO, x)
        cost, slope = oracle.cost(x) if self._has_cost else (0.0, np.zeros(len(x)))
        keys = np.union1d(oracle.worst(x), model.constraints.heaviest(oracle.width)[0])
        values, slopes = oracle.tangents(x, keys)
        if not all(np.isfinite(part).all() for part in (cost, slope, values, slopes)):
            return None
        rest, violation = cost - float(model.l1 @ np.abs(x)), float(values.max(initial=0))
        costs = Cuts.one(x, rest, slope - model.l1 * np.sign(x))
        constraints = Cuts.touching(x, values, slopes, keys)
        _require_below("the cost", model.costs, x, rest, abs(cost) + np.abs(slope).sum())
        known = np.searchsorted(keys, model.constraints.keys).clip(max=len(keys) - 1)
        ceilings = np.where(keys[known] == model.constraints.keys, values[known], violation)
        _require_below("a constraint", model.constraints, x, ceilings, np.abs(values).max())
        model.costs = model.costs.joined(costs, 4 * oracle.width if self._has_cost else 1)
        model.constraints = model.constraints.joined(constraints, 6 * oracle.width)
        allowed = _TOLERANCE * np.linalg.norm(slopes, axis=1) * max(np.abs(x).max(), 1e-3)
        return Point(x, cost, violation, bool(np.all(values <= allowed)))


def _require_below(
    name: str, cuts: Cuts, x: Floats, ceilings: Floats | float, magnitude: float
) -> None:
    if np.any(cuts.at(x) - ceilings > 1e-6 * (cuts.magnitudes(x) + magnitude)):
        raise NotConvexError(f"{name} is not convex, so no decision can be proved to be best")
