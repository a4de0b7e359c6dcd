"""What an algorithm sees in a round: its agents' losses, and their neighbours."""

import copy
import math
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeVar, overload

import jax
import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core import local_solve
from regretless.algorithms.core.bandit import Bandit
from regretless.algorithms.core.counters import RoundCounters
from regretless.algorithms.core.defences import Defence
from regretless.base.arrays import Tree
from regretless.base.errors import InputError
from regretless.base.randomness import key_for, keys_by_agent
from regretless.privacy.guard import Guard, Moment
from regretless.problem.domains import Domain
from regretless.problem.losses import Loss, has_rows

T = TypeVar("T")


class Neighbours(Protocol):
    """The communicator, `now.network`. A message is an array that starts with the agents.

    It may also be a tuple of such arrays. Edge values start with the edges that come in to these
    agents. The one on the edge from k to j belongs to j.

    Args:
        *args: none; this is a protocol, and a run makes the communicator.
        **kwargs: none.

    Raises:
        TypeError: if it is called.

    Examples:
        >>> class Laplacian(rl.Algorithm):
        ...     def update(self, state, now):
        ...         network = now.network
        ...         theirs, arrived = network.exchange(state.x)
        ...         pulls = network.weights[:, None] * (theirs - network.own(state.x))
        ...         return rl.State(x=state.x + network.total(pulls))
        >>> problem = rl.least_squares(agents=4, rounds=5)
        >>> rl.run(problem, rl.graphs.ring(4), Laplacian(), measures=[]).messages
        40
    """

    @property
    def size(self) -> int:
        """The number of agents in the whole network."""

    @property
    def agents(self) -> Array:
        """The numbers of the agents in this process."""

    @property
    def edges(self) -> int:
        """The number of edges that come in to them."""

    @property
    def weights(self) -> Array:
        """Each edge's entry of this round's W: 0 if the edge is absent in this round."""

    @property
    def averages(self) -> bool:
        """Whether `mix` returns weighted means of true values, which stay in a convex set.

        It does not under compression, a defence or liars.
        """

    @overload
    def mix(
        self,
        values: Array,
        *,
        steps: Any = None,
        conserve: bool | None = None,
        send: Array | None = None,
        robust: Defence | str | bool | None = None,
    ) -> Array: ...

    @overload
    def mix(
        self,
        values: tuple[Tree, ...] | list[Tree] | dict[str, Tree],
        *,
        steps: Any = None,
        conserve: bool | None = None,
        send: Array | None = None,
        robust: Defence | str | bool | None = None,
    ) -> Tree: ...

    def mix(
        self,
        values: Tree,
        *,
        steps: Any = None,
        conserve: bool | None = None,
        send: Array | None = None,
        robust: Defence | str | bool | None = None,
    ) -> Tree:
        """Return W times the values. A lost message's weight returns to the receiver's own value.

        Args:
            values: a message. Its parts may be marked as `Accumulator`, `Exact` or
                `PushSumWeight`; they come back as plain arrays.
            steps: the number of exchanges, which may depend on the round and be 0. The default is
                the algorithm's `gossip_steps`.
            conserve: let a lost share arrive later, so that sums are kept. This is the default of
                methods that need column-stochastic weights.
            send: which agents send. The others' neighbours use the last value that they got; with
                `conserve`, the others keep their whole value. Only what is sent is counted.
            robust: a defence, as for the algorithm's `robust`, for this call alone.

        Returns:
            The mixed values.
        """

    def exchange(
        self, values: T, *, send: Array | None = None, repeats: bool = False
    ) -> tuple[T, Array]:
        """Return each edge's sender's values, and whether they are fresh.

        Where nothing came, the edge holds the receiver's own values. Under delay, a message that is
        no newer than an earlier one is returned, but is not fresh.

        Args:
            values: a message.
            send: which agents send. Only what is sent is counted.
            repeats: count such old messages as fresh too.

        Returns:
            The edge values, and a flag for each edge.
        """

    def swap(self, edge_values: T) -> T:
        """Return the values on each edge's opposite edge: the last that arrived, at first 0."""

    def own(self, values: Array) -> Array:
        """Return each edge's receiver's values. Nothing is sent."""

    def total(self, edge_values: Array) -> Array:
        """Add up each agent's edge values. Nothing is sent."""

    def largest(self, edge_values: Array) -> Array:
        """Return the largest of each agent's edge values, by entry, or −∞. Nothing is sent."""


