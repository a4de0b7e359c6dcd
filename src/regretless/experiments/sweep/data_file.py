"""A table of rows as an experiment's problem."""

import dataclasses
import inspect
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from regretless.base.errors import InputError, require_choice
from regretless.data.columns.schema import read_schema
from regretless.data.formats.options import Dealing, ReadOptions
from regretless.data.formats.wording import as_keywords
from regretless.data.rounds.dataset import Dataset, open_dataset
from regretless.experiments.sweep.reshuffled import Reshuffled
from regretless.privacy.guard import Privacy
from regretless.privacy.rows import RowPrivacy
from regretless.problem.domains import Domain, WholeSpace
from regretless.problem.stream import Stream
from regretless.runs.setup import Task
from regretless.runs.supervised import noisy_batch, score, table_task


class DataFiles:
    """Makes problems from files, and keeps the files open until `stack` closes."""

    def __init__(self, folder: Path, stack: ExitStack, *, seed: int, private: bool) -> None:
        self._folder, self._stack, self._seed, self._private = folder, stack, seed, private
        self._opened: dict[str, tuple[Dataset, Stream]] = {}

    @property
    def datasets(self) -> list[Dataset]:
        return [dataset for dataset, _ in self._opened.values()]

    def task(
        self,
        *,
        data: str | list[str],
        test: str | list[str] | None = None,
        holdout: float | None = None,
        schema: str | None = None,
        agents: int | None = None,
        split: str = "random",
        batch: int | None = 1,
        shared: bool = False,
        loss: str | None = None,
        l1: float = 0.0,
        l2: float | None = None,
        domain: Domain = WholeSpace(),  # noqa: B008
        privacy: Privacy | None = None,
        **reading: Any,
    ) -> Task:
        """Learn a linear model. Every trial has the same test rows, and reshuffles the others.

        Without a `batch`, it is chosen for the noise of `privacy`.
        """
        if shared and agents is None:
            raise InputError("a shared problem needs a number of agents to split the weights over")
        options = self._options(reading)
        owners = 1 if shared else agents
        dealing = Dealing(
            agents=owners, split=split, batch=batch or 1, holdout=holdout, seed=self._seed
        )
        noise = privacy if batch is None and isinstance(privacy, RowPrivacy) else None
        dataset, stream = self._open(data, test, schema, options, dealing, noise)
        task = table_task(
            dataset.schema,
            stream,
            rows=dataset.rows,
            loss=loss,
            sharing=agents if shared else None,
            changes={"domain": domain, "l1": l1} | ({} if l2 is None else {"l2": l2}),
        )

        def test_scores(models: Any) -> dict[str, Any]:
            scored = np.asarray(task.problem.assemble(models))[None] if shared else models
            scores = score(dataset.schema, scored, dataset.test_batches())
            return {f"test_{name}": values for name, values in scores.items()}

        sites = None if options.site is None else dataset.site_names
        return dataclasses.replace(task, score=test_scores, sites=sites)

    @as_keywords()
    def _options(self, reading: dict[str, Any]) -> ReadOptions:
        own = [name for name in inspect.signature(self.task).parameters if name != "reading"]
        known = [*(each.name for each in dataclasses.fields(ReadOptions)), *own]
        known = [name for name in known if name != "as_released"]
        for name in reading:
            require_choice("setting of a data problem", name, known)
        for name, value in reading.items():
            if isinstance(value, dict | float):
                raise InputError(f"{name} cannot be {value!r}")
        given: dict[str, Any] = {"calendar": False, **reading}  # Stored files keep their numbers.
        return ReadOptions(**given)

    def _paths(self, names: str | list[str]) -> list[Path]:
        listed = names if isinstance(names, list) else [names]
        return [self._folder / str(name) for name in listed]

    @as_keywords()
    def _open(
        self,
        data: Any,
        test: Any,
        schema: str | None,
        options: ReadOptions,
        dealing: Dealing,
        noise: RowPrivacy | None,
    ) -> tuple[Dataset, Stream]:
        key = repr((data, test, schema, options, dealing, noise))
        if key not in self._opened:
            dataset = open_dataset(
                self._paths(data),
                options=options,
                dealing=dealing,
                test=None if test is None else self._paths(test),
                schema=None if schema is None else read_schema(self._paths(schema)[0]),
                private=self._private,
                batch_rule=None if noise is None else partial(noisy_batch, noise),
            )
            stream: Stream = self._stack.enter_context(dataset).stream
            if not options.time:
                owned = options.site is not None or dealing.split != "random"
                stream = Reshuffled(stream, within_agents=owned)
            self._opened[key] = dataset, stream
        return self._opened[key]
