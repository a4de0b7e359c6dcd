"""The errors that users see, and the checks that raise them."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real


class RegretlessError(Exception):
    """An expected failure. The command line prints its message and exits with status 2.

    Examples:
        >>> issubclass(rl.DivergedError, rl.RegretlessError)
        True
    """


class InputError(RegretlessError, ValueError):
    """A setting, an array or a file cannot be used. The message names the cause.

    Examples:
        >>> try:
        ...     rl.Step(-1.0)
        ... except rl.InputError as error:
        ...     print(error)
        the step must be a positive number, not -1.0
    """


class DivergedError(RegretlessError, ArithmeticError):
    """An agent's state stopped being finite.

    Attributes:
        round: the first round after which it was not.
        agent: the agent's number.
        cause: what went wrong, where that is known.

    Examples:
        >>> problem, ring = rl.least_squares(agents=4, rounds=200), rl.graphs.ring(4)
        >>> try:
        ...     rl.run(rl.Problem(rl.Squared(), problem.stream), ring, rl.GradientDescent(1e9))
        ... except rl.DivergedError as error:
        ...     print(error.round < 200)
        True
    """

    def __init__(self, round: int, agent: int, cause: str | None = None) -> None:
        super().__init__(round, agent, *([cause] if cause else []))
        self.round = round
        self.agent = agent
        self.cause = cause

    def __str__(self) -> str:
        advice = self.cause or "try a smaller step, a bounded domain or scaled data"
        return f"the run turned non-finite in round {self.round} at agent {self.agent}; {advice}"


class RegretlessWarning(UserWarning):
    """A run goes on, but may not do what was meant.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=rl.RegretlessWarning):
        ...     problem, ring = rl.least_squares(agents=4, rounds=5), rl.graphs.ring(4)
        ...     result = rl.run(problem, ring, rl.GossipAdaGrad(robust=True), measures=[])
    """


_TRACING_ADVICE = {
    "TracerBoolConversionError": "`if`, `while`, `and`, `or`, `min` or `max` on an array; use "
    "jnp.where(condition, a, b), &, |, jnp.minimum or jnp.maximum",
    "TracerArrayConversionError": "NumPy on an array; use jax.numpy, as in jnp.exp for np.exp, "
    "and jnp.asarray(table)[index] to look a value up",
    "TracerIntegerConversionError": "an array as a list's index or in range(); use "
    "jnp.asarray(values)[index], or a loop of a fixed length",
    "ConcretizationTypeError": "float(), int(), .item() or the math module on an array, or an "
    "array as a shape; keep it an array, and use jax.numpy, as in jnp.sqrt for math.sqrt",
    "NonConcreteBooleanIndexError": "a mask as an index, as in x[x > 0]; use jnp.where(mask, x, 0)",
}


def tracing_advice(error: BaseException) -> str | None:
    """Say what a user's function did that compiled code cannot, and what to write instead."""
    advice = _TRACING_ADVICE.get(type(error).__name__)
    return advice and f"is compiled by JAX, so it cannot use {advice}"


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
