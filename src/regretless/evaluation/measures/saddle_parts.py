"""Each player's share of a game's regret, in which the two players' errors cannot cancel."""

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.evaluation.measures.saddle_regret import GameMeasure
from regretless.evaluation.saddle import payoffs
from regretless.runtime.observer import Trace


class SaddleParts(GameMeasure):
    """Σ_t F_t(x_j, y*) − F_t(x*, y*) ≥ 0 and Σ_t F_t(x*, y_j) − F_t(x*, y*) ≤ 0.

    The signed regret is their sum, plus a term in which the two errors interact.
    """

    curves = ("regret_x", "regret_y")
    by_default = False

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        saddles, (x, y) = self.saddles(trace), self.scored_pairs(trace)
        best_x = np.broadcast_to(saddles.x[:, None], x.shape)
        best_y = np.broadcast_to(saddles.y[:, None], y.shape)
        game, data = self.context.problem, self.everyones_data(trace)
        return {
            name: self.running_total(
                name, payoffs(game, *pair, data) - saddles.value[:, None], picked
            )
            for name, pair in zip(self.curves, ((x, best_y), (best_x, y)), strict=True)
        }
