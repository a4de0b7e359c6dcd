"""Jobs from what callers give: flags, or the arguments of `learn`."""

import dataclasses
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from regretless.algorithms.core.catalogue import algorithm_named
from regretless.base.errors import InputError, require_choice
from regretless.data.columns.schema import Schema, read_schema
from regretless.data.formats.options import ReadOptions
from regretless.learning.job import carry_out
from regretless.learning.model import Model, load_model
from regretless.learning.preparation import Job, Listener
from regretless.learning.result import LearnResult
from regretless.learning.settings import LearnSettings

_DEALING = ("test", "agents", "split", "batch", "holdout")


def job_from(
    data: Any,
    reading: ReadOptions,
    *,
    schema: Schema | str | Path | None = None,
    from_model: Model | str | Path | None = None,
    changes: Mapping[str, Any] | None = None,
    **options: Any,
) -> Job:
    """A setting that is None takes its default, or the value that the saved model had."""
    given = {name: value for name, value in options.items() if value is not None}
    dealing = {name: given.pop(name) for name in _DEALING if name in given}
    earlier = load_model(from_model) if isinstance(from_model, str | Path) else from_model
    if earlier is not None and schema is not None:
        raise InputError("a saved model brings its own schema, so give --from-model or --schema")
    if "algorithm" in given:
        given["algorithm"] = algorithm_named(given["algorithm"]).name
    # A seed is never inherited: it would make the privacy noise known without being asked for.
    base = LearnSettings() if earlier is None else dataclasses.replace(earlier.settings, seed=None)
    settings = dataclasses.replace(base, changes={**base.changes, **(changes or {})}, **given)
    return Job(
        data=data,
        reading=reading,
        schema=read_schema(Path(schema)) if isinstance(schema, str | Path) else schema,
        settings=settings,
        earlier=earlier,
        **dealing,
    )


def learn(data: Any, *, settings: Mapping[str, Any] | None = None, **options: Any) -> LearnResult:
    """Do what `regretless learn` does, in memory.

    `data` and `test` are paths, a pandas or Polars table, or (features, targets) or (features,
    targets, sites) as NumPy or SciPy arrays. Each flag of the command is a keyword, such as
    `target="price"` or `date_order="dmy"`, and `settings` holds what `--set` would.
    """
    reading_names = [field.name for field in dataclasses.fields(ReadOptions)]
    learning_names = [field.name for field in dataclasses.fields(LearnSettings)]
    known = {*reading_names, *learning_names, *_DEALING, "schema", "from_model"} - {"changes"}
    for name in options:
        require_choice("keyword", name, sorted(known))
    reading = ReadOptions(**{name: options.pop(name) for name in reading_names if name in options})
    job = job_from(data, reading, changes=settings, **options)
    return carry_out(job, Listener(warning=lambda text: warnings.warn(text, stacklevel=5)))
