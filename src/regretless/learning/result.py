"""What a finished job found."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from regretless.base.arrays import Ints
from regretless.learning.model import Model
from regretless.network.network import Network


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LearnResult:
    model: Model
    summary: dict[str, Any]
    """The content of `summary.json`."""
    curves: dict[str, Any]
    scored: Ints
    """The agents that the columns of the regret curve belong to."""
    network: Network

    def curve_columns(self) -> Iterator[tuple[str, Any]]:
        """Yield each curve by name, with a column of its own for each agent."""
        for name, curve in self.curves.items():
            if curve.ndim == 1:
                yield name, curve
        for name, curve in self.curves.items():
            if curve.ndim == 2:
                for agent, column in zip(self.scored, curve.T, strict=True):
                    yield f"{name}_{self.model.agents[agent]}", column

    def __repr__(self) -> str:
        return f"<Outcome: {self.summary['verdict']}>"
