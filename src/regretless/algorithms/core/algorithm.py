"""The base class of all methods."""

import dataclasses
import inspect
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from numbers import Real
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple, Self

import jax
import numpy as np

from regretless.algorithms.core.bandit import Bandit, as_bandit
from regretless.algorithms.core.compressors import Compressor, as_compressor
from regretless.algorithms.core.defences import Defence, as_defence
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.scale import Scale
from regretless.algorithms.core.schedules import Automatic, PerRound, Schedule, Step
from regretless.base.arrays import Tree
from regretless.base.errors import InputError, require_count, require_positive
from regretless.base.settings import Settings
from regretless.problem.problem import BaseProblem


@jax.tree_util.register_pytree_with_keys_class
class State(SimpleNamespace):
    """Named arrays. Each starts with the agents or with their edges, or is one shared number.

    Examples:
        >>> rl.State(x=np.zeros((4, 2)), count=0).replace(count=1).count
        1
    """

    def replace(self, **changes: Tree) -> "State":
        """Return a copy with some arrays changed or added."""
        return State(**(vars(self) | changes))

    def tree_flatten_with_keys(self) -> tuple[list[Tree], tuple[str, ...]]:
        names = tuple(sorted(vars(self)))
        return [(jax.tree_util.GetAttrKey(name), getattr(self, name)) for name in names], names

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], values: Any) -> "State":
        return cls(**dict(zip(names, values, strict=True)))


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What a method asks of a run. A mismatch is refused before the first round.

    Attributes:
        problem: `minimise`, `constrained`, `coupled`, `game` or `shared`.
        weights: `doubly`, `row` or `column` stochastic, `symmetric`, or None if it does not mix.
        fixed_graph: the graph must be the same in every round.
        undirected: every link must run both ways.
        one_agent: it runs on one agent only.
        domain: False for a method that takes no domain but the whole space.
        every_message: it keeps a sum over the network that a message lost one way, or late, would
            spoil. Failing links and sleep, which both ends notice, are allowed.

    Examples:
        >>> rl.SaddlePoint().needs.undirected
        True
    """

    problem: str = "minimise"
    weights: str | None = "doubly"
    fixed_graph: bool = False
    undirected: bool = False
    one_agent: bool = False
    domain: bool = True
    every_message: bool = False


REGISTRY: dict[str, type["Algorithm"]] = {}
_WRAPPERS = {"compress": as_compressor, "robust": as_defence, "bandit": as_bandit}


class Wrappers(NamedTuple):
    compress: Compressor | None
    robust: Defence | None
    bandit: Bandit | None


@dataclass(frozen=True)
class Algorithm(Settings, ABC):
    """A method, as a frozen dataclass of settings with a pure `init` and `update`.

    A subclass that sets `name` is registered under it. A number given for a `Schedule` becomes a
    constant step. A subclass that defines `compress`, `robust` or `bandit` itself keeps its own
    meaning of that name, and goes without the wrapper.

    Attributes:
        gossip_steps: exchanges per `mix`: a count, or a function of the round.
        compress: `"int4"`, `"int8"` or other bits, `"top:0.1"`, `"random:0.1"`, or a `Compressor`.
        robust: a defence against liars: True or `"clip"`, `"trim"`, `ClippedGossip` or
            `TrimmedMean`.
        bandit: 1 or 2, or a `Bandit`, to learn from that many values of the loss in each round.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> class Signs(rl.Algorithm):
        ...     def update(self, state, now):
        ...         move = jnp.sign(now.gradient(state.x)) / now.t
        ...         return rl.State(x=now.domain.project(now.network.mix(state.x) - move))
        >>> problem = rl.least_squares(agents=4, rounds=5)
        >>> rl.run(problem, rl.graphs.ring(4), Signs(compress="int8"), measures=[]).messages
        40
    """

    name: ClassVar[str]
    stays_in_domain: ClassVar[bool] = True
    cooperates: ClassVar[bool] = True
    """False for a baseline whose agents never talk, and so cannot learn from each other."""

    gossip_steps: int | Schedule = field(default=1, kw_only=True)
    compress: Compressor | str | None = field(default=None, kw_only=True)
    robust: Defence | str | bool | None = field(default=None, kw_only=True)
    bandit: Bandit | int | None = field(default=None, kw_only=True)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            taken = REGISTRY.get(cls.name, cls)
            if taken.__module__ != cls.__module__:
                raise InputError(f"the name {cls.name!r} belongs to {taken.__qualname__} already")
            REGISTRY[cls.name] = cls
        for name in _WRAPPERS.keys() & vars(cls).keys():
            # A function called `compress` must not become a field, nor be hidden by one.
            cls.__annotations__.setdefault(name, ClassVar)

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
        for name, wrapper in self.wrappers._asdict().items():
            if self._inherits(name):
                object.__setattr__(self, name, wrapper)
            elif type(self).__dataclass_fields__[name] is Algorithm.__dataclass_fields__[name]:
                vars(self).pop(name, None)

    @classmethod
    def _inherits(cls, name: str) -> bool:
        definers = (c for c in cls.__mro__ if name in {*vars(c), *inspect.get_annotations(c)})
        return next(definers) is Algorithm

    @property
    def wrappers(self) -> Wrappers:
        """The compressor, defence and bandit feedback in use."""
        chosen: dict[str, Any] = {
            name: read(getattr(self, name)) if self._inherits(name) else None
            for name, read in _WRAPPERS.items()
        }
        return Wrappers(**chosen)

    @property
    def needs(self) -> Needs:
        """What the method asks of the problem and the network."""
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
        """Return the schedule that stands in for each automatic one."""
        bandit = self.wrappers.bandit
        if bandit is None:
            return Step(scale.plain_step)
        # An estimate from two values is √p times as long as the gradient; from one, p f / δ.
        if bandit.points == 2:
            return Step(scale.plain_step / scale.dimension**0.5)
        return Step(scale.plain_step / scale.dimension, power=0.75)

    def settled(self, scale: Scale) -> Self:
        """Return this method with its automatic settings chosen."""
        automatic = [
            setting.name
            for setting in dataclasses.fields(self)
            if isinstance(getattr(self, setting.name), Automatic)
        ]
        steps: dict[str, Any] = {name: self.default_step(scale) for name in automatic}
        if (bandit := self.wrappers.bandit) is not None and bandit.radius is None:
            radius = Step(min(scale.radius, 1.0), power=bandit.points / 4)
            steps["bandit"] = dataclasses.replace(bandit, radius=radius)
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
