"""All trials of one setting, as arrays, and estimates of their means."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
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
    """A mean over trials, with its uncertainty.

    Attributes:
        mean: a number, or a curve.
        margin: the half-width of its 95% confidence interval; NaN for one trial.

    Examples:
        >>> mean, margin = rl.Estimate(3.0, 0.5)
        >>> mean - margin
        2.5
    """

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
    """All trials of one setting. Arrays start with the trials, and are NaN past a divergence.

    Attributes:
        labels: its `problem`, `network` and `algorithm`, and its value of each grid key.
        algorithm: the method, with its automatic and tuned settings chosen.
        network: the first trial's.
        problems: each trial's, with that trial's data.
        seeds: each trial's.
        rounds: the rounds that curves hold.
        curves: [trials, rounds], or [trials, rounds, scored agents, ...] for a measure of each.
        models: [trials, agents, dimension].
        scores: what the task's `score` returned, as [trials, ...].
        diverged: the round in which each trial turned non-finite, or None.
        tuning: the values that were tried, and those `chosen`; None if nothing was tuned.
        privacy: the guarantee of one trial, or None.
        comparator_gap: the most that any trial's hindsight optimum can be off by.
        missing: why each of the other curves is absent.
        warnings: what you must know before you trust the numbers.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> experiment = rl.Experiment(problem, rl.graphs.ring(4), "diffusion", measures=["loss"])
        >>> outcome = rl.run_experiment(experiment).one(algorithm="diffusion")
        >>> outcome.curves["loss"].shape, outcome.diverged
        ((1, 20), [None])
    """

    labels: dict[str, Any]
    algorithm: Algorithm
    network: Network
    problems: list[BaseProblem]
    seeds: list[int]
    rounds: Ints
    curves: dict[str, Floats]
    models: Tree
    scores: dict[str, Floats]
    diverged: list[int | None]
    tuning: Tuning | None
    privacy: Guarantee | None
    comparator_gap: float | None
    missing: dict[str, str]
    warnings: list[str] = field(default_factory=list)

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
        notes = [f"diverged in round {self.first_divergence}"] * bool(self.first_divergence)
        notes += [f"warning: {doubt}" for doubt in self.warnings]
        return "; ".join([f"<Outcome of {self.labels}, {len(self.seeds)} trials", *notes]) + ">"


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
    models = jax.tree.map(lambda *parts: np.stack(parts), *(trial.models for trial in trials))
    privacy = first.privacy
    return Outcome(
        labels=setting.labels | {key: choice.shown for key, choice in setting.point.items()},
        algorithm=first.algorithm,
        network=first.network,
        problems=[member.problem for member in members],
        seeds=[member.seed for member in members],
        rounds=rounds,
        curves=curves,
        models=first.problem.unflattened(models),
        scores=_stacked([trial.scores for trial in trials]),
        diverged=[trial.diverged for trial in trials],
        tuning=tuning,
        privacy=privacy.account(first.problem, first.usage, played, first.seed)
        if privacy
        else None,
        comparator_gap=max(gaps, default=None),
        missing={name: why for trial in trials for name, why in trial.missing.items()},
        warnings=_one_of_each_kind(doubt for trial in trials for doubt in trial.warnings),
    )


def _one_of_each_kind(doubts: Iterable[str]) -> list[str]:
    """Keep one of the warnings that differ only in their numbers."""
    return list({re.sub(r"-?\d[\d.e+-]*", "", doubt): doubt for doubt in doubts}.values())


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
