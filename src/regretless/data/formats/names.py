"""When two spellings are the same name, label or category."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

GAPS = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "?", "\\n"})
NUMBER_GAPS = GAPS | {"none", "nil", "missing", "n.a.", "-", "--", "–", "—", "."}
"""These may be real categories, but not where numbers or dates stand."""

_DECIMAL = re.compile(r"([+-]?)0*([0-9]+?)(?:\.([0-9]*?)0*)?")
_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b"))


def tidy(text: str) -> str:
    """Drop padding and invisible characters, and compose accents."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def text_key(text: str) -> str:
    """Return what is left of a name without case or padding."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


@lru_cache(maxsize=8192)
def key(text: str) -> str:
    """Return what is left of a name without case, padding or the spelling of a number."""
    plain = text_key(text)
    number = _DECIMAL.fullmatch(plain) if len(plain) < 40 else None
    if number is None:
        return plain
    sign, whole, fraction = number.groups()
    digits = str(int(whole)) + (f".{fraction}" if fraction else "")
    return f"-{digits}" if sign == "-" and digits != "0" else digits


class Vocabulary:
    """Finds a word among known ones. `7` finds `007`, unless `07` is known as well."""

    def __init__(self, words: Iterable[str]) -> None:
        self._exact = {text_key(word): position for position, word in enumerate(words)}
        self._loose: dict[str, int | None] = {}
        for word, position in self._exact.items():
            self._loose[key(word)] = None if key(word) in self._loose else position

    def find(self, word: str) -> int | None:
        """Return the word's position, or None if it is not known."""
        exact = self._exact.get(text_key(word))
        return self._loose.get(key(word)) if exact is None else exact


def natural_order(text: str) -> tuple[float, list[str]]:
    """Sort numbers by value, and "site 2" before "site 10"."""
    plain = key(text)
    value = float(plain) if _DECIMAL.fullmatch(plain) else float("inf")
    return value, [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", plain)]


def unnamed(position: int) -> str:
    """Return the name of a column that has none, from its position counted from 0."""
    return f"column {position + 1}"
