"""What a finished job found."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from regretless.base.arrays import Ints
from regretless.learning.model import Model
from regretless.network.network import Network


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LearnResult:
    """What `learn` found.

    Attributes:
        model: the model, which can predict and be saved.
        summary: the content of `summary.json`.
        curves: regret, disagreement and traffic in the first pass, at the rounds in `"round"`.
        scored: the agents that the columns of the regret curve belong to.
        network: the network that was run.

    Examples:
        >>> x = np.linspace(-1, 1, 100)[:, None]
        >>> result = rl.learn((x, 3 * x[:, 0]), agents=2, compare=False)
        >>> result.summary["rows"], result.model.kind
        (80, 'linear')
    """

    model: Model
    summary: dict[str, Any]
    curves: dict[str, NDArray[Any]]
    scored: Ints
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
        return f"<LearnResult: {self.summary['verdict']}>"
