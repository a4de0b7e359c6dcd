"""Figure 5 and tables 2 to 4: logistic regression on three data sets."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from regretless.experiments.sweep import Task
from regretless.papers import rules
from regretless.papers.claims import Claim, Statement
from regretless.papers.parts import Part, mean_curves, part_not_run, tuned
from regretless.papers.private.data_sets import CATS, DataSet, Split
from regretless.papers.private.schemes import (
    AGENTS,
    GRADIENT_NOISE,
    LEVELS,
    NO_PRIVACY,
    PER_ROW,
    PROPORTIONAL,
    PROVED,
    Run,
    ladders,
    proportional,
    run_levels,
    says,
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
FINDS_CATS = says(
    "CIFAR-10: without privacy, the methods learn to tell cats from the rest (table 4)",
    "89.7%, where always answering “not cat” scores 90%",
    "each method's 95% interval of test accuracy lies above that of always answering “not cat”",
)


def statements(data_set: DataSet) -> dict[str, Statement]:
    name, table = data_set.name, f"table {data_set.table}"

    def reported(levels: slice) -> str:
        return _by_method({method: row[levels] for method, row in data_set.reported.items()})

    common = {
        "loss": says(
            f"{name}: the average loss falls at every privacy level (figure 5)",
            "it tends to 0",
            "with proportional noise, every curve of loss / t ends below its start, log 2",
        ),
        "plain": says(
            f"{name}: test accuracy without privacy ({table})",
            reported(slice(1)),
            "each method is at most 2 points below the paper's",
        ),
        "order": says(
            f"{name}: more privacy lowers the accuracy ({table})",
            reported(slice(None)),
            "with proportional noise, test accuracy falls at each step from no privacy to ε = 0.2",
        ),
        "proved": says(
            f"{name}: test accuracy at ε = 1, 0.5 and 0.2, if ε is that of Theorem 2 ({table})",
            reported(slice(1, None)),
            "with the proved noise, each method is at most 5 points below the paper's at each ε",
        ),
    }
    return common | ({"cats": FINDS_CATS} if data_set is CATS else {})


def shared_task(split: Split, batch: int) -> Task:
    problem = SharedProblem(
        Logistic(),
        split.stream(agents=1, batch=batch),
        agents=AGENTS,
        domain=BALL,
        # The paper adds it to the gradient of a sum over the batch, and ours is of a mean.
        gradient_noise=GRADIENT_NOISE / batch,
    )
    return Task(problem, score=lambda models: split.accuracies(problem.assemble(models)))


def step_options(split: Split, quick: bool) -> dict[str, Any]:
    """Return an experiment's way to its steps: tuning, or one rule in the shortened form."""
    if quick:
        return {"grid": {"step.scale": [30 / split.features.shape[1]]}}
    return {"tune": {"step.scale": _SCALES}, "tuning_trials": 1, "objective": "loss"}


def classification_part(data_set: DataSet, split: Split | None, quick: bool) -> Part:
    stated = statements(data_set)
    if split is None:
        return part_not_run(data_set.name, [*stated.values()], data_set.download.advice)
    schemes: dict[str, Callable[[float], Privacy]] = {
        PROPORTIONAL: lambda level: proportional(level, split.features.shape[1]),
        PROVED: MessagePrivacy,
        PER_ROW: RowPrivacy,
    }
    runs = run_levels(
        shared_task(split, data_set.batch),
        schemes,
        quick,
        **step_options(split, quick),
        trials=3 if quick else 7,
        measures=["loss"],
    )
    commoner = max(np.mean(split.test_targets > 0), np.mean(split.test_targets < 0))
    blocks: list[Element] = [
        *_settings(data_set, split),
        _figure(data_set, runs, 100 * commoner),
        _table(data_set, runs, 100 * commoner),
    ]
    return Part(Section(data_set.name, blocks), _claims(data_set, stated, runs, 100 * commoner))


def _by_method(accuracies: Mapping[str, Any]) -> str:
    return "; ".join(
        f"{method}: {', '.join(f'{value:.1f}%' for value in values)}"
        for method, values in accuracies.items()
    )


def _accuracy(run: Run, rows: str = "test") -> float:
    return float(100 * run.outcome.final(rows).mean)


def _reported(data_set: DataSet, run: Run) -> float:
    return data_set.reported[run.method][(math.inf, *LEVELS).index(run.nominal)]


