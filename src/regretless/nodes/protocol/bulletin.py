"""What each node tells all the others, passed on from neighbour to neighbour."""

import time
from collections.abc import Collection
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

MOST_CONCERNS, LONGEST_CONCERN = 8, 200
_Text = Annotated[str, Field(max_length=LONGEST_CONCERN)]


class Notice(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    serial: int = 0
    """A later notice of the same node has a higher one."""
    linked: tuple[int, ...] = ()
    """The neighbours that it hears, or still expects."""
    concerns: tuple[_Text, ...] = Field(default=(), max_length=MOST_CONCERNS)
    """Why its rows may be harming the shared model."""
    job: int = 0
    sums: dict[str, tuple[float, ...]] = {}
    """Its terms of that job's sums over all sites, by name, with the latest last."""


_NOTICES = TypeAdapter(dict[int, Notice])


class Bulletin:
    """The latest notice of every member. The caller holds a lock."""

    def __init__(self, node: int, members: Collection[int], neighbours: Collection[int]) -> None:
        self._node, self._members = node, members
        self.notices = {node: Notice()}
        self._unsent: dict[int, set[int]] = {neighbour: set() for neighbour in neighbours}

    def post(self, **changes: Any) -> None:
        own = self.notices[self._node]
        if any(getattr(own, name) != value for name, value in changes.items()):
            # The clock keeps the serial rising across restarts.
            serial = max(own.serial + 1, time.time_ns())
            self._keep(self._node, own.model_copy(update=changes | {"serial": serial}), self._node)

    def receive(self, sender: int, body: bytes, present: Collection[int]) -> bool:
        """Take in what is new, and say whether it could be read.

        A node that is `present` speaks for itself, so that no third one can put words in its mouth.
        """
        try:
            notices = _NOTICES.validate_json(body)
        except ValidationError:
            return False
        for origin, notice in notices.items():
            known = self.notices.get(origin)
            if origin == self._node or origin not in self._members or notice == known:
                continue
            is_later = known is None or notice.serial > known.serial
            if origin == sender or (is_later and origin not in present):
                self._keep(origin, notice, sender)
        return True

    def _keep(self, origin: int, notice: Notice, source: int) -> None:
        self.notices[origin] = notice
        for neighbour, unsent in self._unsent.items():
            if neighbour not in (origin, source):
                unsent.add(origin)

    def repeat(self, neighbour: int) -> None:
        """Tell a neighbour everything again, since it may have missed some."""
        self._unsent[neighbour] = set(self.notices) - {neighbour}

    def news_for(self, neighbour: int) -> bytes | None:
        if not (unsent := self._unsent[neighbour]):
            return None
        self._unsent[neighbour] = set()
        return _NOTICES.dump_json({origin: self.notices[origin] for origin in unsent})

    def within_reach(self) -> set[int]:
        """Return this node and those that links lead to, as far as the notices tell."""
        found, edge = {self._node}, [self._node]
        while edge:
            linked = self.notices.get(edge.pop(), Notice()).linked
            fresh = {other for other in linked if other in self._members} - found
            found |= fresh
            edge += fresh
        return found
