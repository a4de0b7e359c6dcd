"""The errors that users see, and the checks that raise them."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real


class RegretlessError(Exception):
    """An expected failure. The command line prints its message and exits with status 2."""


class InputError(RegretlessError, ValueError):
    """A setting, an array or a file cannot be used. The message names the cause."""


class DivergedError(RegretlessError, ArithmeticError):
    """An agent's state stopped being finite."""

    def __init__(self, round: int, agent: int) -> None:
        super().__init__(round, agent)
        self.round = round
        self.agent = agent

    def __str__(self) -> str:
        return (
            f"the run turned non-finite in round {self.round} at agent {self.agent}; "
            "try a smaller step, a bounded domain or scaled data"
        )


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def require_positive(name: str, value: float) -> None:
    if not (_is_number(value) and value > 0):
        raise InputError(f"{name} must be a positive number, not {value!r}")


def require_non_negative(name: str, value: float) -> None:
    if not (_is_number(value) and value >= 0):
        raise InputError(f"{name} must be zero or a positive number, not {value!r}")


def require_probability(name: str, value: float, *, may_be_one: bool = True) -> None:
    if not (_is_number(value) and 0 <= value <= 1 and (may_be_one or value < 1)):
        upper = "at most 1" if may_be_one else "below 1"
        raise InputError(f"{name} must be at least 0 and {upper}, not {value!r}")


def require_count(name: str, value: object, *, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; {suggest(str(value), choices)}")


def suggest(word: str, choices: Collection[str]) -> str:
    """Name the choice nearest to a mistyped word, and list the others if they are few."""
    nearest = difflib.get_close_matches(word, list(choices), n=1, cutoff=0.5)
    listed = ", ".join(list(choices)[:20]) + (", …" if len(choices) > 20 else "")
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return f"{hint}choose from: {listed}"
