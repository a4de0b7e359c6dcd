"""Jobs from what callers give: flags, or the arguments of `learn`."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, Never

from regretless.algorithms.core.catalogue import algorithm_named
from regretless.base.errors import InputError, require_choice
from regretless.base.names import find_name, known_name
from regretless.base.output_folder import OutputFolder
from regretless.data.columns.schema import Schema, read_schema
from regretless.data.formats.options import Col, ReadOptions
from regretless.data.formats.wording import as_keywords, with_keywords
from regretless.learning.job import carry_out
from regretless.learning.model import Model, load_model
from regretless.learning.outputs import OUTPUTS, read_result
from regretless.learning.preparation import Job, Listener
from regretless.learning.result import LearnResult
from regretless.learning.settings import LearnSettings
from regretless.learning.sources import Data, as_sources
from regretless.problem.losses import LOSSES

_GRAPH_FOR_DEFENCES = "random_regular"
"""On a ring, one liar is half of an agent's neighbours."""
MODELS = ("linear", "neural", "auto")
_OF_THE_JOB = (
    "test",
    "agents",
    "split",
    "batch",
    "holdout",
    "new_rows",
    "own_parts",
    "compare",
    "arriving",
)


def job_from(
    data: Data,
    reading: ReadOptions,
    *,
    schema: Schema | str | Path | None = None,
    from_model: Model | str | Path | None = None,
    changes: Mapping[str, Any] | None = None,
    model: str | None = None,
    passes: int | str | None = None,
    compress: str | None = None,
    robust: bool | str | None = None,
    **options: Any,
) -> Job:
    """A setting that is None takes its default, or the value that the saved model had."""
    given = {name: value for name, value in options.items() if value is not None}
    own = {name: given.pop(name) for name in _OF_THE_JOB if name in given}
    earlier = load_model(from_model) if isinstance(from_model, str | Path) else from_model
    if earlier is not None and schema is not None:
        raise InputError("a saved model brings its own schema, so give --from-model or --schema")
    if own.get("new_rows") and earlier is None:
        raise InputError(
            "--new-rows is about the rows of an earlier model, so it needs --from-model"
        )
    if "algorithm" in given:
        given["algorithm"] = algorithm_named(given["algorithm"]).name
    if "loss" in given:
        given["loss"] = known_name("loss", given["loss"], LOSSES)
    model = known_name("model", model or ("auto" if earlier else "linear"), MODELS)
    wrappers = {
        name: value for name, value in (("compress", compress), ("robust", robust)) if value
    }
    # A seed is never inherited: it would make the privacy noise known without being asked for.
    base = LearnSettings() if earlier is None else dataclasses.replace(earlier.settings, seed=None)
    if robust and earlier is None and "graph" not in given:
        given["graph"] = _GRAPH_FOR_DEFENCES
    changes = {**base.changes, **wrappers, **(changes or {})}
    return Job(
        data=data,
        reading=reading,
        schema=read_schema(Path(schema)) if isinstance(schema, str | Path) else schema,
        settings=dataclasses.replace(base, changes=changes, **given),
        earlier=earlier,
        model=earlier.kind if earlier and model == "auto" else model,
        passes=passes_from(passes),
        **own,
    )


def passes_from(given: int | str | None) -> int | None:
    """Return a number of passes, or None for `auto`."""
    if given is None or find_name(given, ["auto"]):
        return None
    passes = int(given) if isinstance(given, str) and given.strip().isdecimal() else given
    if isinstance(passes, bool) or not isinstance(passes, Integral) or passes < 1:
        raise InputError(f"--passes must be auto or a whole number of at least 1, not {given!r}")
    return int(passes)


def folder_for(
    job: Job, out: str | Path, schema: object, *, resume: bool, overwrite: bool
) -> OutputFolder:
    """Return a job's output folder, which will not let the job's own inputs be overwritten."""
    sources = (as_sources(each) for each in (job.data, job.test) if each is not None)
    paths = [path for each in sources if isinstance(each, list) for path in each]
    inputs = [*paths, schema, job.settings.graph]
    return OutputFolder(
        Path(out), outputs=OUTPUTS, inputs=inputs, resume=resume, overwrite=overwrite
    )


