"""Figure 3: online linear regression on synthetic rows."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import jax

from regretless.papers import rules
from regretless.papers.claims import Finding
from regretless.papers.parts import Part, figure_of, mean_curves
from regretless.papers.private.schemes import (
    AGENTS,
    GRADIENT_NOISE,
    NOISE_AT_1,
    PER_ROW,
    PROVED,
    UNIT,
    Run,
    ladders,
    run_levels,
    says,
)
from regretless.privacy.guard import Privacy
from regretless.privacy.messages import MessagePrivacy
from regretless.privacy.rows import RowPrivacy
from regretless.problem.domains import Box
from regretless.problem.losses import Squared
from regretless.problem.rows import Rows
from regretless.problem.shared import SharedProblem
from regretless.problem.streams import Draw, GeneratedStream
from regretless.report.document import Cell, Figure, Section, Table

REGRET_VANISHES = says(
    "Average regret tends to 0 in regression, at every privacy level (figure 3)",
    "for the decisions and for their running mean",
    f"every curve of regret / t {rules.VANISHES}",
)
PRIVACY_COSTS = says(
    "Less privacy brings regret closer to that of the non-private run (figure 3)",
    "in the order of ε",
    "the last regret rises at each step from no privacy to ε = 0.2, with 95% confidence",
)

_DIMENSION, _ROUNDS, _CLIP = 21, 500, 10.0
_MEASURES = {"regret": "decisions", "mean_regret": "running mean"}
_SETTINGS = (
    "The settings are the paper's: 21 features, 500 rounds of one row, the box [−5, 5] and the "
    "step 1 / √t. We read N(0, 0.1) and N(0, 0.2) as variances. The proved and per-row schemes "
    "clip gradients to 10 in the ℓ1 norm, about the size of an early one. The targets' Gaussian "
    "noise has no bound, so noise without a clip guarantees no ε at all."
)


def regression_part(quick: bool) -> Part:
    problem = regression_problem()
    schemes: dict[str, Callable[[float], Privacy]] = {
        name: partial(_unclipped, noise) for name, noise in NOISE_AT_1.items()
    }
    clipped: dict[str, Callable[[float], Privacy]] = {
        PROVED: lambda level: MessagePrivacy(level, clip=_CLIP),
        PER_ROW: lambda level: RowPrivacy(level, clip=_CLIP),
    }
    schemes |= {} if quick else clipped
    runs = run_levels(problem, schemes, quick, trials=3 if quick else 16, measures=["regret"])
    section = Section("Online regression", [_SETTINGS, _figure(runs), _table(runs)])
    readings = {f"with {scheme}": ladders(runs, scheme) for scheme in NOISE_AT_1}
    claims = [
        *REGRET_VANISHES.judged_in({name: _vanishes(each) for name, each in readings.items()}),
        *PRIVACY_COSTS.judged_in({name: _costs(each) for name, each in readings.items()}),
    ]
    return Part(section, claims)


def regression_problem(dimension: int = _DIMENSION, seed: int | None = None) -> SharedProblem:
    """Return the paper's problem. With a seed, all trials have the same rows."""
    truth = partial(jax.random.normal, shape=(dimension,))
    stream = GeneratedStream(_row, agents=1, rounds=_ROUNDS, setup=truth, seed=seed)
    return SharedProblem(
        Squared(), stream, agents=AGENTS, domain=Box(-5.0, 5.0), gradient_noise=GRADIENT_NOISE
    )


def _unclipped(noise: float, level: float) -> Privacy:
    return MessagePrivacy(noise_scale=noise / level)


def _row(draw: Draw) -> Rows:
    for_features, for_error = jax.random.split(draw.key)
    features = jax.random.uniform(for_features, draw.world.shape, minval=-0.5, maxval=0.5)
    target = features @ draw.world + math.sqrt(0.2) * jax.random.normal(for_error)
    # The paper's loss has no factor ½.
    return Rows(math.sqrt(2) * features, math.sqrt(2) * target)


def _last(run: Run, measure: str = "regret") -> float:
    return float(run.outcome.final(measure).mean / _ROUNDS)


def _vanishes(by_method: Mapping[str, list[Run]]) -> Finding:
    curves = {
        f"{run.method}, {run.level}, {name}": (t, run.outcome.band(measure).mean / t)
        for ladder in by_method.values()
        for run in ladder
        for t in [run.outcome.rounds]
        for measure, name in _MEASURES.items()
    }
    shares = {name: rules.growth(*curve, since=0.1) for name, curve in curves.items()}
    worst = max(shares, key=shares.__getitem__)
    passed = sum(rules.vanishes(*curve) for curve in curves.values())
    return Finding(
        passed == len(curves),
        f"{passed} of {len(curves)} curves pass; the slowest ({worst}) ends at "
        f"{figure_of(shares[worst])} times its value after a tenth of the run",
    )


def _costs(by_method: Mapping[str, list[Run]]) -> Finding:
    regrets = "; ".join(
        f"{name}: {', '.join(figure_of(_last(run)) for run in ladder)}"
        for name, ladder in by_method.items()
    )
    holds = all(
        rules.surely_falling(run.outcome.last("regret") for run in reversed(ladder))
        for ladder in by_method.values()
    )
    return Finding(holds, f"regret / T without privacy and at ε = 1, 0.5 and 0.2, {regrets}")


def _figure(runs: list[Run]) -> Figure:
    panels = [
        mean_curves(
            {run.level: run.outcome for run in ladder},
            measure,
            "Regret / t",
            title=f"{method}, {name}",
            per_round=True,
        )
        for measure, name in _MEASURES.items()
        for method, ladder in ladders(runs, UNIT).items()
    ]
    caption = (
        "Figure 3, with noise 1 / ε: each ε is nominal. Means of "
        f"{len(runs[0].outcome.seeds)} trials, with 95% bands."
    )
    return Figure("figure-3-regression", caption, panels)


def _table(runs: list[Run]) -> Table:
    header = ("Method", "Noise", "Nominal", "Whole-run ε", "Regret / T", "Of the running mean")
    rows: list[list[Cell]] = [
        [run.method, run.scheme, run.level, run.whole_run, *(_last(run, m) for m in _MEASURES)]
        for run in runs
    ]
    return Table(header, rows, "After 500 rounds. A batch is one row here.")
