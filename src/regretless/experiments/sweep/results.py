"""What an experiment hands back: its settings' outcomes, and tidy tables over them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from regretless.base.errors import InputError, require_choice
from regretless.experiments.sweep import grid
from regretless.experiments.sweep.experiment import Experiment
from regretless.experiments.sweep.outcome import Estimate, Outcome
from regretless.report.document import AxesSource

if TYPE_CHECKING:
    import matplotlib.figure

_COUNTS = ("messages", "bytes_sent", "exchanges")


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """A finished experiment: an `Outcome` for each setting, in the order that they were given.

    Attributes:
        experiment: what was run.
        outcomes: the settings' outcomes, which iterating gives too.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> experiment = rl.Experiment(problem, rl.graphs.ring(4), "diffusion", measures=["loss"])
        >>> results = rl.run_experiment(experiment)
        >>> len(results), results.to_frame().height
        (1, 20)
    """

    experiment: Experiment
    outcomes: Sequence[Outcome]

    def __iter__(self) -> Iterator[Outcome]:
        return iter(self.outcomes)

    def __len__(self) -> int:
        return len(self.outcomes)

    def __repr__(self) -> str:
        counts = {
            "diverged": sum(bool(each.first_divergence) for each in self),
            "with warnings": sum(bool(each.warnings) for each in self),
        }
        notes = "".join(f"; {count} {what}" for what, count in counts.items() if count)
        return f"<Results of {len(self)} settings, {self.experiment.trials} trials each{notes}>"

    def _repr_html_(self) -> str:
        from regretless.experiments.sweep.report import notebook_table  # It imports this module.

        return notebook_table(self)

    def to_frame(self) -> pl.DataFrame:
        """Return the same table as `curves`."""
        return self.curves()

    def plot(
        self, measure: str | None = None, *, ax: AxesSource = None, **options: Any
    ) -> "matplotlib.figure.Figure":
        """Draw a measure's means and 95% bands, with a panel for each problem and network.

        Args:
            measure: a curve's name; by default the one that methods are compared on.
            ax: your own Matplotlib axes, one for each panel. A single one gets all the curves.
            **options: as for `curve_figure`: `against`, `per_round`, `x_scale`, `y_scale`,
                `panels`, `share_legend`, `share_y` and `tex`.

        Returns:
            The Matplotlib figure, which displays inline in a notebook and has `savefig`.
        """
        from regretless.experiments.sweep import figures, report  # They import this module.

        if ax is not None and np.ndim(ax) == 0:  # type: ignore[arg-type]
            options.setdefault("panels", [])
        measure = measure or next(iter(report.shown_measures(self)), "bytes_sent")
        return figures.curve_figure(self, measure, **options).draw(ax)

    @property
    def keys(self) -> list[str]:
        """The names of all labels: `problem`, `network`, `algorithm` and the grid's keys."""
        return list(dict.fromkeys(key for outcome in self for key in outcome.labels))

    @property
    def measures(self) -> list[str]:
        return list(dict.fromkeys(name for outcome in self for name in outcome.curves))

    @property
    def scores(self) -> list[str]:
        return list(dict.fromkeys(name for outcome in self for name in outcome.scores))

    @property
    def varying(self) -> list[str]:
        """The labels in which the settings differ."""
        return [key for key in self.keys if len({each.labels.get(key) for each in self}) > 1]

    def values_of(self, key: str) -> list[Any]:
        return list(dict.fromkeys(each.labels[key] for each in self if key in each.labels))

    def where(self, labels: Mapping[str, Any] | None = None, /, **more: Any) -> "Results":
        """Keep the settings with these labels: `where({"faults.drop": 0}, network="ring")`."""
        wanted = {grid.canonical(key): value for key, value in {**(labels or {}), **more}.items()}
        for key in wanted:
            require_choice("label", key, self.keys)
        kept = [each for each in self if wanted.items() <= each.labels.items()]
        if not kept:
            known = {key: self.values_of(key) for key in wanted}
            raise InputError(f"no setting has {wanted}; there are {known}")
        return Results(self.experiment, kept)

    def one(self, labels: Mapping[str, Any] | None = None, /, **more: Any) -> Outcome:
        """Return the only setting with these labels."""
        kept = self.where(labels, **more)
        if len(kept) > 1:
            raise InputError(f"{len(kept)} settings match; choose by {', '.join(kept.varying)} too")
        return kept.outcomes[0]

    def _labels(self) -> pl.DataFrame:
        columns = [_column(key, [each.labels.get(key) for each in self]) for key in self.keys]
        return pl.DataFrame([pl.Series("setting", range(len(self))), *columns])

    def curves(self) -> pl.DataFrame:
        """Return a row for each setting, trial and recorded round, with a column per measure.

        A measure of each agent has its mean over the agents, and their largest as `NAME_max`.
        """
        tables = [_curve_table(number, outcome) for number, outcome in enumerate(self)]
        curves = pl.concat(tables, how="diagonal")
        return self._labels().join(curves, on="setting", maintain_order="right")

    def summary(self) -> pl.DataFrame:
        """Return a row for each setting: means of the last values, and margins as `NAME_margin`."""
        chosen = [each.tuning.chosen if each.tuning else {} for each in self]
        columns = [
            _column(f"best {key}", [each.get(key) for each in chosen])
            for key in dict.fromkeys(key for each in chosen for key in each)
        ]
        if any(chosen):
            edges = [bool(each.tuning.at_edge) if each.tuning else None for each in self]
            columns.append(pl.Series("best_at_edge", edges))
        columns += [
            pl.Series("trials", [len(each.seeds) for each in self]),
            pl.Series("diverged", [sum(map(bool, each.diverged)) for each in self]),
            pl.Series("diverged_round", [each.first_divergence for each in self], pl.Int64),
        ]
        for name in (*self.scores, *self.measures):
            finals = np.array([final_or_nan(each, name) for each in self], float)
            for suffix, values in zip(("", "_margin"), finals.T, strict=True):
                columns.append(pl.Series(name + suffix, values, nan_to_null=True))
        for name in ("epsilon", "delta"):
            if any(spent := [getattr(each.privacy, name, None) for each in self]):
                columns.append(pl.Series(name, spent, pl.Float64))
        if any(gaps := [each.comparator_gap for each in self]):
            columns.append(pl.Series("comparator_gap", gaps, pl.Float64))
        return self._labels().with_columns(columns)