def learn(
    data: Data,
    *,
    target: Col | None = None,
    site: Col | None = None,
    time: Col | Sequence[Col] = (),
    ignore: Col | Sequence[Col] = (),
    positive: str | None = None,
    negative: str | None = None,
    task: str | None = None,
    categorical: Col | Sequence[Col] = (),
    numeric: Col | Sequence[Col] = (),
    schema: Schema | str | Path | None = None,
    test: Data | None = None,
    holdout: float | None = None,
    model: str | None = None,
    passes: int | str | None = "auto",
    own_parts: bool | None = None,
    agents: int | None = None,
    split: str | None = None,
    graph: str | None = None,
    drop: float | None = None,
    algorithm: str | None = None,
    loss: str | None = None,
    batch: int | None = None,
    compress: str | None = None,
    robust: bool | str = False,
    settings: Mapping[str, Any] | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    seed: int | None = None,
    from_model: Model | str | Path | None = None,
    new_rows: bool = False,
    compare: bool = True,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    missing: Sequence[str] | None = None,
    calendar: bool | None = None,
    **unknown: Never,
) -> LearnResult:
    """Learn a model on a network, and say whether each site gains, as `regretless learn` does.

    A column is a name, a number counted from 1, or `"last"`. What is None is inferred, or takes
    its default, or with `from_model`, the saved model's value.

    Args:
        data: a path, a list of paths, a pandas or Polars table, or `(features, targets)` or
            `(features, targets, sites)` as NumPy or SciPy arrays.
        target: the column to predict; the last by default.
        site: the column that names each row's site, or `"file"` for a site per file.
        time: columns to order the rows by. The latest are held out, and the model follows a change.
        ignore: columns to leave out.
        positive: the label of the positive class; all others are negative.
        negative: the label of the negative class; all others are positive.
        task: `binary`, `multiclass` or `regression`.
        categorical: columns to read as categories.
        numeric: columns to read as numbers.
        schema: the agreed encoding of the columns, or its file.
        test: test rows, in any form that `data` takes.
        holdout: or else the share of the rows to test on, 0.2 by default.
        model: `linear` by default, `neural`, or `auto` for the one that validates better.
        passes: how often to go through the rows. `auto` stops when validation does not improve.
        own_parts: whether each site fits an own part; by default, where there are sites.
        agents: without sites, the number of agents that rows are dealt to, 10 by default.
        split: how they are dealt: `random` or `by-label`.
        graph: a family of graphs, `ring` by default, or the path of an edge list.
        drop: the chance that a message is lost.
        algorithm: a method's name.
        loss: `logistic`, `hinge`, `softmax`, `squared` or `huber`.
        batch: rows for each agent and round: by default 1, or more of wide sparse rows or
            under privacy.
        compress: how to shrink messages: `int4`, `int8` or `top:SHARE`.
        robust: defend against neighbours that lie.
        settings: any other settings, as `--set` takes them.
        epsilon: differential privacy for each row, over the whole run.
        delta: with `epsilon`, use Gaussian noise with this δ.
        seed: decides the holdout, the deal, faults and noise.
        from_model: a saved model to go on learning from.
        new_rows: with `from_model` and `epsilon`: no row was used before, so ε does not add up.
        compare: False skips the comparisons, the regret and the report.
        out: a folder to write the model, the summary and the report to, with checkpoints.
        resume: finish a run in `out` that was broken off.
        overwrite: replace what `out` holds.
        header: whether a row names the columns.
        delimiter: what separates cells.
        decimal: the decimal mark.
        encoding: the text encoding.
        date_order: `dmy` or `mdy`.
        sheet: the sheet of a workbook.
        missing: the cells that are gaps, in place of `NA`, `null` and the like.
        calendar: False keeps dates from also giving the weekday, the time of year and the hour.
        **unknown: refused, with the nearest keyword that exists.

    Returns:
        The model, the summary and the curves.

    Raises:
        InputError: if the data, a setting or the folder cannot be used.
        DivergedError: if the run turns non-finite.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> x, sites = rng.normal(size=(600, 20)), np.arange(600) % 12
        >>> result = rl.learn((x, x.sum(axis=1) + rng.normal(size=600), sites))
        >>> result.summary["own_rows"]["verdict"]
        'better'
    """
    given = dict(locals())
    for name in given.pop("unknown"):
        require_choice("keyword", name, list(given))
    for name in ("data", "settings", "out", "resume", "overwrite"):
        del given[name]
    listener = Listener(warning=lambda text: warnings.warn(with_keywords(text), stacklevel=2))
    with as_keywords():
        if out is None and (resume or overwrite):
            raise InputError("--resume and --overwrite are about a folder, so they need --out")
        names = [each.name for each in dataclasses.fields(ReadOptions) if each.name in given]
        reading = ReadOptions(**{name: given.pop(name) for name in names})
        job = job_from(data, reading, changes=settings, **given)
        folder = (
            None
            if out is None
            else folder_for(job, out, schema, resume=resume, overwrite=overwrite)
        )
        result = carry_out(job, listener, folder)
    if isinstance(result, dict):
        assert out is not None
        return read_result(Path(out), result)
    return result
