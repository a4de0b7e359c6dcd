"""Numbers that change with the round. Any JAX function of t is a schedule too."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.errors import InputError, require_non_negative, require_positive
from regretless.base.settings import Settings

Schedule: TypeAlias = Callable[[Array], Array]
"""A JAX function of the round. A method's field of this type also takes a number, as a constant.

Examples:
    >>> rl.GradientDescent(step=lambda t: 1 / (t + 9)).step(1)
    0.1
"""


@dataclass(frozen=True)
class Step(Settings):
    """a(t) = scale · t^(−power). A power of 0 gives a constant. It never exceeds `cap`.

    Attributes:
        scale: the step of round 1.
        power: how fast it shrinks.
        cap: the largest step, if any.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rl.Step(0.1)(4)
        0.05
    """

    scale: float = 1.0
    power: float = 0.5
    cap: float | None = None

    def __post_init__(self) -> None:
        require_positive("the step", self.scale)
        require_non_negative("the step's power", self.power)
        if self.cap is not None:
            require_positive("the step's cap", self.cap)

    def __call__(self, t: Array) -> Array:
        step: Array = self.scale * t**-self.power
        return step if self.cap is None else jnp.minimum(step, self.cap)

    def largest(self) -> float:
        """Return a bound on the step of every round."""
        return self.scale


@dataclass(frozen=True)
class PerRound(Settings):
    """One value, or one array, for each round. After the last it starts again.

    Attributes:
        values: a list, or an array that starts with the rounds.

    Raises:
        InputError: if they are not numbers.

    Examples:
        >>> int(rl.PerRound([0, 0, 1])(6))
        1
    """

    values: Any

    def __post_init__(self) -> None:
        values = np.array(self.values)
        if values.ndim == 0 or values.size == 0 or values.dtype.kind not in "iuf":
            raise InputError("PerRound needs a list with a number or an array for each round")
        object.__setattr__(self, "values", values)

    def __call__(self, t: Array) -> Array:
        return jnp.asarray(self.values)[(t - 1) % len(self.values)]

    def largest(self) -> float:
        """Return a bound on the size of every round's value."""
        return float(np.max(np.abs(self.values)))


@dataclass(frozen=True)
class Automatic(Settings):
    """Stands for the step that a method chooses from the problem's size when a run starts."""

    def __call__(self, t: Array) -> Array:
        raise InputError("an automatic step has no value until a run has seen the problem")


AUTOMATIC = Automatic()


def for_agents(
    name: str, schedule: Schedule, agents: Array, size: int, dimension: int, *, on_edges: bool
) -> Schedule:
    """Return a schedule whose value broadcasts against some agents' rows, out of `size` agents."""

    def local(t: Array) -> Array:
        step = schedule(t)
        shape = np.shape(step)
        if size == 1 or shape[:1] != (size,):
            return step
        if shape == (dimension,):
            raise InputError(
                f"{name} has {size} values, which could be one for each agent or one for each "
                f"coordinate; shape it ({size}, 1) for agents or (1, {size}) for coordinates"
            )
        if on_edges:
            raise InputError(f"{name} also moves values on links, so all agents must share it")
        return jnp.asarray(step).reshape(size, -1)[agents]

    return schedule if isinstance(schedule, Step) else local
