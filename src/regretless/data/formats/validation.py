"""One clear message for a mistake in a file that pydantic checks."""

import difflib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from regretless.base.errors import InputError, suggest
from regretless.data.formats.diagnostics import quoted


def explain(error: ValidationError, model: type[BaseModel], source: Path | str) -> InputError:
    """Name the file, the key and, for a key that is unknown, the nearest valid one."""
    problems = error.errors()
    # A mistyped key is also reported as a missing one, which helps less.
    problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
    path, keys = _follow(model, problem["loc"])
    if problem["type"] == "extra_forbidden":
        word = str(problem["loc"][-1])
        return InputError(f"{source}: unknown key {quoted(path)}; {suggest(word, keys)}")
    if problem["type"] == "missing":
        return InputError(f"{source}: the key {quoted(path)} is missing")
    cause = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    given = problem["input"]
    if problem["type"] != "value_error" and not isinstance(given, dict | list):
        cause += f", not {quoted(given) if isinstance(given, str) else given}"
    if problem["type"] == "literal_error":
        choices = str(problem["ctx"]["expected"]).split("'")[1::2]
        for nearest in difflib.get_close_matches(str(given), choices, n=1):
            cause += f"; did you mean {nearest!r}?"
    return InputError(f"{source}: {path}: {cause}" if path else f"{source}: {cause}")


def _follow(model: type[BaseModel], location: tuple[int | str, ...]) -> tuple[str, list[str]]:
    """Spell a location as in the file, and list the keys that are valid at its last step."""
    models, path, keys = [model], "", []
    for position, step in enumerate(location, 1):
        fields = [(f.alias or name, f) for m in models for name, f in m.model_fields.items()]
        keys = list(dict.fromkeys(name for name, _ in fields))
        if isinstance(step, int):
            path += f"[{step}]"
        elif step in keys:
            path += f".{step}"
            models = [m for name, f in fields if name == step for m in _models(f.annotation)]
        elif members := [m for m in models if m.__name__ == step]:
            models = members  # The member of a union that pydantic tried is no key.
        elif "[" not in step or position == len(location):
            path += f".{step}"
    return path.removeprefix("."), keys


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _models(argument)
    if (
        not get_args(annotation)
        and isinstance(annotation, type)
        and issubclass(annotation, BaseModel)
    ):
        yield annotation
