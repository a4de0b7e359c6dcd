"""The problems that experiment files can name."""

from collections.abc import Callable
from typing import Any

from regretless.base.errors import InputError
from regretless.base.names import known_name
from regretless.experiments.problems.least_squares import least_squares
from regretless.experiments.problems.sensors import sensors
from regretless.problem.domains import Ball, Domain
from regretless.problem.drifting import drifting_target
from regretless.problem.losses import Squared
from regretless.problem.problem import Problem
from regretless.problem.tracking import tracking_game


def drifting_regression(
    *,
    agents: int = 10,
    rounds: int = 1000,
    dimension: int = 5,
    drift: float = 0.01,
    batch: int = 1,
    noise: float = 0.1,
    domain: Domain = Ball(5.0),  # noqa: B008
) -> Problem:
    """Follow a regression whose true parameter turns by the angle `drift` each round."""
    stream = drifting_target(
        agents=agents, rounds=rounds, dimension=dimension, drift=drift, batch=batch, noise=noise
    )
    return Problem(Squared(), stream, domain=domain)


PROBLEMS: dict[str, Callable[..., Any]] = {
    "least_squares": least_squares,
    "sensors": sensors,
    "drifting_target": drifting_regression,
    "tracking": tracking_game,
}


def register_problem(name: str, make: Callable[..., Any]) -> None:
    """Let experiment files name a function that makes a problem from keyword arguments.

    Args:
        name: what a file's `problem.name` will say.
        make: returns a problem or a `Task`. The other keys of the file's table are its arguments.

    Raises:
        InputError: if another function has that name.

    Examples:
        >>> rl.register_problem("signal", rl.least_squares)
    """
    if PROBLEMS.setdefault(name, make) is not make:
        raise InputError(f"there is a problem called {name!r} already")


def problem_named(name: str) -> Callable[..., Any]:
    return PROBLEMS[known_name("problem", name, PROBLEMS)]
