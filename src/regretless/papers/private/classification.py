"""Figure 5 and tables 2 to 4: logistic regression on three data sets."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from regretless.experiments.sweep import Task
from regretless.papers import rules
from regretless.papers.claims import CONTRADICTION, OPEN_SETTING, Claim, Finding, Statement
from regretless.papers.parts import Part, figure_of, mean_curves, part_not_run
from regretless.papers.private.data_sets import DataSet, Split
from regretless.papers.private.schemes import (
    AGENTS,
    FORMULA,
    GRADIENT_NOISE,
    LEVELS,
    NO_PRIVACY,
    NOISE_AT_1,
    PER_ROW,
    PROVED,
    Run,
    ladders,
    run_levels,
    says,
    unclipped,
)
from regretless.privacy.guard import Privacy
from regretless.privacy.messages import MessagePrivacy
from regretless.privacy.rows import RowPrivacy
from regretless.problem.domains import Ball
from regretless.problem.losses import Logistic
from regretless.problem.shared import SharedProblem
from regretless.report.document import (
    BarGroup,
    Bars,
    Element,
    Figure,
    Notice,
    Reference,
    Section,
    Table,
)

BALL = Ball(5.0)
_SCALES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
_NO_SCALE: dict[str, Any] = {
    "cause": OPEN_SETTING,
    "explanation": "the paper gives neither the noise's scale nor the features'",
}
_ONE_RUN: dict[str, Any] = {
    "cause": OPEN_SETTING,
    "explanation": "the last classifier oscillates, so its accuracy turns on the step and on the "
    "order of the rows, and the paper gives neither",
}
_NOTHING_LEARNT: dict[str, Any] = {
    "cause": CONTRADICTION,
    "explanation": "the accuracy that it reports as learnt is itself no higher than that of "
    "always answering with the commoner class",
}


def statements(data_set: DataSet) -> dict[str, Statement]:
    name, table = data_set.name, f"table {data_set.table}"

    def reported(levels: slice) -> str:
        return _by_method({method: row[levels] for method, row in data_set.reported.items()})

    trivial = max(row[0] for row in data_set.reported.values()) <= data_set.commoner_class
    return {
        "loss": says(
            f"{name}: the average loss tends to 0 (figure 5)",
            "at every privacy level",
            f"every curve of loss / t {rules.VANISHES}",
            cause=CONTRADICTION,
            explanation="its theorems send the average regret to 0, but on its ball of radius 5 "
            "even the best classifier has a loss above 0",
        ),
        "plain": says(
            f"{name}: without privacy, the methods learn to the reported accuracy ({table})",
            reported(slice(1)),
            "each is at most 2 points below the paper's test accuracy, and with 95% confidence "
            "above always answering with the commoner class",
            **(_NOTHING_LEARNT if trivial else _ONE_RUN),
        ),
        "order": says(
            f"{name}: more privacy lowers the accuracy ({table})",
            reported(slice(None)),
            "mean test accuracy falls at each step from no privacy to ε = 0.2, and the whole fall "
            "is more than chance, with 95% confidence",
            **_NO_SCALE,
        ),
        "levels": says(
            f"{name}: the test accuracies at ε = 1, 0.5 and 0.2 are as reported ({table})",
            reported(slice(1, None)),
            "each method is within 5 points of the paper's at each ε",
            **_NO_SCALE,
        ),
    }


def shared_task(data_set: DataSet, split: Split, batch: int) -> Task:
    problem = SharedProblem(
        Logistic(),
        split.stream(agents=1, batch=batch),
        agents=AGENTS,
        domain=BALL,
        # The paper adds it to the gradient of a sum over its batch, and ours is of a mean.
        gradient_noise=GRADIENT_NOISE / data_set.batch,
    )
    return Task(problem, score=lambda models: split.accuracies(problem.assemble(models)))


def step_options(split: Split, quick: bool, objective: str = "loss") -> dict[str, Any]:
    """Return an experiment's way to its steps: tuning, or one rule in the shortened form."""
    if quick:
        return {"grid": {"step.scale": [30 / split.features.shape[1]]}}
    return {"tune": {"step.scale": _SCALES}, "tuning_trials": 1, "objective": objective}


