"""All trials of one setting, as arrays, and estimates of their means."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import stdtrit

from regretless.algorithms.core.algorithm import Algorithm
from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.errors import InputError, require_choice
from regretless.experiments.batching.blocks import Member
from regretless.experiments.sweep.settings import Setting
from regretless.experiments.sweep.trials import Trial
from regretless.experiments.sweep.tuning import Tuning
from regretless.network.network import Network
from regretless.privacy.guarantee import Guarantee
from regretless.problem.problem import BaseProblem

CONFIDENCE = 0.95
_SIZES: dict[str, Any] = {
    "regret": None,
    "network_regret": None,
    "upper_regret": np.argmax,
    "lower_regret": np.argmin,
}
"""A game's measures that are sizes of `signed_regret`, and how each picks its agent."""


class Estimate(NamedTuple):
    """A mean over trials, and the half-width of its 95% confidence interval: NaN for one trial."""

    mean: Any
    margin: Any


def estimate(values: Floats) -> Estimate:
    """Estimate the mean along the first axis, with Student's t interval."""
    count = len(values)
    with np.errstate(all="ignore"):
        mean = values.mean(axis=0)
        if count == 1:
            return Estimate(mean, mean * np.nan)
        spread = values.std(axis=0, ddof=1) / np.sqrt(count)
        return Estimate(mean, stdtrit(count - 1, (1 + CONFIDENCE) / 2) * spread)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome:
    """All trials of one setting. Arrays start with the trials, and are NaN past a divergence."""

    labels: dict[str, Any]
    """The labels of its `problem`, `network` and `algorithm`, and its value of each grid key."""
    algorithm: Algorithm
    """The method, with its automatic and tuned settings chosen."""
    network: Network
    """The first trial's."""
    problems: list[BaseProblem]
    """Each trial's, with that trial's data."""
    seeds: list[int]
    rounds: Ints
    """The rounds that curves hold."""
    curves: dict[str, Floats]
    """[trials, rounds], or [trials, rounds, scored agents, ...] for a measure of each agent."""
    models: Tree
    """[trials, agents, dimension]."""
    scores: dict[str, Floats]
    """What the task's `score` returned, as [trials, ...]."""
    diverged: list[int | None]
    """The round in which each trial turned non-finite."""
    tuning: Tuning | None
    privacy: Guarantee | None
    """The guarantee of one trial, or None."""
    comparator_gap: float | None
    """The most that any trial's hindsight optimum can be off by."""
    missing: dict[str, str]
    """Why each of the other curves is absent."""

    @property
    def first_divergence(self) -> int | None:
        return min(filter(None, self.diverged), default=None)

    def curve(self, measure: str) -> Floats:
        """Return [trials, rounds], as the mean over agents if the measure is one of each agent."""
        if measure not in self.curves:
            if self.first_divergence:
                return np.full((len(self.seeds), len(self.rounds)), np.nan)
            if measure in self.missing:
                raise InputError(f"there is no {measure}: {self.missing[measure]}")
            require_choice("measure", measure, self.curves)
        return _mean_past(self.curves[measure], 2)

    def last(self, name: str) -> Floats:
        """Return each trial's score, or its last value of a measure, as the mean over agents."""
        if name in self.scores:
            return _mean_past(self.scores[name], 1)
        if all(self.diverged):
            return np.full(len(self.seeds), np.nan)
        return self.curve(name)[:, -1]

    def final(self, name: str) -> Estimate:
        """Return a score's mean over trials, or the end of `band`. NaN if any trial diverged."""
        if self.first_divergence:
            return Estimate(np.nan, np.nan)
        if name in self.scores:
            return estimate(self.last(name))
        return Estimate(*(part[-1] for part in self.band(name)))

    def band(self, measure: str) -> Estimate:
        """Return the mean over trials of `curve`. A game's regret is averaged inside its bars."""
        if measure not in _SIZES or "signed_regret" not in self.curves:
            return estimate(self.curve(measure))
        signed = self.curves["signed_regret"]
        sizes = signed * np.sign(signed.mean(axis=0))
        if (choose := _SIZES[measure]) is None:
            return estimate(sizes.mean(axis=2))
        return estimate(sizes[:, np.arange(len(self.rounds)), choose(sizes.mean(axis=0), axis=1)])

    def __repr__(self) -> str:
        return f"<Outcome of {self.labels}, {len(self.seeds)} trials>"


def _mean_past(values: Floats, axes: int) -> Floats:
    with np.errstate(all="ignore"):
        mean: Floats = values.mean(axis=tuple(range(axes, values.ndim)))
    return mean


def outcome_of(
    setting: Setting, members: list[Member], trials: list[Trial], tuning: Tuning | None
) -> Outcome:
    first = members[0]
    ends = {int(trial.curves["round"][-1]) for trial in trials if not trial.diverged}
    if len(ends) > 1:
        raise InputError(f"{setting.name}: trials must be equally long, but end at {sorted(ends)}")
    rounds = max((trial.curves.get("round", np.zeros(0, int)) for trial in trials), key=len)
    curves = _stacked([trial.curves for trial in trials], len(rounds))
    curves.pop("round", None)
    gaps = [trial.comparator_gap for trial in trials if trial.comparator_gap is not None]
    played = max(ends, default=first.problem.stream.rounds or 0)
    privacy = first.privacy
    return Outcome(
        labels=setting.labels | {key: choice.shown for key, choice in setting.point.items()},
        algorithm=first.algorithm,
        network=first.network,
        problems=[member.problem for member in members],
        seeds=[member.seed for member in members],
        rounds=rounds,
        curves=curves,
        models=jax.tree.map(lambda *parts: np.stack(parts), *(trial.models for trial in trials)),
        scores=_stacked([trial.scores for trial in trials]),
        diverged=[trial.diverged for trial in trials],
        tuning=tuning,
        privacy=privacy and privacy.account(first.problem, first.usage, played, first.seed),
        comparator_gap=max(gaps, default=None),
        missing={name: why for trial in trials for name, why in trial.missing.items()},
    )


def _stacked(trials: list[dict[str, Any]], length: int | None = None) -> dict[str, Floats]:
    """Stack each trial's arrays, with NaN where one lacks an array or has less than `length`."""
    shapes = {name: array.shape for arrays in trials for name, array in arrays.items()}
    stacked = {}
    for name, shape in shapes.items():
        whole = shape if length is None else (length, *shape[1:])
        stacked[name] = np.full((len(trials), *whole), np.nan)
        for number, arrays in enumerate(trials):
            if name in arrays:
                stacked[name][number, ...][tuple(map(slice, arrays[name].shape))] = arrays[name]
    return stacked
