"""Proximal Newton's method for the built-in losses on the built-in domains."""

import copy
import math

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.evaluation.hindsight.hessian import HeldHessian, ImplicitHessian, is_held
from regretless.evaluation.hindsight.optimum import ROUNDING, Bracket, NoMinimiserError, Optimum
from regretless.evaluation.hindsight.passes import Line, Survey, lower_bound, survey
from regretless.evaluation.hindsight.quadratic import best_step
from regretless.evaluation.hindsight.regulariser import Regulariser
from regretless.evaluation.hindsight.row_losses import HingeRows, RowLoss
from regretless.evaluation.hindsight.table import RowTable
from regretless.evaluation.hindsight.whitening import WhitenedHessian, Whitening, whitening_of

# Work is bounded by counts, never by the clock, so that results can be repeated.
_STEP_WORK = 1e10
_FEWEST_STEPS, _MOST_STEPS = 40, 600
_PRODUCT_WORK = 1.5e10
_FEWEST_PRODUCTS = 300
_MOST_IDLE_STEPS = 3
_FLOOR = 1e-15
"""Keeps a step finite along a feature whose rows have all gone flat."""

_WARM_START_ROWS = 25_000
_LARGEST_WHITENED = 600
_NARROWING = 0.2
_NARROWEST = 1e-13


def minimise_table(
    table: RowTable, loss: RowLoss, regulariser: Regulariser, start: Floats, tolerance: float
) -> Optimum:
    stride = int(table.rows // max(_WARM_START_ROWS, 50 * table.columns))
    if stride >= 4 and regulariser.confines:
        rough = _Newton(table.sample(1 / min(stride, 16)), loss, regulariser, start, 1e-2)
        start = rough.run().x
    newton = _Newton(table, copy.copy(loss), regulariser, start, tolerance)
    found = newton.run()
    if newton.bracket.closed or len(start) > _LARGEST_WHITENED or found.gap <= 1e-9 * found.value:
        return found
    if (whitening := whitening_of(table)) is None:
        return found
    again = _Newton(table, loss, regulariser, found.x, tolerance, whitening)
    again.bracket = newton.bracket
    return again.run()


class _Newton:
    """The hinge is descended with a rounded kink, which narrows whenever Newton has caught up."""

    def __init__(
        self,
        table: RowTable,
        loss: RowLoss,
        regulariser: Regulariser,
        x: Floats,
        tolerance: float,
        whitening: Whitening | None = None,
    ) -> None:
        self.whitening = whitening
        self.table, self.loss, self.regulariser, self.x = table, loss, regulariser, x
        self.bracket = Bracket(x, tolerance, lower=0.0)
        self.work = max(table.entries, 1) * loss.outputs + 10 * len(x)
        self.products_left = max(_PRODUCT_WORK / self.work, _FEWEST_PRODUCTS)
        self.accuracy = 0.1
        self.most_products = 8.0
        self.floor = _FLOOR * np.tile(table.column_squares, loss.outputs)
        self.nearly_there, self.caution = False, 0.0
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
            line = Line(self.table, self.loss, self.regulariser, self.x, step)
            self.x = self.regulariser.project(self.x + line.best_length(value, decrease) * step)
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
        if self.whitening is not None:
            hessian = WhitenedHessian(table, loss, self.whitening)
        elif is_held(table, loss):
            # On an unbounded domain with no l2, the lower bound needs the exact Newton step.
            exact = self.nearly_there and regulariser.is_open
            hessian = HeldHessian(table, loss, may_sample=not exact)
        else:
            hessian = ImplicitHessian(table, loss)
        here = survey(table, loss, self.x, hessian, self.caution)
        self._record(here)
        curvature = hessian.curvature(self.floor, self.accuracy, int(self.most_products))
        step, decrease = best_step(self.x, here.gradient, curvature, regulariser)
        self.nearly_there = decrease <= max(self.bracket.wanted, 1e-6 * self.bracket.value)
        self.caution = (
            0.0 if self.nearly_there else 30 * decrease / max(self.bracket.value, 30 * decrease)
        )
        if isinstance(hessian, ImplicitHessian):
            self.products_left -= hessian.products
            self.most_products = min(1.3 * self.most_products, 100)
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
            line = Line(self.table, self.loss, regulariser, centre, guess - centre)
            if line.at(1)[0] < line.at(0)[0]:
                self.x = guess