def final_or_nan(outcome: Outcome, name: str) -> Estimate:
    known = name in outcome.curves or name in outcome.scores
    return outcome.final(name) if known else Estimate(np.nan, np.nan)


def _column(name: str, values: list[Any]) -> pl.Series:
    kinds = {type(value) for value in values if value is not None}
    if len(kinds) <= 1:
        return pl.Series(name, values)
    if all(issubclass(kind, Real) for kind in kinds):
        return pl.Series(name, values, pl.Float64)
    return pl.Series(name, [None if value is None else str(value) for value in values])


def _curve_table(number: int, outcome: Outcome) -> pl.DataFrame:
    trial, rounds = np.meshgrid(np.arange(len(outcome.seeds)), outcome.rounds, indexing="ij")
    columns = {"setting": np.full(trial.shape, number), "trial": trial}
    columns |= {"seed": np.array(outcome.seeds)[trial], "round": rounds}
    for name, curve in outcome.curves.items():
        columns[name] = outcome.curve(name)
        if curve.ndim > 2:
            columns[f"{name}_max"] = curve.max(axis=tuple(range(2, curve.ndim)), initial=-np.inf)
    played = rounds < np.array([each or np.inf for each in outcome.diverged])[:, None]
    table = pl.DataFrame({name: column[played] for name, column in columns.items()})
    return table.with_columns(pl.col(name).cast(pl.Int64) for name in _COUNTS if name in columns)
