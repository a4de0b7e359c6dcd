"""What a liar sends in place of each part of its message."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from regretless.base.errors import require_positive
from regretless.base.names import known_name
from regretless.base.settings import Settings

_LARGEST_LIE = 1e4


class LiarView(NamedTuple):
    """What one liar knows about one part of a message. An attack maps this to an array.

    Attributes:
        value: what it would send if it were honest.
        mean: the mean of that and of what its honest neighbours send in this exchange.
        deviation: their standard deviation, by coordinate.
        key: a fresh random key.
        t: the round.
        accumulator: whether the part is a sum of squares. This is a plain `bool`.

    Examples:
        >>> def double(view: rl.LiarView):
        ...     return 2 * view.mean
        >>> rl.graphs.complete(5).with_faults(liars=1, attack=double).liars
        array([4])
    """

    value: Array
    mean: Array
    deviation: Array
    key: Array
    t: Array
    accumulator: bool


Attack: TypeAlias = Callable[[LiarView], Array]


@dataclass(frozen=True)
class ScaledAttack(Settings):
    name: ClassVar[str]
    scale: float = 10.0

    def __post_init__(self) -> None:
        require_positive("the attack's scale", self.scale)


@dataclass(frozen=True)
class Noise(ScaledAttack):
    """Gaussian noise of deviation `scale`, squared where an accumulator is due."""

    name = "noise"

    def __call__(self, view: LiarView) -> Array:
        noise = self.scale * jax.random.normal(view.key, view.value.shape, view.value.dtype)
        return noise**2 if view.accumulator else noise


@dataclass(frozen=True)
class FlippedSign(ScaledAttack):
    """−`scale` times the honest mean. It is capped, so that a run with no defence stays finite."""

    name = "flip"

    def __call__(self, view: LiarView) -> Array:
        lie = jnp.clip(-self.scale * view.mean, -_LARGEST_LIE, _LARGEST_LIE)
        return view.value if view.accumulator else lie


@dataclass(frozen=True)
class LittleIsEnough(ScaledAttack):
    """The honest mean less `scale` deviations: Baruch, Baruch and Goldberg's attack."""

    name = "little"
    scale: float = 1.5

    def __call__(self, view: LiarView) -> Array:
        lie = view.mean - self.scale * view.deviation
        return jnp.maximum(lie, 0) if view.accumulator else lie


@dataclass(frozen=True)
class HugeAccumulators(ScaledAttack):
    """Accumulators of `scale`, which stop an adaptive method from learning."""

    name = "inflate"
    scale: float = 1e8

    def __call__(self, view: LiarView) -> Array:
        return jnp.full_like(view.value, self.scale) if view.accumulator else view.value


ATTACKS = {each.name: each for each in (Noise, FlippedSign, LittleIsEnough, HugeAccumulators)}
_SPELLINGS = {"sign_flip": "flip", "flipped_sign": "flip"}
_SPELLINGS |= {"alie": "little", "little_is_enough": "little", "a_little_is_enough": "little"}


def as_attack(given: str | Attack) -> Attack:
    if callable(given):
        return given
    name = _SPELLINGS.get(str(given).strip().lower().replace("-", "_"), str(given))
    return ATTACKS[known_name("attack", name, ATTACKS)]()
