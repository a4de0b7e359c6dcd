"""The step that minimises a quadratic model plus the l1 term over a built-in domain.

It is an active-set method. On a face, each coordinate is either held at a bound or at 0, or free
within an interval on which the l1 term is linear. That leaves a linear solve with at most one
constraint: the ball's norm, or the sum of the simplex or of the l1 ball.

The unknown is the step, not the new point, because the lower bound needs digits of the step that
adding it to x would round away.
"""

from typing import Any

import numpy as np

from regretless.base.arrays import Floats
from regretless.evaluation.hindsight.curvature import Curvature
from regretless.evaluation.hindsight.regulariser import Regulariser
from regretless.problem.domains import Ball, L1Ball, Simplex

_MOST_SHIFTS = 40
_MOST_BENDS = 6


def best_step(
    x: Floats, gradient: Floats, curvature: Curvature, regulariser: Regulariser
) -> tuple[Floats, float]:
    """Minimise ⟨gradient, d⟩ + ½ ⟨d, H d⟩ + R(x + d) − R(x); return d and the model's decrease."""
    model = _Model(x, gradient, curvature, regulariser)
    return model.minimise()


class _Model:
    def __init__(
        self, x: Floats, gradient: Floats, curvature: Curvature, regulariser: Regulariser
    ) -> None:
        self.x, self.curvature, self.regulariser = x, curvature, regulariser
        self.gradient = gradient + regulariser.l2 * x
        self.domain = regulariser.domain
        self.kinked = bool(regulariser.l1) or isinstance(self.domain, L1Ball | Simplex)
        low, high = regulariser.limits()
        self.low, self.high = low - x, high - x

    def minimise(self) -> tuple[Floats, float]:
        step = np.zeros_like(self.x)
        slope, value = self.gradient, 0.0
        signs = np.sign(self.x)
        free = self._inside(step, signs)
        multiplier = self._guess_multiplier(free, signs)
        self._release(step, slope, multiplier, free, signs)
        settled = np.inf
        for _ in range(self.curvature.most_faces):
            move, multiplier = self._face_move(step, slope, multiplier, free, signs)
            step, blocked = self._advance(step, move, signs)
            slope, value = self._measure(step)
            if blocked.any():
                free &= ~blocked
                signs = np.where(free, signs, np.sign(self.x + step))
            elif value >= settled or not self._release(step, slope, multiplier, free, signs):
                break
            else:
                settled = value
        return step, -value

    def _measure(self, step: Floats) -> tuple[Floats, float]:
        """Return the slope of the model's smooth part, and the model's value."""
        bent = self.curvature.times(step) + self.regulariser.l2 * step
        lasso = self.regulariser.l1 * np.sum(np.abs(self.x + step) - np.abs(self.x))
        return self.gradient + bent, float(step @ (self.gradient + 0.5 * bent) + lasso)

    def _interval(self, signs: Floats) -> tuple[Floats, Floats]:
        """Return the bounds on the step within which no coordinate changes sign."""
        if not self.kinked:
            return self.low, self.high
        return (
            np.where(signs >= 0, np.maximum(self.low, -self.x), self.low),
            np.where(signs <= 0, np.minimum(self.high, -self.x), self.high),
        )

    def _inside(self, step: Floats, signs: Floats) -> Any:
        low, high = self._interval(signs)
        return (low < step) & (step < high)

    def _guess_multiplier(self, free: Any, signs: Floats) -> float:
        """Return the constraint's multiplier as it would be if x were optimal."""
        if not free.any():
            return 0.0
        slope = (self.gradient + self.regulariser.l1 * signs)[free]
        if isinstance(self.domain, Simplex):
            return -float(slope.mean())
        if isinstance(self.domain, L1Ball) and np.abs(self.x).sum() > 0.999 * self.domain.radius:
            return max(-float(np.mean(slope * signs[free])), 0.0)
        if isinstance(self.domain, Ball) and np.linalg.norm(self.x) > 0.999 * self.domain.radius:
            return max(-float(slope @ self.x[free]) / self.domain.radius**2, 0.0)
        return 0.0

    def _release(
        self, step: Floats, slope: Floats, multiplier: float, free: Any, signs: Floats
    ) -> bool:
        """Free, in place, the held coordinates that would gain by moving. Say if there were any."""
        point = self.x + step
        price = self.regulariser.l1 + (0.0 if isinstance(self.domain, Ball) else multiplier)
        held = ~free
        rises = held & (step < self.high) & (slope + np.where(point >= 0, price, -price) < 0)
        falls = held & (step > self.low) & (slope + np.where(point > 0, price, -price) > 0)
        signs[rises & (point == 0)] = 1
        signs[falls & (point == 0)] = -1
        free |= rises | falls
        return bool(rises.any() or falls.any())

    def _face_move(
        self, step: Floats, slope: Floats, multiplier: float, free: Any, signs: Floats
    ) -> tuple[Floats, float]:
        """Return the move to the face's minimiser, and the constraint's multiplier there."""
        move = np.zeros_like(step)
        if not free.any():
            return move, 0.0
        descent = -(slope + self.regulariser.l1 * signs)[free]
        point = (self.x + step)[free]
        if isinstance(self.domain, Ball):
            move[free], multiplier = self._ball_move(point, descent, multiplier, free)
            return move, multiplier
        solve = self.curvature.solver(free, self.regulariser.l2)
        if not isinstance(self.domain, Simplex | L1Ball):
            move[free] = solve(descent)
            return move, 0.0
        normal = signs[free]
        total, least = (self.domain.radius, 0) if isinstance(self.domain, L1Ball) else (1, -np.inf)
        room, response = total - normal @ point, solve(normal)
        # The second round removes what cancellation left of the first, along flat directions.
        for _ in range(2):
            unbound = solve(descent - multiplier * normal)
            change = max((normal @ unbound - room) / (normal @ response), least - multiplier)
            multiplier += change
        move[free] = unbound - change * response
        return move, multiplier

    def _ball_move(
        self, point: Floats, descent: Floats, shift: float, free: Any
    ) -> tuple[Floats, float]:
        """Find the ridge that puts the minimiser on the sphere (Moré and Sorensen, 1983)."""
        assert isinstance(self.domain, Ball)
        radius = self.domain.radius
        for _ in range(_MOST_SHIFTS):
            solve = self.curvature.solver(free, self.regulariser.l2 + shift)
            move = solve(descent - shift * point)
            target = point + move
            norm = float(np.linalg.norm(target))
            if norm == 0 or (shift == 0 and norm <= radius):
                return move, 0.0
            response = solve(target)
            change = max((norm / radius - 1) * norm**2 / float(target @ response), -shift)
            shift += change
            # So small a change of the ridge moves the minimiser along a straight line.
            if abs(change) * np.linalg.norm(response) <= max(
                self.curvature.accuracy**0.5 * np.linalg.norm(move), 1e-15 * radius
            ):
                break
        move = move - change * response
        if np.linalg.norm(point + move) > radius * (1 + 1e-14):
            move = self.regulariser.project(point + move) - point
        return move, shift

    def _advance(self, step: Floats, move: Floats, signs: Floats) -> tuple[Floats, Any]:
        """Follow a move as far as the face allows. Return the step and the coordinates stopped."""
        low, high = self._interval(signs)
        wall = np.where(move > 0, high, low)
        with np.errstate(over="ignore"):
            reach = np.divide(wall - step, move, out=np.full(len(move), np.inf), where=move != 0)
        first = max(float(reach.min()), 0.0)
        if first >= 1:
            return step + move, reach < 1
        blocked = reach <= first
        stopped = np.where(blocked, wall, np.clip(step + first * move, low, high))
        # Bending the path at the walls can settle many coordinates at once.
        to_beat = self._measure(stopped)[1]
        for length in 0.25 ** np.arange(_MOST_BENDS):
            if length <= first:
                break
            bent: Floats = np.clip(step + length * move, low, high)
            if isinstance(self.domain, Simplex | L1Ball):
                bent = self._within_total(bent)
            if self._measure(bent)[1] < to_beat:
                return bent, (reach < length) | ((move != 0) & ~self._inside(bent, signs))
        return stopped, blocked

    def _within_total(self, step: Floats) -> Floats:
        point = self.x + step
        return np.where(point == 0, step, self.regulariser.project(point) - self.x)
