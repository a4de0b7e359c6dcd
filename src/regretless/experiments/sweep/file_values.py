"""Values that an experiment file cannot spell directly: objects, ranges and the user's code."""

import dataclasses
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import regretless
from regretless.algorithms.core.catalogue import configured
from regretless.base.errors import InputError, require_choice, suggest
from regretless.base.files import digest
from regretless.base.names import known_name
from regretless.base.settings import Settings, describe
from regretless.experiments.sweep.file_format import Range, validated


class Values:
    """Reads the values of one file, whose paths start from `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.code: dict[str, str] = {}
        """A digest of each module of the user's that was imported."""
        self._modules: dict[str, ModuleType] = {}

    def imported(self, path: str) -> Any:
        """Return what `module:name` or `file.py:name` names."""
        source, _, name = path.rpartition(":")
        if source not in self._modules:
            module = self._modules[source] = self._module(source)
            if file := getattr(module, "__file__", None):
                self.code[source] = digest(Path(file).read_bytes())
        public = [each for each in dir(self._modules[source]) if not each.startswith("_")]
        if not hasattr(self._modules[source], name):
            raise InputError(f"{source} has no {name!r}; {suggest(name, public)}")
        return getattr(self._modules[source], name)

    def _module(self, source: str) -> ModuleType:
        file = self.folder / source
        if source.endswith(".py") and not file.is_file():
            raise InputError(f"there is no file {file}")
        home = str(file.parent)
        sys.path.insert(0, home)
        try:
            return _run_file(file) if source.endswith(".py") else importlib.import_module(source)
        except Exception as error:
            raise InputError(f"cannot import {source}: {type(error).__name__}: {error}") from error
        finally:
            sys.path.remove(home)

    def value(self, given: Any) -> Any:
        """Build each table that has a `type`, such as `{type = "Ball", radius = 10}`."""
        if isinstance(given, list):
            return [self.value(item) for item in given]
        if not isinstance(given, dict):
            return given
        parts = {name: self.value(part) for name, part in given.items()}
        if "type" not in parts:
            return parts
        name = str(parts.pop("type"))
        made = self.imported(name) if ":" in name else _settings_class(name)
        if inspect.isfunction(made) and not parts:
            return made
        return made(**self.arguments(name, made, parts, complete=True))

    def arguments(
        self, what: str, function: Callable[..., Any], given: Mapping[str, Any], *, complete: bool
    ) -> dict[str, Any]:
        """Check a table against a function's parameters. A table changes a default's settings."""
        if not callable(function):
            raise InputError(f"{what} takes no settings, such as {next(iter(given), 'these')!r}")
        parameters = inspect.signature(function).parameters
        takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
        arguments = {name: self.value(value) for name, value in given.items()}
        for name, value in arguments.items():
            if not takes_any:
                require_choice(f"setting of {what}", name, parameters)
            if isinstance(default := getattr(parameters.get(name), "default", None), Settings):
                arguments[name] = self._like(default, value, name)
        for name, each in parameters.items():
            named = each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
            if complete and named and each.default is each.empty and name not in arguments:
                raise InputError(f"{what} needs a value for {name!r}")
        return arguments

    def _like(self, default: Settings, value: Any, name: str) -> Any:
        if isinstance(value, str) and name.startswith("domain"):
            return self.value({"type": value})
        return configured(default, value) if isinstance(value, dict) else value

    def privacy(self, table: dict[str, Any] | None) -> Any:
        return None if table is None else self.value({"type": "RowPrivacy"} | table)

    def grid(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values to try under each dotted key."""
        return {
            key: validated(Range, given, key).values(key) if _is_range(given) else self.value(given)
            for key, given in flattened(table)
        }


def _is_range(value: Any) -> bool:
    return isinstance(value, dict) and bool({"from", "to"} & set(value))


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Undo TOML's reading of `step.scale` as a table in a table."""
    for key, value in table.items():
        if isinstance(value, dict) and value and "type" not in value and not _is_range(value):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _run_file(file: Path) -> ModuleType:
    name = f"regretless_user_{digest(bytes(file.resolve()))}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(file)
    exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    return module


def _settings_class(name: str) -> Any:
    found = known_name("type", name, [each for each in regretless.__all__ if each[0].isupper()])
    kind = getattr(regretless, found)
    if not (isinstance(kind, type) and issubclass(kind, Settings)) or inspect.isabstract(kind):
        raise InputError(f"{found} cannot be made in an experiment file")
    return kind


def written(value: Any) -> Any:
    """Return a default as a file would give it, or None if a file cannot."""
    if isinstance(value, Settings) and type(value).__name__ in regretless.__all__:
        fields = dataclasses.fields(value)  # type: ignore[arg-type]
        parts = {each.name: written(getattr(value, each.name)) for each in fields if each.init}
        if None not in parts.values():
            return {"type": type(value).__name__} | parts
    return describe(value) if isinstance(value, str | int | float) else None
