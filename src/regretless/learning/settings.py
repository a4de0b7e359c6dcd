"""The choices about how to learn, as opposed to how to read the data."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from regretless.base import defaults
from regretless.base.errors import InputError
from regretless.runs.settings import changes_to, route


@dataclass(frozen=True, kw_only=True)
class LearnSettings:
    graph: str = defaults.GRAPH
    drop: float = 0.0
    algorithm: str = defaults.ALGORITHM
    loss: str | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    """Other settings: the algorithm's by name, and the rest as `loss.l2` or `network.degree`."""
    epsilon: float | None = None
    delta: float | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        if self.epsilon is None and (self.delta is not None or self.changes_to("privacy")):
            raise InputError("--delta and clip are privacy settings, which need --epsilon")

    def changes_to(self, part: str) -> dict[str, Any]:
        return changes_to(part, self.changes)

    def without_privacy(self) -> "LearnSettings":
        kept = {key: value for key, value in self.changes.items() if route(key)[0] != "privacy"}
        return dataclasses.replace(self, epsilon=None, delta=None, changes=kept)

    def as_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self) | {"changes": dict(self.changes)}