def _measured(runs: list[Run], *schemes: str) -> str:
    chosen = [run for run in runs if run.scheme in schemes]
    by_method = {
        run.method: [_accuracy(each) for each in chosen if each.method == run.method]
        for run in chosen
    }
    spent = dict.fromkeys(run.whole_run.split()[0] for run in chosen if run.scheme != NO_PRIVACY)
    return _by_method(by_method) + (f" (whole-run ε: {' / '.join(spent)})" if spent else "")


def _claims(
    data_set: DataSet, stated: Mapping[str, Statement], runs: list[Run], commoner: float
) -> list[Claim]:
    def within(points: float, scheme: str) -> bool:
        chosen = [run for run in runs if run.scheme == scheme]
        return all(_accuracy(run) >= _reported(data_set, run) - points for run in chosen)

    rungs = ladders(runs, PROPORTIONAL).values()
    losses = [r.outcome.final("loss").mean / r.outcome.rounds[-1] for each in rungs for r in each]
    ours = _measured([run for run in runs if run.method == "DPSDA-C"], PER_ROW)
    plain = [100 * run.outcome.last("test") for run in runs if run.scheme == NO_PRIVACY]
    verdicts = {
        "loss": (
            bool(np.max(losses) < math.log(2)),
            f"from 0.693 to between {min(losses):.3f} and {max(losses):.3f}",
        ),
        "plain": (within(2, NO_PRIVACY), _measured(runs, NO_PRIVACY)),
        "order": (
            all(rules.falling(map(_accuracy, ladder)) for ladder in rungs),
            _measured(runs, NO_PRIVACY, PROPORTIONAL),
        ),
        "proved": (
            within(5, PROVED),
            f"{_measured(runs, PROVED)}. Ours, per row and not per batch, {ours}",
        ),
        "cats": (
            all(rules.surely_above(each, np.full_like(each, commoner)) for each in plain),
            f"{_measured(runs, NO_PRIVACY)}; always “not cat”: {commoner:.1f}% on these rows",
        ),
    }
    return [statement.judged(*verdicts[key]) for key, statement in stated.items()]


def _settings(data_set: DataSet, split: Split) -> list[Element]:
    rows = len(split.targets)
    settings = (
        f"{rows:,} training rows in batches of {data_set.batch}, {len(split.test_targets):,} test "
        "rows and a ball of radius 5, with no intercept. The paper gives no scaling and no step. "
        "Here features lie in [0, 1], and the step is scale / √t. In the full form each run has "
        "the scale with the least training loss on another trial. Trials differ in the order of "
        "the rows and in the noise. The proved and per-row schemes clip to 1."
    )
    fewer = f"The paper trains on {data_set.training_rows:,} rows, and this run on {rows:,}."
    return [settings, *([Notice(fewer)] if rows < data_set.training_rows else [])]


def _figure(data_set: DataSet, runs: list[Run], commoner: float) -> Figure:
    curves = [
        mean_curves(
            {run.level: run.outcome for run in ladder},
            "loss",
            "Loss / t",
            title=f"{method}, proportional noise",
            per_round=True,
        )
        for method, ladder in ladders(runs, PROPORTIONAL).items()
    ]
    groups = [BarGroup("the paper's", data_set.reported["DPSDA-C"])]
    for scheme in (PROPORTIONAL, PROVED, PER_ROW):
        ladder = ladders(runs, scheme)["DPSDA-C"]
        mean, margin = 100 * np.array([run.outcome.final("test") for run in ladder]).T
        label = f"{scheme} (1 is truly {ladder[1].whole_run})"
        groups.append(BarGroup(label, mean, low=mean - margin, high=mean + margin))
    bars = Bars(
        ["no privacy", *(f"{level:g}" for level in LEVELS)],
        groups,
        x_label="Nominal ε",
        y_label="Test accuracy (%)",
        title=f"DPSDA-C on {data_set.name}",
        references=[Reference("always the commoner class", commoner)],
    )
    caption = (
        f"Figure 5 and table {data_set.table}, on {data_set.name}. Each ε is nominal. Means of "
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
            tuned(run.outcome),
        )
        for run in runs
    ]
    header = ("Method", "Noise", "Nominal", "Whole-run ε", "Training", "Test", "Paper", "Tuned")
    caption = (
        f"Table {data_set.table}: accuracy in percent, beside the paper's test accuracy. Always "
        f"answering with the commoner class scores {commoner:.1f} on these test rows."
    )
    return Table(header, rows, caption)
