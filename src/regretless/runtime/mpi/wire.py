"""Arrays and plain data as bytes, without pickle: a JSON outline, and then the raw arrays."""

import json
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
_WORD = 8


def encoded(value: Any) -> Bytes:
    """Return a whole number of words, so that arrays stay aligned when messages are joined."""
    arrays: list[bytes] = []

    def outline(part: Any) -> Any:
        if isinstance(part, dict):
            return {"dict": [[outline(key), outline(item)] for key, item in part.items()]}
        if isinstance(part, tuple):
            return {"tuple": [_name_of(type(part)), *map(outline, part)]}
        if isinstance(part, list):
            return [outline(item) for item in part]
        if not hasattr(part, "dtype"):
            return part
        array = np.asarray(part)
        if array.dtype.hasobject:
            raise TypeError("an array of Python objects cannot be sent to another rank")
        arrays.append(_padded(array.tobytes()))
        return {"scalar" if np.isscalar(part) else "array": [array.dtype.str, array.shape]}

    text = _padded(json.dumps(outline(value)).encode())
    return np.frombuffer(b"".join([len(text).to_bytes(_WORD, "little"), text, *arrays]), np.uint8)


def _name_of(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


@cache
def _tuple_named(name: str) -> type[tuple[Any, ...]]:
    """Find a kind of tuple among those defined already. Nothing is imported or called."""
    kinds: list[type[tuple[Any, ...]]] = [tuple]
    for kind in kinds:
        if _name_of(kind) == name:
            return kind
        kinds += kind.__subclasses__()
    raise TypeError(f"another rank sent a {name}, which this rank does not know")


def _padded(content: bytes) -> bytes:
    return content + b" " * (-len(content) % _WORD)


def decoded(message: Bytes) -> Any:
    """Undo `encoded`. Arrays come back as views of the message."""
    offset = _WORD + int.from_bytes(message[:_WORD].tobytes(), "little")

    def filled(node: dict[str, Any]) -> Any:
        nonlocal offset
        ((kind, content),) = node.items()
        if kind == "dict":
            return dict(content)
        if kind == "tuple":
            return tuple.__new__(_tuple_named(content[0]), content[1:])
        array: NDArray[Any] = np.ndarray(content[1], content[0], message, offset)
        offset += array.nbytes + -array.nbytes % _WORD
        return array[()] if kind == "scalar" else array

    return json.loads(message[_WORD:offset].tobytes(), object_hook=filled)
