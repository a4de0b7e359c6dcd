"""A digest of all that a function or class can read: globals, cells, attributes and arrays."""

import builtins
import dis
import functools
import hashlib
import marshal
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

_PURE = {"regretless", "jax", "jaxlib", "numpy", "scipy", "optax", "ml_dtypes", "math", "cmath"}
"""Libraries whose functions depend on their arguments alone, but for the names in `_IMPURE`."""
_PURE |= {"abc", "builtins", "collections", "contextlib", "copy", "copyreg", "dataclasses", "enum"}
_PURE |= {"fractions", "functools", "itertools", "numbers", "operator", "types", "typing"}
_PURE |= {"warnings", "_abc", "_collections", "_functools", "_operator"}
_IMPURE = {"open", "input", "globals", "vars", "eval", "exec", "__import__"}
_IMPURE |= {"load", "loadtxt", "genfromtxt", "fromfile", "memmap"}
_JAX_CACHES = {"jit", "scan", "cond", "switch", "while_loop", "fori_loop", "map", "checkpoint"}
"""These keep their own trace of a function that they are given."""
_PLAIN = (type(None), int, float, complex, str, bytes, range, np.generic, np.dtype)
_NEVER_TRACED = frozenset(["__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__"])
_MOST_OBJECTS = 20_000
_LARGEST_ARRAY = 2**28


def package_of(thing: Any) -> str:
    if isinstance(thing, types.FunctionType):
        name = thing.__globals__.get("__name__")
    else:
        name = getattr(
            thing, "__name__" if isinstance(thing, types.ModuleType) else "__module__", ""
        )
    return str(name).partition(".")[0]


