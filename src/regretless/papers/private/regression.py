"""Figure 3: online linear regression on synthetic rows."""

import math

import jax
from jax import Array

from regretless.papers import rules
from regretless.papers.claims import Claim
from regretless.papers.parts import Part, figure_of, mean_curves
from regretless.papers.private.schemes import (
    AGENTS,
    GRADIENT_NOISE,
    PER_ROW,
    PROPORTIONAL,
    PROVED,
    Run,
    ladders,
    run_levels,
    says,
)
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
    "with proportional noise, every curve of regret / t ends below half of its value after a "
    "tenth of the run",
)
PRIVACY_COSTS = says(
    "Less privacy brings regret closer to that of the non-private run (figure 3)",
    "in the order of ε",
    "with proportional noise, the last regret rises at each step from no privacy to ε = 0.2",
)

_DIMENSION, _ROUNDS, _CLIP = 21, 500, 10.0
_MEASURES = {"regret": "decisions", "mean_regret": "running mean"}
_SETTINGS = (
    "The settings are the paper's: 21 features, 500 rounds of one row, the box [−5, 5] and the "
    "step 1 / √t. We read N(0, 0.1) and N(0, 0.2) as variances. The proved and per-row schemes "
    "clip gradients to 10 in the ℓ1 norm, about the size of an early one. The targets' Gaussian "
    "noise has no bound, so proportional noise without a clip guarantees no ε at all."
)


def regression_part(quick: bool) -> Part:
    stream = GeneratedStream(_row, agents=1, rounds=_ROUNDS, setup=_truth)
    problem = SharedProblem(
        Squared(), stream, agents=AGENTS, domain=Box(-5.0, 5.0), gradient_noise=GRADIENT_NOISE
    )
    schemes = {
        PROPORTIONAL: lambda level: MessagePrivacy(noise_scale=1 / level),
        PROVED: lambda level: MessagePrivacy(level, clip=_CLIP),
        PER_ROW: lambda level: RowPrivacy(level, clip=_CLIP),
    }
    if quick:
        schemes = {PROPORTIONAL: schemes[PROPORTIONAL]}
    runs = run_levels(problem, schemes, quick, trials=3 if quick else 16, measures=["regret"])
    section = Section("Online regression", [_SETTINGS, _figure(runs), _table(runs)])
    return Part(section, _claims(runs))


def _truth(key: Array) -> Array:
    return jax.random.normal(key, (_DIMENSION,))


def _row(draw: Draw) -> Rows:
    for_features, for_error = jax.random.split(draw.key)
    features = jax.random.uniform(for_features, (_DIMENSION,), minval=-0.5, maxval=0.5)
    target = features @ draw.world + math.sqrt(0.2) * jax.random.normal(for_error)
    # The paper's loss has no factor ½.
    return Rows(math.sqrt(2) * features, math.sqrt(2) * target)


def _last(run: Run, measure: str = "regret") -> float:
    return float(run.outcome.final(measure).mean / _ROUNDS)


def _claims(runs: list[Run]) -> list[Claim]:
    by_method = ladders(runs, PROPORTIONAL)
    shares = {
        f"{run.method}, {run.level}, {name}": rules.growth(
            run.outcome.rounds, run.outcome.band(measure).mean / run.outcome.rounds, since=0.1
        )
        for ladder in by_method.values()
        for run in ladder
        for measure, name in _MEASURES.items()
    }
    worst = max(shares, key=shares.__getitem__)
    halved = sum(share < 0.5 for share in shares.values())
    regrets = "; ".join(
        f"{name}: {', '.join(figure_of(_last(run)) for run in ladder)}"
        for name, ladder in by_method.items()
    )
    return [
        REGRET_VANISHES.judged(
            halved == len(shares),
            f"{halved} of {len(shares)} curves halve; the worst ({worst}) ends at "
            f"{figure_of(shares[worst])} times its earlier value",
        ),
        PRIVACY_COSTS.judged(
            all(rules.falling(map(_last, reversed(ladder))) for ladder in by_method.values()),
            f"regret / T, {regrets}; no whole-run ε holds for this noise",
        ),
    ]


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
        for method, ladder in ladders(runs, PROPORTIONAL).items()
    ]
    caption = (
        "Figure 3, with proportional noise: each ε is nominal. Means of "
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