def classification_part(data_set: DataSet, split: Split | None, quick: bool) -> Part:
    if split is None:
        stated = [*statements(data_set).values()]
        return part_not_run(data_set.name, stated, data_set.download.advice)
    dimension = split.features.shape[1]

    def proportional(noise: float) -> Callable[[float], Privacy]:
        return lambda level: unclipped(noise / level, dimension)

    schemes = {name: proportional(noise) for name, noise in NOISE_AT_1.items()}
    task = shared_task(data_set, split, split.batch)
    options: dict[str, Any] = {"trials": 3 if quick else 5, "measures": ["loss"]}
    best = run_levels(task, {PER_ROW: RowPrivacy}, quick, **options, **step_options(split, quick))
    scales = {run.method: run.scale for run in best if run.scheme == NO_PRIVACY}
    runs = run_levels(
        task, schemes | {PROVED: MessagePrivacy}, quick, scales.__getitem__, **options
    )
    plain = {
        "with a tuned step": [run for run in runs if run.scheme == NO_PRIVACY],
        "with the step 1 / √t on a batch's summed loss": run_levels(
            task, {}, quick, lambda method: float(data_set.batch), **options
        ),
    }
    commoner = 100 * max(np.mean(split.test_targets > 0), np.mean(split.test_targets < 0))
    blocks: list[Element] = [
        *_settings(data_set, split),
        _figure(data_set, runs, best, commoner),
        _table(data_set, [*runs, *(run for run in best if run.scheme == PER_ROW)], commoner),
    ]
    claims = _claims(data_set, statements(data_set), runs, plain, commoner)
    return Part(Section(data_set.name, blocks), claims)


def _by_method(accuracies: Mapping[str, Any]) -> str:
    return "; ".join(
        f"{method}: {', '.join(f'{value:.1f}%' for value in values)}"
        for method, values in accuracies.items()
    )


def _accuracy(run: Run, rows: str = "test") -> float:
    return float(100 * run.outcome.final(rows).mean)


def _reported(data_set: DataSet, run: Run) -> float:
    return data_set.reported[run.method][(math.inf, *LEVELS).index(run.nominal)]


def _measured(runs: list[Run]) -> str:
    by_method = {
        run.method: [_accuracy(each) for each in runs if each.method == run.method] for run in runs
    }
    spent = dict.fromkeys(
        figure_of(guarantee.epsilon)
        for run in runs
        if (guarantee := run.outcome.privacy) and guarantee.epsilon
    )
    bounds = f" (whole-run ε at most {' / '.join(spent)})" if spent else ""
    return f"test accuracy, {_by_method(by_method)}{bounds}"


def _claims(
    data_set: DataSet,
    stated: Mapping[str, Statement],
    runs: list[Run],
    plain: Mapping[str, list[Run]],
    commoner: float,
) -> list[Claim]:
    def under(*schemes: str) -> list[Run]:
        return [run for run in runs if run.scheme in schemes]

    def loss_vanishes(chosen: list[Run]) -> Finding:
        t = chosen[0].outcome.rounds
        curves = [run.outcome.band("loss").mean / t for run in chosen]
        ends = [curve[-1] for curve in curves]
        passed = sum(rules.vanishes(t, curve) for curve in curves)
        return Finding(
            passed == len(curves),
            f"{passed} of {len(curves)} curves pass; the loss per row goes from 0.693 to between "
            f"{figure_of(min(ends))} and {figure_of(max(ends))}",
        )

    def learns(chosen: list[Run]) -> Finding:
        holds = all(
            _accuracy(run) >= _reported(data_set, run) - 2
            and rules.surely_above(100 * run.outcome.last("test"), np.array(commoner + 1e-9))
            for run in chosen
        )
        trials = np.concatenate([run.outcome.last("test") for run in chosen])
        spread = f"single trials: {trials.min():.1%} to {trials.max():.1%}"
        return Finding(holds, f"{_measured(chosen)}; {spread}; the commoner class: {commoner:.1f}%")

    def ordered(scheme: str) -> Finding:
        holds = all(
            rules.falling(map(_accuracy, ladder))
            and rules.surely_above(ladder[0].outcome.last("test"), ladder[-1].outcome.last("test"))
            for ladder in ladders(runs, scheme).values()
        )
        return Finding(holds, _measured(under(NO_PRIVACY, scheme)))

    def as_reported(chosen: list[Run]) -> Finding:
        holds = all(abs(_accuracy(run) - _reported(data_set, run)) <= 5 for run in chosen)
        return Finding(holds, _measured(chosen))

    return [
        stated["loss"].judged(*loss_vanishes(under(NO_PRIVACY, *NOISE_AT_1))),
        *stated["plain"].judged_in({step: learns(each) for step, each in plain.items()}),
        *stated["order"].judged_in({f"with {noise}": ordered(noise) for noise in NOISE_AT_1}),
        *stated["levels"].judged_in(
            {f"with {noise}": as_reported(under(noise)) for noise in (*NOISE_AT_1, PROVED)}
        ),
    ]


