"""The checks. Each returns what is wrong, or None."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import jax
import numpy as np

from regretless.algorithms.core.algorithm import Algorithm
from regretless.base.arrays import Floats
from regretless.base.errors import InputError, RegretlessError, require_choice
from regretless.base.user_code import reading_code_once
from regretless.runs.result import Result
from regretless.runs.single_run import run
from regretless.runtime.mpi.launcher import without_mpi
from regretless.testing import scenarios

_ROUNDS = 8192
_SHORT_RUN = 48
_CHUNK = 256
_STEEPEST_SLOPE = 0.85
_LOCALITY_ROUNDS = 6


class CheckFailedError(RegretlessError, AssertionError):
    """A method failed the battery.

    Args:
        label: the method's name.
        failures: what each check that failed saw. It is kept as an attribute.

    Examples:
        >>> rl.CheckFailedError("mine", {"domain": "a decision lies outside"}).failures
        {'domain': 'a decision lies outside'}
    """

    def __init__(self, label: str, failures: dict[str, str]) -> None:
        lines = "".join(f"\n  {name}: {seen}" for name, seen in failures.items())
        super().__init__(f"{label} failed {len(failures)} of its checks:{lines}")
        self.failures = failures


class Candidate:
    """One algorithm on its scenario. Runs share a chunk length, and so a compilation."""

    def __init__(self, algorithm: Algorithm, agents: int) -> None:
        self.algorithm, self.agents = algorithm, agents
        self.kind = algorithm.needs.problem
        self.features, self.targets = scenarios.unlike_rows(self.kind, agents, _ROUNDS)

    @without_mpi()
    def run(self, *, targets: Floats | None = None, faulty: bool = False, **options: Any) -> Result:
        needs = self.algorithm.needs
        network = scenarios.network_for(needs, self.agents)
        data = self.features, self.targets if targets is None else targets
        options = {"rounds": _SHORT_RUN, "measures": [], "chunk": _CHUNK, "seed": 1, **options}
        return run(
            scenarios.problem_of(self.kind, self.agents, *data, bounded=needs.domain),
            scenarios.with_faults(network, needs) if faulty else network,
            self.algorithm,
            keep_decisions=True,
            **options,
        )

    @cached_property
    def reference(self) -> Result:
        return self.run()

    def changed(self, other: Result) -> Any:
        """Say for each decision x_i(t), as [rounds + 1, agents], if it differs in any bit."""
        return np.any(_joined(other) != _joined(self.reference), axis=-1)


def _joined(result: Result) -> Floats:
    return np.concatenate(jax.tree.leaves(result.decisions), axis=-1)


def locality(trial: Candidate) -> str | None:
    """Change agent 0's data: agents farther away than the exchanges so far must not notice."""
    if trial.kind == "shared":
        # All agents read the same rows, so only its start can single one out.
        other = trial.run(start=scenarios.start_of(trial.kind, trial.agents, first_agent=0.5))
    else:
        other = trial.run(targets=trial.targets + (np.arange(trial.agents) == 0))
    changed = trial.changed(other)
    if not changed[:, 0].any():
        return "agent 0 does not react to its own data"
    for t, exchanges in enumerate(other.curves["exchanges"][:_LOCALITY_ROUNDS], start=1):
        # On a path, an agent's number is its distance from agent 0.
        farthest = np.flatnonzero(changed[t]).max(initial=0)
        if farthest > exchanges:
            return (
                f"an agent {farthest} hops away noticed in round {t}, after {exchanges} exchanges"
            )
    return None


