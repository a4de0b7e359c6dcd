"""Where privacy attaches to a run: between the data and the gradient, and at the communicator."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

from jax import Array

from regretless.base.arrays import Tree
from regretless.base.settings import Settings
from regretless.privacy.guarantee import Guarantee
from regretless.problem.problem import BaseProblem


class Moment(NamedTuple):
    """Who draws noise, and when. `call` counts the round's gradients, or its exchanges."""

    agents: Array
    t: Array
    call: Array | int


class Public(NamedTuple):
    """Marks a part of a message that no data has touched, such as push-sum's weight."""

    value: Array


@dataclass(frozen=True)
class Guard(Settings):
    """What compiled code passes gradients, data and messages through. This one changes nothing."""

    def gradients(self, problem: BaseProblem, decisions: Tree, data: Tree, at: Moment) -> Tree:
        return problem.gradients(decisions, data, at.agents)

    def readable(self, data: Tree) -> Tree:
        """Return what an algorithm gets when it asks for more of the data than a gradient."""
        return data

    def outgoing(self, message: Tree, at: Moment) -> Tree:
        """Return what leaves each agent, which is also what the agent mixes as its own."""
        return message


class Usage(NamedTuple):
    """What an algorithm does in a round, found by tracing it. Counts that vary are infinite."""

    algorithm: Any
    gradients: float
    exchanges: float


class Privacy(ABC):
    """A privacy setting, as users give it to a run."""

    @abstractmethod
    def guard(self, problem: BaseProblem, usage: Usage, seed: int | None) -> Guard:
        """Return this run's guard, or refuse the run. Without a seed, noise must be secret."""

    @abstractmethod
    def account(
        self, problem: BaseProblem, usage: Usage, rounds: int, seed: int | None
    ) -> Guarantee:
        """Return the guarantee of a run of so many rounds."""
