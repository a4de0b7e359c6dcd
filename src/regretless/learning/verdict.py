"""Was joining worth it to a site? The answer from its own test rows, with its uncertainty."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.data.columns.schema import Schema
from regretless.data.formats.diagnostics import quoted
from regretless.learning.scoring import NO_SITE, TestScores
from regretless.learning.statistics import CONFIDENCE, Estimate, auc_of, mean_of, plain, r2_of

BETTER, WORSE, TOO_CLOSE, NO_SIGNAL = "better", "worse", "too close", "no signal"
MAIN_METRIC = {"regression": "r2", "binary": "auc", "multiclass": "accuracy"}
_COMPARED = ("network", "alone", "pooled", "baseline")
_LEAST_GAIN, _LEAST_SHARE = 0.002, 0.1
_LEAKED = {"r2": 0.005, "auc": 0.01, "accuracy": 0.005}
"""What is left of the errors of each site's mean, in a score that is too good to be true."""
_MISSED = 0.2
_FEWEST_OF_A_CLASS = 4


class OwnRows:
    """The test rows that belong to a site, each scored by that site's models."""

    def __init__(
        self, schema: Schema, scores: TestScores, times: Ints | None, *, probabilities: bool
    ) -> None:
        self._schema, self._scores, self._times = schema, scores, times
        self._rows = np.flatnonzero(scores.owners >= 0)
        self._metrics = {
            "regression": ["r2", "rmse"],
            "binary": ["auc", "accuracy"],
            "multiclass": ["accuracy"],
        }[schema.task] + ["log_loss"] * probabilities
        # Test rows of one class have no AUC.
        known = np.isfinite(self._estimate("network", MAIN_METRIC[schema.task]).value)
        self.metric = MAIN_METRIC[schema.task] if known or not schema.labels else "accuracy"
        self.exist = bool(np.isfinite(self._estimate("network").value))

    def _estimate(
        self, learner: str, metric: str | None = None, rows: Ints | None = None
    ) -> Estimate:
        rows = self._rows if rows is None else rows
        (first, merits, losses), targets = (
            self._scores.own[learner][rows].T,
            self._scores.targets[rows],
        )
        match metric or self.metric:
            case "auc":
                return auc_of(first, targets)
            case "r2":
                return r2_of(merits, targets)
            case "rmse":
                unit = np.diff(self._schema.decode_targets([0.0, 1.0]))[0]
                return Estimate(unit * np.sqrt(mean_of(merits).value), np.zeros(len(rows)))
            case "log_loss":
                return mean_of(losses)
        return mean_of(merits)

    def _interval(self, difference: Estimate, rows: Ints | None = None) -> tuple[float, float]:
        rows = self._rows if rows is None else rows
        return difference.interval(None if self._times is None else self._times[rows])

    def _judged(self, network: Estimate, alone: Estimate, rows: Ints | None = None) -> str:
        gain = network.less(alone)
        low, high = self._interval(gain, rows)
        # Near a perfect score, a small gain removes a large share of the errors.
        least = min(_LEAST_GAIN, max(_LEAST_SHARE * (1 - alone.value), 1e-5))
        if low > 0 and gain.value >= least:
            return BETTER
        return WORSE if high < 0 and gain.value <= -least else TOO_CLOSE

    def _has_signal(self, learner: str) -> bool:
        """Beating the mean is not enough if knowing each site's own mean does as well."""
        found = self._estimate(learner)
        gains = (found.less(self._estimate(mean)) for mean in ("baseline", "site_baseline"))
        return all(self._interval(gain)[0] > 0 for gain in gains)

    def summary(self, sites: Sequence[str], training_rows: Sequence[int]) -> dict[str, Any]:
        """Return the content of `own_rows`."""
        verdict = self._judged(self._estimate("network"), self._estimate("alone"))
        if not (self._has_signal("network") or self._has_signal("alone")):
            verdict = NO_SIGNAL
        elif len(sites) == 1 or not self._enough_of_each_class(self._rows):
            verdict = TOO_CLOSE
        order = self._rows[np.argsort(self._scores.owners[self._rows], kind="stable")]
        groups = np.split(order, np.searchsorted(self._scores.owners[order], range(1, len(sites))))
        return {
            "metric": self.metric,
            **{learner: plain(self._estimate(learner).value) for learner in _COMPARED},
            "sites": list(map(self._of_site, sites, training_rows, groups)),
            "verdict": verdict,
        }

    def _of_site(self, name: str, training_rows: int, rows: Ints) -> dict[str, Any]:
        found = {learner: self._estimate(learner, rows=rows) for learner in _COMPARED}
        gain = found["network"].less(found["alone"])
        known = self._enough_of_each_class(rows)
        return {
            "site": name,
            "rows": training_rows,
            "test_rows": len(rows),
            **{learner: plain(estimate.value) for learner, estimate in found.items()},
            "interval": [plain(end) if known else None for end in self._interval(gain, rows)],
            "verdict": self._judged(found["network"], found["alone"], rows) if known else TOO_CLOSE,
        }

    def _enough_of_each_class(self, rows: Ints) -> bool:
        """An AUC's error is estimated within each class, so a class of few rows hides its own."""
        counts = (np.sum(self._scores.targets[rows] == label) for label in (-1, 1))
        return self.metric != "auc" or all(count >= _FEWEST_OF_A_CLASS for count in counts)

    def details(self) -> dict[str, Any]:
        """Return the gain over sites alone with its interval, and the other measures."""
        gain = self._estimate("network").less(self._estimate("alone"))
        return {
            "test_rows": len(self._rows),
            "gain": plain(gain.value),
            "interval": [plain(end) for end in self._interval(gain)],
            "confidence": CONFIDENCE,
            "scores": {
                learner: {
                    name: plain(self._estimate(learner, name).value) for name in self._metrics
                }
                for learner in (*_COMPARED, "site_baseline")
            },
        }

    def on_everyone(self) -> str:
        """Judge the shared models against the sites' own fits, on all sites' rows."""
        scores, everything = self._scores, np.arange(len(self._scores.targets))

        def estimate(merits: Floats) -> Estimate:
            return mean_of(merits) if self._schema.labels else r2_of(merits, scores.targets)

        network, mean = (
            estimate(scores.mean_merits["network"]),
            estimate(scores.own["baseline"][:, 1]),
        )
        if self._judged(network, mean, everything) != BETTER:
            return NO_SIGNAL
        return self._judged(network, estimate(scores.mean_merits["alone_fitted"]), everything)

    def warnings(self, weightiest: str | None) -> Iterator[str]:
        if unowned := int(np.sum(self._scores.owners == NO_SITE)):
            yield (
                f"{unowned:,} of {len(self._scores.owners):,} test rows name none of the sites, so "
                "they are left out of the scores on sites' own rows."
            )
        if not self.exist:
            return
        best = max(self._estimate(learner).value for learner in ("network", "pooled"))
        left = 1 - self._estimate("site_baseline").value
        if left > 0 and 1 - best <= _LEAKED[self.metric] * left and self._has_signal("pooled"):
            suspect = f", most likely {quoted(weightiest)}" if weightiest else ""
            yield (
                "The score is nearly perfect, which often means that the target has leaked into a "
                f"column{suspect}. Leave out any column that is unknown at the time of predicting."
            )
        if self._schema.task == "binary":
            yield from self._of_a_rare_class()

    def _of_a_rare_class(self) -> Iterator[str]:
        targets, right = (
            self._scores.targets[self._rows],
            self._scores.own["network"][self._rows, 1],
        )
        rare = 1 if np.sum(targets == 1) <= np.sum(targets == -1) else -1
        share = np.mean(targets == rare)
        if 0 < share < 0.25 and (found := right[targets == rare].mean()) < _MISSED:
            common, name = map(quoted, self._schema.labels[::rare])
            yield (
                f"Only {share:.1%} of the test rows are {name}, so always answering {common} has "
                f"an accuracy of {1 - share:.1%}. The predicted labels find {found:.0%} of the "
                "rare rows. Judge the model by its AUC, and put a threshold of your own on its "
                "probabilities."
            )
