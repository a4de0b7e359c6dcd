"""What the runtime keeps on an algorithm's behalf while one round is traced."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import get_opaque_trace_state

from regretless.base.arrays import Tree
from regretless.base.errors import InputError

T = TypeVar("T")
COUNTS = ("exchanges", "messages", "bytes", "gradients", "draws")


class RoundCounters:
    """Counts of the round so far, and memory that outlives it: one slot per exchange.

    With `memory=None` the round is a dry run, which finds the slots and the counts.
    """

    def __init__(self, memory: tuple[Tree, ...] | None) -> None:
        self.dry = memory is None
        self.memory = list(memory or ())
        self.counts: dict[str, Any] = dict.fromkeys(COUNTS, 0)
        self.facts: set[str] = set()
        """What the round does that a run must know, such as `mixes`."""
        self.warnings: set[str] = set()
        self._slot = 0
        self._trace = get_opaque_trace_state()

    def note(self, *facts: str) -> None:
        self.facts.update(facts)

    def warn(self, message: str) -> None:
        self.warnings.add(message)

    @property
    def hidden(self) -> bool:
        """Whether a dry run is inside one of JAX's own loops, branches or maps.

        There, one traced call stands for any number of calls.
        """
        return self.dry and get_opaque_trace_state() != self._trace

    def require_countable(self) -> None:
        if self.hidden:
            raise InputError(
                "messages cannot be counted inside JAX's own branches, loops and transformations, "
                "such as lax.cond; use mix(values, steps=now.t % 5 == 0) to skip rounds, "
                "mix(values, send=mask) to let each agent choose, or now.repeat to loop"
            )

    def count(self, name: str, amount: Any = 1) -> Any:
        """Add to a count, and return what it was before."""
        before = self.counts[name]
        self.counts[name] = before + amount
        return 0 if self.dry else before

    def remember(self, empty: Callable[[], Tree], use: Callable[[Tree], tuple[Tree, T]]) -> T:
        """Call `use` on the next slot, and store the new content that it returns first."""
        if self.dry:
            self.memory.append(empty())
        self.memory[self._slot], result = use(self.memory[self._slot])
        self._slot += 1
        return result

    def repeat(self, times: Any, step: Callable[[T], T], value: T) -> T:
        """Apply `step` in a compiled loop that carries the counts and the memory along."""
        if isinstance(times, int) and times == 1:
            return step(value)
        if self.dry:
            return self._dry_repeat(times, step, value)
        first_slot = self._slot

        def body(_: Any, carry: Tree) -> Tree:
            value, self.memory, self.counts = carry
            self._slot = first_slot
            return step(value), self.memory, self.counts

        counts = {name: jnp.asarray(count, jnp.int64) for name, count in self.counts.items()}
        # A schedule gives its count as a float.
        times = times if isinstance(times, int) else jnp.asarray(times).astype(jnp.int64)
        value, self.memory, self.counts = jax.lax.fori_loop(
            0, times, body, (value, self.memory, counts)
        )
        return value

    def _dry_repeat(self, times: Any, step: Callable[[T], T], value: T) -> T:
        before = dict(self.counts)
        value = step(value)
        factor = times if isinstance(times, int) else math.inf
        for name in ("exchanges", "gradients"):
            if self.counts[name] > before[name]:
                self.counts[name] = before[name] + (self.counts[name] - before[name]) * factor
        return value
