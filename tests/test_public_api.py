"""Every public name explains itself, and its examples run.

For some names only: `pytest tests/test_public_api.py -k "RowPrivacy or graphs.ring"`, or for those
of one package: `-k "privacy/"`.
"""

import doctest
import importlib
import inspect
import re
import typing
from pathlib import Path

import griffe
import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl

DOCTEST_OPTIONS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
REFUSAL = re.compile(r"^\s*(raise (?!NotImplementedError)\w|require_\w+\()", re.MULTILINE)


def stand_in_for(name):
    """Return a class with the docstring that follows a type alias in the source."""
    stub = Path(rl.__file__).with_suffix(".pyi").read_text()
    module = "regretless" + re.search(rf"from (\S+) import .*\b{name}\b", stub)[1]
    file = Path(inspect.getfile(importlib.import_module(module)))
    docstring = griffe.visit(module, file, file.read_text())[name].docstring
    return type(name, (), {"__doc__": docstring and docstring.value, "__module__": module})


def public_objects():
    for name in rl.__all__:
        value = getattr(rl, name)
        if not inspect.ismodule(value):
            is_alias = typing.get_origin(value) or not value.__module__.startswith("regretless.")
            yield name, stand_in_for(name) if is_alias else value
            continue
        for member, part in vars(value).items():
            if not member.startswith("_") and getattr(part, "__module__", "") == value.__name__:
                yield f"{name}.{member}", part


every_name = pytest.mark.parametrize(
    "value",
    [
        pytest.param(value, id=f"{value.__module__.split('.')[1]}/{name}")
        for name, value in public_objects()
    ],
)


def sections_of(value):
    """Parse the docstring as the API reference does."""
    text = inspect.cleandoc(value.__doc__ or "")
    parsed = griffe.Docstring(text).parse("google", warnings=False)
    sections = {}
    for section in parsed:
        sections.setdefault(section.kind.value, []).extend(section.value)
    return sections


def parameters_of(value):
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:  # An exception that keeps the constructor of `Exception`.
        return []
    return [each for each in parameters if not each.name.startswith("_")]


def names_in(entries):
    return {name.strip(" *") for entry in entries for name in entry.name.split(",")}


def refuses_input(value):
    parts = [value]
    if inspect.isclass(value):
        parts = [vars(value).get(name) for name in ("__init__", "__post_init__")]
    written = [
        part
        for part in map(inspect.unwrap, filter(None, parts))
        if inspect.isfunction(part) and part.__code__.co_filename.endswith(".py")
    ]
    return any(REFUSAL.search(inspect.getsource(part)) for part in written)


def gaps_in(value):
    sections, parameters = sections_of(value), parameters_of(value)
    arguments = names_in(sections.get("parameters", []))
    explained = arguments | names_in(sections.get("attributes", []))
    explained |= names_in(sections.get("other parameters", []))
    gaps = [f"Args: {each.name}" for each in parameters if each.name not in explained]
    if not any(each.kind is each.VAR_KEYWORD for each in parameters):
        gaps += [f"no such argument: {name}" for name in arguments - {p.name for p in parameters}]
    if not inspect.isclass(value) and not {"returns", "yields"} & set(sections):
        gaps += ["Returns"] * (inspect.signature(value).return_annotation not in (None, "None"))
    if refuses_input(value) and "raises" not in sections:
        gaps.append("Raises")
    if "examples" not in sections or ">>>" not in value.__doc__:
        gaps.append("Examples")
    return gaps + ["a summary"] * ("text" not in sections)


@every_name
def test_the_docstring_is_whole(value):
    assert gaps_in(value) == []


def test_gaps_are_found():
    def halve(number, *, exactly=False) -> int:
        """Halve a number.

        Args:
            number: any.
            roughly: gone.
        """
        if exactly and number % 2:
            raise ValueError(number)
        return number // 2

    expected = ["Args: exactly", "no such argument: roughly", "Returns", "Raises", "Examples"]
    assert gaps_in(halve) == expected


@every_name
@pytest.mark.filterwarnings("ignore::regretless.SeededNoiseWarning")
def test_the_examples_run(value, tmp_path, monkeypatch):
    """Those of a class's methods too."""
    monkeypatch.chdir(tmp_path)
    scope = {"rl": rl, "np": np, "jnp": jnp, "__name__": "__main__"}
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=DOCTEST_OPTIONS), []
    for docstring in doctest.DocTestFinder().find(value, value.__name__, globs=scope):
        runner.run(docstring, out=report.append)
    if runner.failures or not runner.tries:
        pytest.fail("".join(report) or "there is no example", pytrace=False)
