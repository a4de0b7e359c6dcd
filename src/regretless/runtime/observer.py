"""The observer's side of a run. It may see everything, and learning never reads it."""

from typing import NamedTuple, Protocol

from regretless.base.arrays import Ints, Tree


class Trace(NamedTuple):
    """A chunk of rounds, for this process's agents. Arrays may be padded past `count` rounds."""

    start: int
    """Rounds played before this chunk."""
    count: int  # type: ignore[assignment]
    decisions: Tree
    """[rounds, agents, ...], or None if no observer needs them."""
    data: Tree
    traffic: Ints
    """[rounds, 3]: exchanges, messages and bytes."""


class Observer(Protocol):
    @property
    def needs_decisions(self) -> bool: ...

    def observe(self, trace: Trace) -> None: ...