def causality(trial: Candidate) -> str | None:
    """Change the data from round t on: the decisions up to round t must stay as they were."""
    for t in (1, 2, _SHORT_RUN // 2):
        later = np.arange(1, _ROUNDS + 1)[:, None] >= t
        early = np.flatnonzero(trial.changed(trial.run(targets=trial.targets - later))[:t].any(1))
        if early.size:
            return f"the decision of round {early[0] + 1} depends on data of round {t} or later"
    return None


def domain(trial: Candidate) -> str | None:
    """Decisions stay in the domain, if the method promises that."""
    decisions = _joined(trial.run(targets=10 * trial.targets))
    outside = np.abs(decisions - np.clip(decisions, scenarios.DOMAIN.low, scenarios.DOMAIN.high))
    promises = trial.algorithm.stays_in_domain and trial.algorithm.needs.domain
    if promises and outside.max() > 1e-9:
        return f"a decision lies {outside.max():.3g} outside the domain"
    return None


def repeatability(trial: Candidate) -> str | None:
    """The same seed gives the same run, at any chunk size."""
    for chunk in (_CHUNK, 5):
        if trial.changed(trial.run(chunk=chunk)).any():
            return f"the same seed gave other decisions with chunks of {chunk} rounds"
    return None


def one_agent(trial: Candidate) -> str | None:
    """An agent with no neighbours runs, and moves."""
    decisions = _joined(Candidate(trial.algorithm, agents=1).reference)
    return None if np.any(decisions[-1] != decisions[0]) else "a lone agent never moves"


def sublinear_regret(trial: Candidate) -> str | None:
    """On unlike data, regret gains less than four times as much in four times the rounds."""
    return _linear_growth(trial, faulty=False)


def faults(trial: Candidate) -> str | None:
    """Regret stays sublinear when messages are lost or late, links fail and agents sleep."""
    if trial.algorithm.needs.one_agent or not trial.algorithm.cooperates:
        return None
    return _linear_growth(trial, faulty=True)


def _linear_growth(trial: Candidate, *, faulty: bool) -> str | None:
    if not trial.algorithm.cooperates:
        trial = Candidate(trial.algorithm, agents=1)
    names = ["regret", "fit"] if trial.kind in ("constrained", "coupled") else ["regret"]
    curves = trial.run(rounds=_ROUNDS, measures=names, faulty=faulty).curves
    rows = [list(curves["round"]).index(_ROUNDS // part) for part in (16, 4, 1)]
    for name in names:
        worst = np.array([np.max(curves[name][row]) for row in rows])
        if name == "fit":  # Below zero, the constraints have been kept.
            worst = np.maximum(worst, 0)
        # Gains leave out the early rounds' cost, which would hide a slow linear growth. Where
        # they are tiny, their ratio says nothing.
        tiny = 1 + 0.05 * abs(worst[1])
        if faulty:  # What sleepers miss adds up to a random walk.
            tiny = max(tiny, np.sqrt(_ROUNDS) / 4)
        before, after = np.maximum(np.diff(worst), tiny)
        slope = np.log(after / before) / np.log(4)
        if slope > _STEEPEST_SLOPE:
            return f"the worst agent's {name} grows like T^{slope:.2f}"
    return None


CHECKS: dict[str, Callable[[Candidate], str | None]] = {
    check.__name__: check
    for check in (locality, causality, domain, repeatability, one_agent, sublinear_regret, faults)
}


@reading_code_once()
def check_algorithm(algorithm: Algorithm, *, checks: Sequence[str] | None = None) -> list[str]:
    """Run the battery, or some of its checks, and return their names.

    The problems are least squares on eight features of about unit scale, or a game like it, so
    choose a step that suits those.

    Args:
        algorithm: the method to check.
        checks: some of `locality`, `causality`, `domain`, `repeatability`, `one_agent`,
            `sublinear_regret` and `faults`. The default is all.

    Returns:
        The names of the checks that were run.

    Raises:
        CheckFailedError: an `AssertionError`, if any check fails.
        InputError: if a check is unknown.

    Examples:
        >>> rl.check_algorithm(rl.GradientDescent(), checks=["domain"])
        ['domain']
    """
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"expected an algorithm such as GradientDescent(), not {algorithm!r}")
    names = list(CHECKS if checks is None else checks)
    trial = Candidate(algorithm, 1 if algorithm.needs.one_agent else scenarios.AGENTS)
    failures = {}
    for name in names:
        require_choice("check", name, CHECKS)
        try:
            seen = CHECKS[name](trial)
        except RegretlessError as error:
            seen = str(error)
        if seen is not None:
            failures[name] = seen
    if failures:
        raise CheckFailedError(algorithm.label, failures)
    return names
