"""An experiment file as an `Experiment`, and resolved into a file that reruns it."""

import difflib
import inspect
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Self

import jax

from regretless.algorithms.core.catalogue import algorithm_named
from regretless.base.errors import InputError, require_choice
from regretless.data.formats.wording import with_keywords
from regretless.experiments.problems.catalogue import problem_named
from regretless.experiments.sweep import grid
from regretless.experiments.sweep.data_file import DataFiles
from regretless.experiments.sweep.experiment import Experiment, Method
from regretless.experiments.sweep.file_format import (
    AlgorithmEntry,
    Entry,
    NetworkEntry,
    ProblemEntry,
    read_table,
)
from regretless.experiments.sweep.file_values import Values, flattened, written
from regretless.experiments.sweep.identity import versions
from regretless.network.network import Network
from regretless.runs.networks import family_named, network_from
from regretless.runs.settings import KEYS

_SHARED = ("trials", "tuning_trials", "seed", "rounds", "objective", "scored", "dtype")


class ExperimentFile:
    """A TOML file's `experiment`. Use it in a `with` block, which keeps its data files open."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._table = table = read_table(self.path)
        self._values = Values((self.path.parent / table.folder).resolve())
        self._stack = ExitStack()
        private = any([table.privacy, *(each.privacy for each in table.algorithm)])
        self._data = DataFiles(self._values.folder, self._stack, seed=table.seed, private=private)
        try:
            problems = self._labelled("problem", table.problem, self._problem)
            self.experiment = Experiment(
                problems,
                self._labelled("network", table.network, self._network),
                self._labelled("algorithm", table.algorithm, self._method),
                grid=self._values.grid(table.grid),
                tune=self._values.grid(table.tune),
                privacy=self._values.privacy(table.privacy),
                private_defaults=bool(table.private_defaults),
                measures=table.measures and [self._measure(name) for name in table.measures],
                title=table.title or self.path.stem,
                **{name: getattr(table, name) for name in _SHARED},
            )
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _measure(self, name: str) -> Any:
        return self._values.imported(name) if ":" in name else name

    def inputs(self) -> list[Path]:
        """Return every file that a text of the experiment names, such as its data and its code."""
        texts = jax.tree.leaves(self._table.model_dump(exclude={"folder", "record", "title"}))
        names = {part for text in texts if isinstance(text, str) for part in text.split(":")}
        paths = (self._values.folder / name for name in names if name)
        return [path for path in paths if os.path.isfile(path)]  # noqa: PTH113

    def _labelled(
        self, what: str, entries: Sequence[Any], build: Callable[[Any], Any]
    ) -> dict[str, Any]:
        built: dict[str, Any] = {}
        for number, entry in enumerate(entries, start=1):
            label = entry.label or _label(entry, entries)
            if label in built:
                raise InputError(f"two {what}s are called {label!r}; give each its own label")
            try:
                built[label] = build(entry)
            except InputError as error:
                where = f"[[{what}]] number {number}" if len(entries) > 1 else f"[{what}]"
                raise InputError(f"{where}: {error}") from error
        return built

    def _problem(self, entry: ProblemEntry) -> Any:
        source, options = self._problem_source(entry), entry.options
        if not callable(source) and not options:
            return source
        return partial(
            source, **self._values.arguments(_name(entry), source, options, complete=False)
        )

    def _problem_source(self, entry: ProblemEntry) -> Any:
        if (entry.name is None) == (entry.data is None):
            raise _without_name(entry, ["name", "data"])
        if entry.name is not None:
            return (self._values.imported if ":" in entry.name else problem_named)(entry.name)
        chosen: dict[str, Any] = {"batch": None} if self._table.private_defaults else {}
        return partial(self._data.task, data=entry.data or [], **chosen)

    def _network(self, entry: NetworkEntry) -> Any:
        options = entry.options
        told = any({"agents", "site"} & set(each.options) for each in self._table.problem)
        if told and "agents" in options:
            raise InputError("the problem sets the agents already; give their number only once")
        if not told and (self._values.folder / entry.graph).is_file():
            options.setdefault("agents", None)
        if not entry.redraw:
            options.setdefault("seed", self._table.seed)
        elif "seed" in options:
            raise InputError("a graph that each trial redraws has no seed of its own")
        return partial(self._built_network, graph=entry.graph, **options)

    def _built_network(
        self,
        *,
        graph: str,
        agents: int | None,
        seed: int,
        sites: Sequence[str] | None = None,
        **options: Any,
    ) -> Network:
        file = self._values.folder / graph
        spec: Any = family_named(graph, self._values.folder)
        if spec is None and ":" in graph and not file.is_file():
            spec = self._values.imported(graph)
        spec = spec or (str(file) if file.is_file() or file.suffix else graph)
        return network_from(spec, agents, seed=seed, sites=sites, **options)

    def _method(self, entry: AlgorithmEntry) -> Method:
        if entry.name is None:
            raise _without_name(entry, ["name"])
        source = (self._values.imported if ":" in entry.name else algorithm_named)(entry.name)
        settings = {key: self._values.value(value) for key, value in flattened(entry.options)}
        if callable(source):
            known = [*inspect.signature(source).parameters, *AlgorithmEntry.model_fields]
            for key in entry.options:
                if key.partition(".")[0] not in KEYS:
                    require_choice(f"setting of {entry.name}", key.partition(".")[0], known)
            whole = {key: settings.pop(key) for key in list(settings) if key in known}
            source = source(**self._values.arguments(entry.name, source, whole, complete=True))
        return Method(
            source,
            settings=settings,
            grid=self._values.grid(entry.grid),
            tune=self._values.grid(entry.tune),
            privacy=self._values.privacy(entry.privacy),
            network=None if entry.network is None else self._network(entry.network),
        )

    def resolved(self) -> dict[str, Any]:
        """Return the file's settings with defaults filled in, to be read from any folder."""
        table = self._table.model_dump(exclude_none=True, exclude={"record"})
        table |= {"title": self.experiment.title, "folder": str(self._values.folder)}
        for entry, given in zip(self._table.problem, table["problem"], strict=True):
            source = self._problem_source(entry)
            parameters = inspect.signature(source).parameters if callable(source) else {}
            for name, parameter in parameters.items():
                # The network may be what sets the agents.
                if name != "agents" and (default := written(parameter.default)) is not None:
                    given.setdefault(name, default)
        for part in (table, *table["algorithm"]):
            for name in ("grid", "tune"):
                if not part[name]:
                    del part[name]
        return table

    def identity(self) -> dict[str, Any]:
        """Describe the file and what it read, in the words that a refusal to resume will use."""
        table = self.resolved()
        for name in ("problem", "network", "algorithm"):
            table[name] = {str(number): each for number, each in enumerate(table[name], start=1)}
        del table["folder"], table["title"]
        content: dict[str, str] = {}
        for dataset in self._data.datasets:
            content |= dataset.fingerprints
        return table | {"the code of": self._values.code, "the content of": content}

    def notes(self) -> list[str]:
        """Say what was inferred about the data files."""
        return list(
            dict.fromkeys(
                with_keywords(note) for each in self._data.datasets for note in each.notes
            )
        )

    def warnings(self) -> list[str]:
        warnings = [with_keywords(text) for each in self._data.datasets for text in each.warnings]
        recorded = self._table.record.get("versions")
        for name, now in versions().items():
            if isinstance(recorded, dict) and (then := recorded.get(name, now)) != now:
                warnings.append(f"this file was run with {name} {then}, and now with {now}")
        return list(dict.fromkeys(warnings))


def _without_name(entry: Entry, keys: Sequence[str]) -> InputError:
    for key in entry.options:
        for nearest in difflib.get_close_matches(key, keys, n=1, cutoff=0.7):
            return InputError(f"unknown key {key!r}; did you mean {nearest!r}?")
    return InputError(f"give {' or '.join(map(repr, keys))}" + ", and not both" * (len(keys) > 1))


def _name(entry: Any) -> str:
    if isinstance(entry, NetworkEntry):
        name = entry.graph
    else:
        name = entry.name or next(iter(getattr(entry, "data", None) or ()), "")
    return name.rpartition(":")[2] if ":" in name else Path(name).name.partition(".")[0]


def _label(entry: Any, entries: Sequence[Any]) -> str:
    """Name an entry, with the settings that tell it from its namesakes."""

    def settings(each: Any) -> dict[str, Any]:
        return dict(flattened(each.model_dump(exclude_defaults=True, exclude={"grid", "tune"})))

    namesakes = [settings(each) for each in entries if _name(each) == _name(entry)]
    telling = [
        f"{key} = {grid.text_of(value)}"
        for key, value in settings(entry).items()
        if any(other.get(key) != value for other in namesakes)
    ]
    return ", ".join([_name(entry), *telling])
