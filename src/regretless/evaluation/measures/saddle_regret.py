"""How a game was played, against each round's own saddle point."""

from typing import Any

import jax
import numpy as np

from regretless.algorithms.core.predictions import matrices_at
from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.errors import InputError
from regretless.evaluation.recorder import Measure
from regretless.evaluation.saddle import (
    Saddles,
    beats_saddles,
    duality_gaps,
    payoffs,
    saddle_points,
)
from regretless.runtime.observer import Trace

_CACHE_BYTES = 32 * 2**20
_MATRIX_ENTRIES = 2**20


class GameMeasure(Measure):
    kinds = ("game",)

    def everyones_data(self, trace: Trace) -> Tree:
        """Return a chunk's data of all agents, since F_t does not split over processes."""
        everyone = self.context.everyone
        return jax.tree.map(
            lambda leaf: self.context.rows_of(everyone, np.asarray(leaf)[: trace.count]), trace.data
        )

    def scored_pairs(self, trace: Trace) -> list[Floats]:
        context = self.context
        return [context.rows_of(context.scored, part)[: trace.count] for part in trace.decisions]

    def saddles(self, trace: Trace) -> Saddles:
        """Return a chunk's saddle points, which runs on the same data solve only once."""
        solved: dict[tuple[int, int], Saddles] = self.context.found.setdefault("saddles", {})
        chunk = trace.start, trace.count
        if chunk not in solved:
            # Once it is full, chunks share the last place, so memory does not grow with T.
            if sum(part.nbytes for each in solved.values() for part in each) > _CACHE_BYTES:
                solved.popitem()
            solved[chunk] = saddle_points(self.context.problem, self.everyones_data(trace))
        return solved[chunk]


class SaddleRegret(GameMeasure):
    """|Σ_t F_t(x_j, y_j) − F_t(x*_t, y*_t)| for each scored agent, and its mean and envelopes.

    Over trials, average `signed_regret` before taking its size. `saddle_residual` bounds the
    error that the solver leaves in each.
    """

    curves = (
        "regret",
        "signed_regret",
        "network_regret",
        "upper_regret",
        "lower_regret",
        "saddle_residual",
    )

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        saddles, (x, y) = self.saddles(trace), self.scored_pairs(trace)
        data = self.everyones_data(trace)
        played = payoffs(self.context.problem, x, y, data)
        if beats_saddles(self.context.problem, saddles, x, y, data):
            self.kept["beaten"] = np.array(True)
        signed = self.running_total("signed", played - saddles.value[:, None], picked)
        regret = np.abs(signed)
        return {
            "regret": regret,
            "signed_regret": signed,
            "network_regret": regret.mean(axis=1),
            "upper_regret": regret.max(axis=1),
            "lower_regret": regret.min(axis=1),
            "saddle_residual": self.running_total("residual", saddles.residual, picked),
        }

    def review(self, curves: dict[str, Floats], models: Tree) -> list[str]:
        if "beaten" in self.kept:
            raise InputError(
                "an agent's decision was a better reply than the saddle point that the solver "
                "found for its round; the loss may not be convex-concave"
            )
        return []


class DualityGap(GameMeasure):
    """Σ_t max_y F_t(x_j, y) − min_x F_t(x, y_j), in which errors cannot cancel.

    It solves a problem for each scored agent and round, so it is measured only on request.
    """

    curves = ("duality_gap", "duality_gap_residual")
    by_default = False

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        (x, y), data = self.scored_pairs(trace), self.everyones_data(trace)
        found = [
            duality_gaps(self.context.problem, x[:, j], y[:, j], data) for j in range(x.shape[1])
        ]
        return {
            name: self.running_total(name, amounts, picked)
            for name, amounts in zip(self.curves, np.stack(found, axis=-1), strict=True)
        }


class PathVariation(GameMeasure):
    """Σ_(s<t) ‖x*_(s+1) − B_s x*_s‖ with the method's predictions B, and the same for y."""

    curves = ("path_variation", "path_variation_y")

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        saddles, curves = self.saddles(trace), {}
        for suffix, points in (("", saddles.x), ("_y", saddles.y)):
            prediction = getattr(self.context.algorithm, f"prediction{suffix}", None)
            following = _predicted(prediction, points, trace.start)
            expected = np.vstack([self.kept.get(f"next{suffix}", points[0]), following[:-1]])
            self.kept[f"next{suffix}"] = following[-1].copy()
            name, misses = f"path_variation{suffix}", np.linalg.norm(points - expected, axis=1)
            curves[name] = self.running_total(name, misses, picked)
        return curves


def _predicted(prediction: Any, points: Floats, start: int) -> Floats:
    if prediction is None:
        return points
    count, dimension = points.shape
    pieces = min(count, 1 + count * dimension**2 // _MATRIX_ENTRIES)
    return np.concatenate(
        [
            np.einsum("tij,tj->ti", matrices_at(prediction, start + 1 + rows), points[rows])
            for rows in np.array_split(np.arange(count), pieces)
        ]
    )
