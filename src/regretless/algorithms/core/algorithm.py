"""The base class of all methods."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from numbers import Real
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import jax
import numpy as np

from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.scale import Scale
from regretless.algorithms.core.schedules import Automatic, PerRound, Schedule, Step
from regretless.base.arrays import Tree
from regretless.base.errors import InputError, require_count, require_positive
from regretless.base.settings import Settings
from regretless.problem.problem import BaseProblem


@jax.tree_util.register_pytree_with_keys_class
class State(SimpleNamespace):
    """Named arrays. Each starts with the agents or with their edges, or is one shared number."""

    def replace(self, **changes: Tree) -> "State":
        return State(**(vars(self) | changes))

    def tree_flatten_with_keys(self) -> tuple[list[Tree], tuple[str, ...]]:
        names = tuple(sorted(vars(self)))
        return [(jax.tree_util.GetAttrKey(name), getattr(self, name)) for name in names], names

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], values: Any) -> "State":
        return cls(**dict(zip(names, values, strict=True)))


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What a method asks of a run. A mismatch is refused before the first round."""

    problem: str = "minimise"
    """`minimise`, `constrained`, `game` or `shared`."""
    weights: str | None = "doubly"
    """`doubly`, `row` or `column` stochastic, `symmetric`, or None if it does not mix."""
    fixed_graph: bool = False
    undirected: bool = False
    one_agent: bool = False


REGISTRY: dict[str, type["Algorithm"]] = {}


@dataclass(frozen=True)
class Algorithm(Settings, ABC):
    """A method, as a frozen dataclass of settings with a pure `init` and `update`.

    A subclass that sets `name` is registered under it. A number given for a `Schedule` becomes a
    constant step.
    """

    name: ClassVar[str]
    stays_in_domain: ClassVar[bool] = True
    cooperates: ClassVar[bool] = True
    """False for a baseline whose agents never talk, and so cannot learn from each other."""

    gossip_steps: int | Schedule = field(default=1, kw_only=True)
    """Exchanges per `mix`: a count, or a function of the round."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            taken = REGISTRY.get(cls.name, cls)
            if taken.__module__ != cls.__module__:
                raise InputError(f"the name {cls.name!r} belongs to {taken.__qualname__} already")
            REGISTRY[cls.name] = cls

    def __post_init__(self) -> None:
        if isinstance(self.gossip_steps, PerRound):
            require_count("gossip_steps", self.gossip_steps.values.min(), least=0)
        elif not callable(self.gossip_steps):
            require_count("gossip_steps", self.gossip_steps)
            object.__setattr__(self, "gossip_steps", int(self.gossip_steps))
        for setting in dataclasses.fields(self):
            if setting.type in (Schedule, "Schedule"):
                step = _as_step(setting.name, getattr(self, setting.name))
                object.__setattr__(self, setting.name, step)

    @property
    def needs(self) -> Needs:
        return Needs()

    @property
    def label(self) -> str:
        """The registered name, or else the class's."""
        return str(vars(type(self)).get("name", type(self).__name__))

    def check(self, problem: BaseProblem) -> None:
        """Refuse a problem for a reason that `needs` cannot express."""

    def for_problem(self, problem: BaseProblem) -> Self:
        """Return this method with what it must know of the problem's shapes before `init`."""
        return self

    def default_step(self, scale: Scale) -> Schedule:
        return Step(scale.plain_step)

    def settled(self, scale: Scale) -> Self:
        """Return this method with its automatic settings chosen."""
        automatic = [
            setting.name
            for setting in dataclasses.fields(self)
            if isinstance(getattr(self, setting.name), Automatic)
        ]
        steps: dict[str, Any] = {name: self.default_step(scale) for name in automatic}
        return dataclasses.replace(self, **steps) if steps else self

    def init(self, x: Tree, network: Neighbours) -> State:
        """Return the state before round 1, from the first decisions."""
        return State(x=x)

    @abstractmethod
    def update(self, state: State, now: Round) -> State:
        """Return the state after this round's losses are revealed."""

    def decision(self, state: State) -> Tree:
        """Return what the agents play in the coming round."""
        return state.x

    def model(self, state: State) -> Tree:
        """Return what the agents would hand over as their result."""
        return self.decision(state)


def _as_step(name: str, step: Any) -> Any:
    if isinstance(step, Real) or not callable(step):
        require_positive(name, step)
        return Step(float(step), power=0.0)
    if isinstance(step, PerRound) and step.values.ndim == 1:
        require_positive(name, float(np.min(step.values)))
    return step