class Digest:
    """Walks from some objects to all that they refer to.

    Attributes:
        value: changes when any of that does.
        is_whole: False if they may also read what cannot be seen, such as a file or the time.
        functions: the users' functions that were met.
        meets_jax_caches: whether JAX itself may hold a trace of one of those.
    """

    def __init__(self, roots: Iterable[Any]) -> None:
        self.is_whole, self.meets_jax_caches = True, False
        self.functions: list[types.FunctionType] = []
        self._hash = hashlib.sha1(usedforsecurity=False)
        # The objects are kept, so that no id can stand for two of them.
        seen: dict[int, tuple[int, Any]] = {}
        waiting = list(roots)
        for _ in range(_MOST_OBJECTS):
            if not waiting:
                break
            thing = waiting.pop()
            if isinstance(thing, _PLAIN):
                self._add(type(thing), thing)
            elif id(thing) in seen:
                self._add("again", seen[id(thing)][0])
            else:
                seen[id(thing)] = len(seen), thing
                try:
                    parts = list(self._parts(thing))
                except Exception:  # Any object may refuse to be looked into, in any way.
                    parts, self.is_whole = [], False
                self._add(id(type(thing)), len(parts))
                waiting += parts
        self.is_whole &= not waiting
        self.value = self._hash.hexdigest()

    def _add(self, *facts: object) -> None:
        self._hash.update(repr(facts).encode())

    def _parts(self, thing: Any) -> Iterable[Any]:
        if isinstance(thing, np.ndarray | jax.Array):
            return self._of_array(thing)
        if type(thing) in (list, tuple, set, frozenset):
            return list(thing)
        if type(thing) in (dict, types.MappingProxyType):
            return [*thing, *thing.values()]
        if isinstance(thing, types.FunctionType):
            return self._of_function(thing)
        if isinstance(thing, types.MethodType):
            return thing.__func__, thing.__self__
        if isinstance(thing, staticmethod | classmethod):
            return [thing.__func__]
        if isinstance(thing, property):
            return [thing.fget]
        if isinstance(thing, functools.cached_property):
            return [thing.func]
        if isinstance(thing, types.ModuleType | type):
            return self._of_namespace(thing)
        return self._of_instance(thing)

    def _of_array(self, array: Any) -> Iterable[Any]:
        if jax.numpy.issubdtype(array.dtype, jax.dtypes.prng_key):
            array = jax.random.key_data(array)
        if array.nbytes > _LARGEST_ARRAY:
            self.is_whole = False
            return []
        plain = np.ascontiguousarray(array)
        self._add(array.shape, plain.dtype)
        if plain.dtype.hasobject:
            return list(plain.flat)
        self._hash.update(plain.reshape(-1).view(np.uint8).data)
        return [array.mask] if isinstance(array, np.ma.MaskedArray) else []

    def _is_library(self, thing: Any) -> bool:
        """Say whether its code can be passed over, and note if that may read the outside world."""
        package = package_of(thing)
        if package not in _PURE and package not in sys.stdlib_module_names:
            return False
        name, home = getattr(thing, "__name__", ""), getattr(thing, "__module__", None)
        # A class that `type` or `make_dataclass` builds is said to live where they do.
        if isinstance(thing, type) and home in ("abc", "types"):
            return getattr(sys.modules[home], name, None) is thing
        self._add(home, getattr(thing, "__qualname__", name))
        is_random = str(home or name).startswith("numpy.random")
        self.is_whole &= package in _PURE and name not in _IMPURE and not is_random
        return True

    def _of_function(self, function: types.FunctionType) -> Iterator[Any]:
        if function.__code__.co_qualname.startswith("__create_fn__"):  # A dataclass made it.
            return
        for cell in function.__closure__ or ():
            try:
                yield cell.cell_contents
            except ValueError:  # The variable has no value yet.
                yield None
        if self._is_library(function):
            self.meets_jax_caches |= package_of(function) == "jax" and bool(function.__closure__)
            return
        self.functions.append(function)
        yield from (function.__defaults__, function.__kwdefaults__, vars(function))
        code = _read(function.__code__)
        self._hash.update(marshal.dumps(function.__code__, 2))
        self.meets_jax_caches |= code.calls_jax_caches
        self.is_whole &= not code.imports_more
        for first, *attributes in code.paths:
            value = function.__globals__.get(first, vars(builtins).get(first))
            # Of a module, only what is named: `np.random` is impure, and `np.pi` is not.
            while attributes and isinstance(value, types.ModuleType):
                self._is_library(value)
                value = getattr(value, attributes.pop(0), None)
            yield value

    def _of_namespace(self, thing: types.ModuleType | type) -> Iterator[Any]:
        # A library that is handed on whole, and not by the name of a part, may be put to any use.
        self.is_whole &= not (isinstance(thing, types.ModuleType) and thing is np)
        if self._is_library(thing):
            return
        for name, value in list(vars(thing).items()):
            is_special = name.startswith("__") or name in ("_abc_impl", "_field_defaults")
            if not is_special or (
                isinstance(value, types.FunctionType) and name not in _NEVER_TRACED
            ):
                yield from (name, value)
        yield from getattr(thing, "__bases__", ())

    def _of_instance(self, thing: Any) -> Iterator[Any]:
        own = getattr(thing, "__dict__", None)
        is_built_in = isinstance(thing, types.BuiltinFunctionType | types.MethodWrapperType)
        if is_built_in and not isinstance(thing.__self__, types.ModuleType | None):
            yield from (thing.__name__, thing.__self__)
        elif isinstance(thing, types.MemberDescriptorType | np.ufunc):
            yield thing.__name__
        elif type(thing).__name__ == "_tuplegetter":
            yield None
        elif isinstance(own, Mapping) and "__wrapped__" in own:
            self.meets_jax_caches |= package_of(own["__wrapped__"]) not in _PURE
            yield own if package_of(own["__wrapped__"]) not in _PURE else own["__wrapped__"]
        elif not (callable(thing) and hasattr(thing, "__name__") and self._is_library(thing)):
            # What a copy would be made from covers the state of objects that are written in C.
            state = thing.__reduce_ex__(4)
            yield from (type(thing), own)
            for part in [state] if isinstance(state, str) else state[1:]:
                yield list(part) if isinstance(part, Iterator) else part


class _Code(NamedTuple):
    paths: list[list[str]]
    """Each global that it reads, with the attributes that follow, as in `np.random.normal`."""
    imports_more: bool
    """Whether it imports, as it runs, anything but pure libraries."""
    calls_jax_caches: bool


@functools.lru_cache(maxsize=4096)
def _read(code: types.CodeType) -> _Code:
    inner = [_read(each) for each in code.co_consts if isinstance(each, types.CodeType)]
    paths = [path for each in inner for path in each.paths]
    imports_more, path = any(each.imports_more for each in inner), []
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            paths.append(path := [step.argval])
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            path.append(step.argval)
        elif step.opname != "EXTENDED_ARG":
            path = []
        imports_more |= step.opname == "IMPORT_NAME" and step.argval.split(".")[0] not in _PURE
    caches = any(each.calls_jax_caches for each in inner) or bool(_JAX_CACHES & {*code.co_names})
    return _Code(paths, imports_more, caches)