class Round:
    """One round, for all the agents of this process at once: the `now` of `Algorithm.update`.

    Attributes:
        t: the round, counted from 1.
        network: the communicator.
        problem: the problem, without its stream.
        data: each agent's data of this round.
        seed: the run's. A run makes each `Round`, and gives it this and what follows.
        guard: what gradients and data pass through under privacy.
        counters: the round's counts and buffers.
        bandit: the bandit feedback, if any.
        decisions: what is played under it.

    Examples:
        >>> class Polyak(rl.Algorithm):
        ...     def update(self, state, now):
        ...         g = now.gradient(state.x)
        ...         step = now.loss(state.x) / (1 + jnp.sum(g * g, axis=1))
        ...         return rl.State(x=now.network.mix(state.x) - step[:, None] * g)
        >>> problem = rl.least_squares(agents=4, rounds=5)
        >>> rl.run(problem, rl.graphs.ring(4), Polyak(), measures=[]).rounds
        5
    """

    def __init__(
        self,
        *,
        t: Array,
        network: Neighbours,
        problem: Any,
        data: Tree,
        seed: Array,
        guard: Guard,
        counters: RoundCounters,
        bandit: Bandit | None = None,
        decisions: Tree = None,
    ) -> None:
        self.t = t
        self.network = network
        self.problem = problem
        self._data, self._seed, self._guard, self._counters = data, seed, guard, counters
        self._bandit, self._decisions = bandit, decisions

    @property
    def domain(self) -> Domain:
        """The set that decisions must lie in."""
        domain: Domain = self.problem.domain.of_agents(self.network.agents)
        return domain

    @property
    def data(self) -> Tree:
        """Each agent's data of this round. A private run refuses methods that read it."""
        if self._bandit is not None:
            self._require_visible("now.data")
        self._counters.note("reads rows")
        return self._guard.readable(self._data)

    @property
    def sees_losses(self) -> bool:
        """Whether `loss` and `solve` may be called: not under privacy or bandit feedback."""
        return type(self._guard) is Guard and self._bandit is None

    @property
    def has_rows(self) -> Array:
        """[agents]: 0 for an agent whose batch is all padding, and so has no loss; else 1."""
        return jnp.broadcast_to(jnp.asarray(has_rows(self._data)), self.network.agents.shape)

    def loss(self, decisions: Tree) -> Array:
        """Return each agent's loss of this round at its row of `decisions`, penalties included.

        Raises:
            InputError: under privacy or bandit feedback.
        """
        self._require_visible("now.loss")
        return self._losses(decisions)

    def gradient(self, decisions: T) -> T:
        """Return the gradient of each agent's loss of this round at its row of `decisions`."""
        gradients: T = self._gradient(self.problem, decisions)
        return gradients

    def smooth_gradient(self, decisions: Array) -> Array:
        """Return `gradient` without the ℓ1 penalty, which `prox` takes care of."""
        loss, problem = copy.copy(self._objective("now.smooth_gradient")), copy.copy(self.problem)
        object.__setattr__(loss, "penalties", (False, loss.penalties[1]))
        object.__setattr__(problem, "loss", loss)
        gradients: Array = self._gradient(problem, decisions)
        return gradients

    def prox(self, points: Array, step: Array | float) -> Array:
        """Return argmin over the domain of step · l1 ‖v‖₁ + ½ ‖v − point‖², for each agent.

        `step` is a number, or one for each agent. On a domain of your own, the answer is the
        projection of the unconstrained one.
        """
        threshold = self._by_agent(step, points)[:, None] * self._objective("now.prox").l1
        return local_solve.shrunk(points, threshold, self.domain)

    def solve(self, centres: Array, weight: Array | float) -> Array:
        """Return argmin over the domain of f(v) + (weight / 2) ‖v − centre‖², for each agent.

        `weight` is a positive number, or one for each agent. Least squares is solved in closed
        form, and other losses by up to 500 accelerated steps. A loss of your own must be smooth.

        Raises:
            InputError: under privacy, bandit feedback or gradient noise.
        """
        self._require_visible("now.solve")
        self._counters.note("reads rows")
        if self.problem.gradient_noise or self.problem.kind == "shared":
            raise InputError("now.solve needs a loss for each agent, without gradient_noise")
        loss, problem = self._objective("now.solve"), self.problem

        def solved(agent: Array, data: Tree, centre: Array, weight: Array) -> Array:
            return local_solve.solve(loss, problem.domain.of_agents(agent), data, centre, weight)

        weights = self._by_agent(weight, centres)
        return jax.vmap(solved)(self.network.agents, self._data, centres, weights)

    def keys(self) -> Array:
        """Return a fresh random key for each agent."""
        key = key_for(self._seed, "algorithm", self.t, self._counters.count("draws"))
        return keys_by_agent(key, self.network.agents)

    def repeat(self, times: Any, step: Callable[[T], T], value: T) -> T:
        """Apply `step` several times. Unlike in JAX's own loops, it may use this round."""
        return self._counters.repeat(times, step, value)

    def _gradient(self, problem: Any, decisions: Tree) -> Tree:
        if self._counters.hidden:
            self._counters.count("gradients", math.inf)
        agents = self.network.agents
        at = Moment(agents, self.t, self._counters.count("gradients"))
        if self._bandit is None:
            gradients = self._guard.gradients(problem, decisions, self._data, at)
        elif decisions is not self._decisions:
            raise InputError(
                "bandit feedback tells an agent about the point that it plays, but this method "
                "asks for a gradient elsewhere"
            )
        else:
            query = self._bandit.query(decisions, self.domain, self._seed, self.t, agents)
            losses = partial(self._losses, problem=problem)
            gradients = self._bandit.gradient(losses, *query, self.domain)
        if problem.gradient_noise is None:
            return gradients
        scale = problem.gradient_noise * problem.gradient_mask(agents)
        return jax.tree.map(lambda part: part + scale * self._normal_like(part), gradients)

    def _losses(self, decisions: Tree, problem: Any = None) -> Array:
        problem, data = problem or self.problem, self._data
        if problem.kind == "game":
            return jnp.asarray(jax.vmap(problem.loss)(*decisions, data))
        if problem.kind == "shared":
            batch = jax.tree.map(lambda part: part[0], data)
            return jnp.asarray(jax.vmap(problem.objective, (0, None))(decisions, batch))
        return jnp.asarray(jax.vmap(problem.objective)(decisions, data))

    def _objective(self, asked: str) -> Loss:
        loss = getattr(self.problem, "objective", None)
        if not isinstance(loss, Loss):
            raise InputError(f"{asked} needs a loss to minimise, which a game does not have")
        return loss

    def _require_visible(self, asked: str) -> None:
        if not self.sees_losses:
            setting = "privacy" if self._bandit is None else "bandit feedback"
            raise InputError(
                f"under {setting}, data may be read only through gradients, but the method calls "
                f"{asked}; use one that does not, such as gossip_adagrad"
            )

    @staticmethod
    def _by_agent(number: Array | float, rows: Array) -> Array:
        return jnp.broadcast_to(jnp.ravel(jnp.asarray(number, rows.dtype)), len(rows))

    def _normal_like(self, part: Array) -> Array:
        return jax.vmap(lambda key: jax.random.normal(key, part.shape[1:], jnp.result_type(part)))(
            self.keys()
        )
