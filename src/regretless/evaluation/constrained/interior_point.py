"""Dense convex quadratic programs, by Mehrotra's predictor and corrector."""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.sparse import csr_array

from regretless.base.arrays import Floats

_MOST_STEPS = 80
_MOST_IDLE_STEPS = 5
_ACCURACY = 1e-15
_MOST_SPARSE_ENTRIES = 2


def solve_quadratic(
    matrix: Floats, linear: Floats, rows: Floats, limits: Floats
) -> tuple[Floats, Floats]:
    """Minimise ½ vᵀ matrix v + ⟨linear, v⟩ subject to rows · v ≤ limits, as far as rounding lets.

    Return v and the multipliers. The caller scales the numbers to be near 1.
    """
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = 1
    program = _Program(matrix, linear, rows / lengths[:, None], limits / lengths)
    slack: Floats = np.maximum(program.limits, 1.0)
    v: Floats = np.zeros(len(linear))
    prices: Floats = 1 / slack
    best, least, idle = (v, slack, prices), np.inf, 0
    for _ in range(_MOST_STEPS):
        try:
            v, slack, prices = program.step(v, slack, prices)
        except LinAlgError:
            break
        error = program.error(v, slack, prices)
        idle += least < 1e-8
        if error < least:
            best, least, idle = (v, slack, prices), error, 0
        if least < _ACCURACY or idle == _MOST_IDLE_STEPS or not np.isfinite(error):
            break
    polished = program.polished(*best)
    v, _, prices = polished if program.error(*polished) < least else best
    return v, prices / lengths


class _Program:
    def __init__(self, matrix: Floats, linear: Floats, rows: Floats, limits: Floats) -> None:
        self.matrix, self.linear, self.rows, self.limits = matrix, linear, rows, limits
        self._is_short = np.count_nonzero(rows, axis=1) <= _MOST_SPARSE_ENTRIES
        self._short = csr_array(rows[self._is_short])
        width = np.flatnonzero(rows[~self._is_short].any(axis=0)).max(initial=0) + 1
        self._long = rows[~self._is_short, :width]

    def _residuals(self, v: Floats, slack: Floats, prices: Floats) -> tuple[Floats, Floats]:
        dual = self.matrix @ v + self.linear + prices @ self.rows
        return dual, self.rows @ v + slack - self.limits

    def error(self, v: Floats, slack: Floats, prices: Floats) -> float:
        dual, primal = self._residuals(v, slack, prices)
        missed = np.abs(primal) / np.maximum(np.abs(self.limits), 1)
        return float(np.max([np.abs(dual).max(), missed.max(), slack @ prices]))

    def polished(self, v: Floats, slack: Floats, prices: Floats) -> tuple[Floats, Floats, Floats]:
        """Solve the tight rows as equations, for the digits that the normal matrix loses."""
        tight = prices > slack
        rows, prices = self.rows[tight], np.where(tight, prices, 0)
        system = np.block([[self.matrix, rows.T], [rows, np.zeros((len(rows), len(rows)))]])
        system += 1e-11 * np.diag(np.repeat([1, -1], [len(v), len(rows)]))
        dual, primal = self._residuals(v, 0 * slack, prices)
        change = np.linalg.solve(system, -np.concatenate([dual, primal[tight]]))
        prices[tight] += change[len(v) :]
        v = v + change[: len(v)]
        return v, np.where(tight, 0, np.maximum(self.limits - self.rows @ v, 0)), prices.clip(0)

    def _normal_matrix(self, weights: Floats) -> Floats:
        normal: Floats = self.matrix + (self._short.T * weights[self._is_short]) @ self._short
        weighted = self._long * np.sqrt(weights[~self._is_short, None])
        width = weighted.shape[1]
        normal[:width, :width] += weighted.T @ weighted
        normal[np.diag_indices_from(normal)] *= 1 + 1e-14
        return normal

    def step(self, v: Floats, slack: Floats, prices: Floats) -> tuple[Floats, Floats, Floats]:
        dual, primal = self._residuals(v, slack, prices)
        factor = cho_factor(self._normal_matrix(prices / slack), check_finite=False)

        def direction(products: Floats) -> tuple[Floats, Floats, Floats, float]:
            right = -dual - ((prices * primal - products) / slack) @ self.rows
            move = cho_solve(factor, right, check_finite=False)
            loosen = -primal - self.rows @ move
            rise = -(products + prices * loosen) / slack
            fall = max(np.max(-loosen / slack), np.max(-rise / prices))
            return move, loosen, rise, 0.995 / max(fall, 0.995)

        products = slack * prices
        _, loosen, rise, length = direction(products)
        centring = ((slack + length * loosen) @ (prices + length * rise) / products.sum()) ** 3
        aim = centring * products.mean()
        move, loosen, rise, length = direction(products + length * loosen * rise - aim)
        return v + length * move, slack + length * loosen, prices + length * rise
