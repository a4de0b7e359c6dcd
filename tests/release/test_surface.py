"""Every name, call and flag of release 0.1.0 still works. Later releases may add to them."""

import inspect

import pytest

import regretless as rl
from tests.release import surface
from tests.release.stored import REPRODUCE, regretless

API = surface.frozen("api")
FLAGS = surface.frozen("flags")


def broken_members(thing, released):
    present = surface.members(thing)
    faults = [f"{name} is gone" for name in released if name not in present]
    for name, parameters in released.items():
        if name in present and parameters is not None:
            current = surface.parameters(getattr(thing, name))
            faults += [f"{name}: {fault}" for fault in surface.broken_calls(parameters, current)]
    return faults


def test_names_are_still_exported():
    assert set(API["__all__"]) <= set(rl.__all__)
    assert all(getattr(rl, name) is not None for name in API["__all__"])


def test_methods_keep_their_names_and_settings():
    methods = rl.registered_algorithms()
    for name, released in API["methods"].items():
        assert surface.broken_calls(released, surface.parameters(methods[name])) == [], name


@pytest.mark.parametrize("path", API["names"])
def test_released_calls_still_bind(path):
    thing, released = surface.found_at(path), API["names"][path]
    if "parameters" in released:
        assert surface.broken_calls(released["parameters"], surface.parameters(thing)) == []
    assert broken_members(thing, released.get("members", {})) == []
    for base in released.get("bases", []):
        assert issubclass(thing, surface.found_at(base))


@pytest.mark.parametrize(
    ("name", "keyword"), [(name, word) for name, words in API["keywords"].items() for word in words]
)
def test_keywords_once_taken_through_stars_are_still_taken(name, keyword, tmp_path):
    function, absent = getattr(rl, name), tmp_path / "absent"
    if keyword in inspect.signature(function).parameters:
        return
    arguments = {"data": absent} | ({"config": absent, "out": absent} if name == "run_node" else {})
    with pytest.raises(rl.InputError, match="absent"):
        function(**arguments, **{keyword: None})


@pytest.mark.extended
def test_returned_objects_keep_their_members():
    objects = surface.returned_objects()
    for name, released in API["returned"].items():
        assert broken_members(objects[name], released) == [], name
    assert len(list(objects["results"])) == 1


@pytest.mark.parametrize("command", FLAGS)
def test_commands_keep_their_flags(command):
    current = surface.flags_in(regretless(f"{command} --help"))
    assert {flag: current.get(flag) for flag in FLAGS[command]} == FLAGS[command]


@pytest.mark.extended
def test_claims_keep_their_keys(samples):
    regretless(REPRODUCE)
    assert surface.missing_keys("paper/claims.json", "claims") == []
    assert surface.missing_keys("paper/summary.json", "reproduce") == []


@pytest.mark.parametrize(
    ("function", "binds"),
    [
        (lambda a, b=1, *, c=None: 0, True),
        (lambda a, b=1, c=None, *, d=2: 0, True),
        (lambda a, *, b=1, c=None: 0, False),
        (lambda a, d=0, b=1, *, c=None: 0, False),
        (lambda a, /, b=1, *, c=None: 0, False),
        (lambda a, b=2, *, c=None: 0, False),
        (lambda a, b=1, *, c: 0, False),
        (lambda a, b=1, *, c=None, d: 0, False),
        (lambda a, b=1: 0, False),
    ],
)
def test_the_guard_tells_additions_from_breaks(function, binds):
    released = surface.parameters(lambda a, b=1, *, c=None, **options: 0)
    assert (surface.broken_calls(released, surface.parameters(function)) == []) == binds
