"""Proximal Newton's method for the built-in losses on the built-in domains."""

import math

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.evaluation.hindsight.hessian import LARGEST_HELD, HeldHessian, ImplicitHessian
from regretless.evaluation.hindsight.optimum import ROUNDING, Bracket, NoMinimiserError, Optimum
from regretless.evaluation.hindsight.passes import Line, Survey, lower_bound, survey
from regretless.evaluation.hindsight.quadratic import best_step
from regretless.evaluation.hindsight.regulariser import Regulariser
from regretless.evaluation.hindsight.row_losses import HingeRows, RowLoss
from regretless.evaluation.hindsight.table import Table

# Work is bounded by counts, never by the clock, so that results can be repeated.
_STEP_WORK = 1e10
_FEWEST_STEPS, _MOST_STEPS = 40, 600
_PRODUCT_WORK = 4e10
_FEWEST_PRODUCTS = 300
_MOST_IDLE_STEPS = 3
_MOST_TRIALS = 40

_WARM_START_ROWS = 25_000
_NARROWING = 0.2
_NARROWEST = 1e-13


def minimise_table(
    table: Table, loss: RowLoss, regulariser: Regulariser, start: Floats, tolerance: float
) -> Optimum:
    stride = int(table.rows // max(_WARM_START_ROWS, 50 * table.columns))
    if stride >= 4 and regulariser.confines:
        rough = _Newton(table.every(min(stride, 16)), loss, regulariser, start, 1e-2)
        start = rough.run().x
    return _Newton(table, loss, regulariser, start, tolerance).run()


class _Newton:
    """The hinge is descended with a rounded kink, which narrows whenever Newton has caught up."""

    def __init__(
        self, table: Table, loss: RowLoss, regulariser: Regulariser, x: Floats, tolerance: float
    ) -> None:
        self.table, self.loss, self.regulariser, self.x = table, loss, regulariser, x
        self.bracket = Bracket(x, tolerance, lower=0.0)
        self.work = max(table.entries, 1) * loss.outputs + 10 * len(x)
        self.products_left = max(_PRODUCT_WORK / self.work, _FEWEST_PRODUCTS)
        self.accuracy = 0.1
        self.last_centre: Floats | None = None

    def run(self) -> Optimum:
        bracket, idle = self.bracket, 0
        steps = int(np.clip(_STEP_WORK / self.work, _FEWEST_STEPS, _MOST_STEPS))
        for steps_left in reversed(range(steps)):
            here, step, decrease = self._model()
            value = here.smooth + self.regulariser(self.x)
            blur = here.smooth - here.exact
            idle += decrease <= ROUNDING * value
            spent = not steps_left or self.products_left <= 0
            centred = decrease <= 0.1 * blur or idle > 0
            narrows = centred and self._may_narrow(blur)
            last = spent or (idle >= _MOST_IDLE_STEPS and not narrows)
            if last or max(decrease, 0.1 * blur) <= bracket.wanted:
                bracket.bound(lower_bound(self.table, self.loss, self.regulariser, self.x, step))
            self.x = self._searched(step, value, decrease)
            if last or value - blur - decrease - bracket.lower <= bracket.wanted:
                self._record(survey(self.table, self.loss, self.x))
                if last or bracket.closed:
                    break
            if narrows:
                self._narrow()
                idle = 0
        return bracket.optimum()

    def _model(self) -> tuple[Survey, Floats, float]:
        """Return the loss at x, Newton's step and the decrease that it promises."""
        table, loss, regulariser = self.table, self.loss, self.regulariser
        hessian: HeldHessian | ImplicitHessian
        if len(self.x) <= LARGEST_HELD:
            # On the whole space with no l2, the lower bound needs the exact Newton step.
            may_sample = bool(regulariser.l2) or not regulariser.is_whole_space
            hessian = HeldHessian(table, loss, may_sample=may_sample)
        else:
            hessian = ImplicitHessian(table, loss)
        here = survey(table, loss, self.x, hessian)
        self._record(here)
        curvature = hessian.curvature(self.accuracy)
        step, decrease = best_step(self.x, here.gradient, curvature, regulariser)
        if isinstance(hessian, ImplicitHessian):
            self.products_left -= hessian.products
            progress = abs(decrease) / max(self.bracket.value, 1)
            self.accuracy = float(np.clip(progress**0.25, 1e-4, 0.1))
        return here, step, decrease

    def _record(self, here: Survey) -> None:
        if not math.isfinite(here.smooth):
            raise InputError("the total loss is too large to compute; scale the data")
        if self.table.rows and not here.mistakes and not self.regulariser.confines:
            raise NoMinimiserError(
                "the classes are separable, so the loss keeps falling as the decision grows and "
                "no decision is best; give the loss an l2 term, or use a bounded domain such as "
                "Ball(10.0)"
            )
        self.bracket.offer(self.x, here.exact + self.regulariser(self.x))

    def _searched(self, step: Floats, value: float, decrease: float) -> Floats:
        """Return a point near the lowest one along the step."""
        x, regulariser = self.x, self.regulariser
        line = Line(self.table, self.loss, x, step)
        may_extend = regulariser.is_whole_space and not regulariser.l1
        short, long, length = 0.0, math.inf, 1.0
        for _ in range(_MOST_TRIALS):
            point = x + length * step
            fit, slope = line.at(length)
            slope += float(step @ (regulariser.l2 * point + regulariser.l1 * np.sign(point)))
            gain = value - fit - regulariser(point)
            if length == 1 and abs(gain) + abs(decrease) <= 16 * ROUNDING * value:
                return regulariser.project(point)
            falls = gain > 0 and slope < 0
            at_end = length >= (8 if may_extend else 1)
            if (gain > 0 and abs(slope) <= 0.3 * decrease) or (falls and at_end):
                return regulariser.project(point)
            if length == 1 and gain >= 0.5 * decrease > 0 and not falls:
                return regulariser.project(point)
            short, long = (length, long) if falls else (short, length)
            if long <= 1.01 * short:
                break
            length = 2 * short if long == math.inf else max((short + long) / 2 * bool(short), long / 4)
        return regulariser.project(x + short * step)

    def _may_narrow(self, blur: float) -> bool:
        if not isinstance(self.loss, HingeRows):
            return False
        return self.loss.width > _NARROWEST and blur > 0.3 * self.bracket.wanted

    def _narrow(self) -> None:
        """Sharpen the hinge, and guess its minimiser: near the end it is linear in the width."""
        assert isinstance(self.loss, HingeRows)
        self.loss.width *= _NARROWING
        centre, previous, regulariser = self.x, self.last_centre, self.regulariser
        self.last_centre = centre
        if previous is not None:
            guess = regulariser.project(centre + _NARROWING * (centre - previous))
            line = Line(self.table, self.loss, centre, guess - centre)
            if line.at(1)[0] + regulariser(guess) < line.at(0)[0] + regulariser(centre):
                self.x = guess
