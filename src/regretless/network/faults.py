"""The ways a network misbehaves. Every draw depends only on who, when and the seed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Ints
from regretless.base.errors import InputError, require_count, require_probability
from regretless.base.randomness import hashed_uniform
from regretless.base.settings import Settings
from regretless.network.attacks import Attack, as_attack

_CHANCES = ("drop", "link_failure", "sleep")


@dataclass(frozen=True, kw_only=True)
class Faults(Settings):
    drop: float = 0.0
    """The chance that a message is lost."""
    link_failure: float = 0.0
    """The chance that a link is down, in both directions, for a round."""
    sleep: float = 0.0
    """The chance that an agent sleeps through a spell: it does not send, receive or learn."""
    nap: int = 10
    """The length of a spell, in rounds."""
    delay: int = 0
    """Each message is between 0 and this many exchanges late, with equal chances."""
    liars: int | Sequence[int] | None = None
    """How many agents lie, spread evenly back from the last; or their numbers."""
    attack: Attack | str | None = None
    """What they send: `noise` by default."""
    present: tuple[str, ...] = field(init=False, repr=False, default=())
    """The faults that can happen, so that compiled code can leave out the others."""

    def __post_init__(self) -> None:
        for name in _CHANCES:
            require_probability(name, getattr(self, name), may_be_one=False)
        require_count("nap", self.nap)
        require_count("delay", self.delay, least=0)
        present = tuple(name for name in (*_CHANCES, "delay") if getattr(self, name) > 0)
        liars = self.liars
        if isinstance(liars, list | tuple | np.ndarray):
            for liar in liars:
                require_count("a liar's number", liar, least=0)
            liars = tuple(sorted({int(liar) for liar in liars}))
        elif liars is not None:
            require_count("liars", liars, least=0)
        object.__setattr__(self, "liars", liars or None)
        if self.attack is not None:
            object.__setattr__(self, "attack", as_attack(self.attack))
        object.__setattr__(self, "present", (*present, "liars") if liars else present)

    @property
    def loses(self) -> bool:
        """Whether a message may fail to arrive."""
        return any(name in self.present for name in _CHANCES)

    @property
    def disturbs(self) -> bool:
        """Whether a message may be missed or late."""
        return self.loses or self.delay > 0

    def liars_among(self, size: int) -> Ints:
        """Return the liars' numbers in a network of this size."""
        if not isinstance(self.liars, Sequence):
            count = self.liars or 0
            liars = np.sort(size - 1 - np.arange(count) * size // max(count, 1))
        elif self.liars[-1] >= size:
            raise InputError(f"agent {self.liars[-1]} cannot lie: agents are 0 to {size - 1}")
        else:
            liars = np.array(self.liars)
        if len(liars) >= size:
            raise InputError(f"{len(liars)} liars among {size} agents leave no honest one")
        return liars

    def lies(self, agents: Array, size: int) -> Array:
        return jnp.asarray(np.isin(np.arange(size), self.liars_among(size)))[agents]

    def awake(self, seed: Array, agents: Array, t: Array) -> Array | None:
        """Return who is awake in round t, or None if nobody ever sleeps."""
        if "sleep" not in self.present:
            return None
        # Spells are staggered, so that agents do not all wake in the same round.
        offset = (hashed_uniform(seed, "spell", agents) * self.nap).astype(t.dtype)
        return hashed_uniform(seed, "sleep", agents, (t + offset) // self.nap) >= self.sleep

    def delivered(
        self, seed: Array, senders: Array, receivers: Array, t: Array, exchange: Array | int
    ) -> Array | None:
        """Return the edges whose message of this exchange arrives, or None if all always do."""
        arrives = []
        if "drop" in self.present:
            draw = hashed_uniform(seed, "drop", t, exchange, senders, receivers)
            arrives.append(draw >= self.drop)
        if "link_failure" in self.present:
            ends = jnp.minimum(senders, receivers), jnp.maximum(senders, receivers)
            arrives.append(hashed_uniform(seed, "link", t, *ends) >= self.link_failure)
        if "sleep" in self.present:
            arrives += [self.awake(seed, end, t) for end in (senders, receivers)]  # type: ignore[misc]
        return both(*arrives)

    def lateness(
        self, seed: Array, senders: Array, receivers: Array, t: Array, exchange: Array | int
    ) -> Array:
        draw = hashed_uniform(seed, "delay", t, exchange, senders, receivers)
        return (draw * (self.delay + 1)).astype(jnp.int32)


def both(*masks: Array | None) -> Array | None:
    """Return the conjunction of masks, where None stands for all true."""
    result = None
    for mask in masks:
        if mask is not None:
            result = mask if result is None else result & mask
    return result