def _settings(data_set: DataSet, split: Split) -> list[Element]:
    rows = len(split.targets)
    settings = (
        f"{rows:,} training rows in {rows // split.batch} batches of {split.batch}, "
        f"{len(split.test_targets):,} test rows and a ball of radius 5, with no intercept. The "
        "paper gives no scaling; here features lie in [0, 1]. It gives no step for these runs "
        "either. Each method takes scale / √t, with the scale that has the least training loss on "
        "another trial without privacy, and keeps it at every ε. The runs without privacy are "
        "repeated with the theorems' 1 / √t, on a batch's summed loss as section 6.2 writes it. "
        "Our per-row scheme is tuned at each ε. Trials differ in the order of the rows and in the "
        "noise. The proved and per-row schemes clip to 1."
    )
    fewer = (
        f"The paper trains on {data_set.training_rows:,} rows in batches of {data_set.batch}, and "
        f"this run on {rows:,} in batches of {split.batch}."
    )
    return [settings, *([Notice(fewer)] if rows < data_set.training_rows else [])]


def _figure(data_set: DataSet, runs: list[Run], best: list[Run], commoner: float) -> Figure:
    curves = [
        mean_curves(
            {run.level: run.outcome for run in ladder},
            "loss",
            "Loss / t",
            title=f"{method}, {FORMULA}",
            per_round=True,
        )
        for method, ladder in ladders(runs, FORMULA).items()
    ]
    groups = [BarGroup("the paper's", data_set.reported["DPSDA-C"])]
    for scheme in (*NOISE_AT_1, PROVED, PER_ROW):
        ladder = ladders(best if scheme == PER_ROW else runs, scheme)["DPSDA-C"]
        mean, margin = 100 * np.array([run.outcome.final("test") for run in ladder]).T
        groups.append(BarGroup(scheme, mean, low=mean - margin, high=mean + margin))
    bars = Bars(
        ["no privacy", *(f"{level:g}" for level in LEVELS)],
        groups,
        x_label="Nominal ε",
        y_label="Test accuracy (%)",
        title=f"DPSDA-C on {data_set.name}",
        references=[Reference("always the commoner class", commoner)],
    )
    caption = (
        f"Figure 5 and table {data_set.table}, on {data_set.name}. Each ε is nominal, and the "
        "table bounds that of the whole run. Means of "
        f"{len(runs[0].outcome.seeds)} trials, with 95% intervals."
    )
    return Figure(f"figure-5-{data_set.download.folder}", caption, [*curves, bars])


def _table(data_set: DataSet, runs: list[Run], commoner: float) -> Table:
    rows = [
        (
            run.method,
            run.scheme,
            run.level,
            run.whole_run,
            f"{_accuracy(run, 'training'):.1f}",
            f"{_accuracy(run):.1f} ± {100 * run.outcome.final('test').margin:.1f}",
            None if run.scheme == PER_ROW else f"{_reported(data_set, run):.2f}",
            run.scale,
        )
        for run in runs
    ]
    header = ("Method", "Noise", "Nominal", "Whole-run ε", "Training", "Test", "Paper", "Step · √t")
    caption = (
        f"Table {data_set.table}: accuracy in percent, beside the paper's test accuracy. Always "
        f"answering with the commoner class scores {commoner:.1f} on these test rows."
    )
    return Table(header, rows, caption)
