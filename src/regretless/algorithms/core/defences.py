"""Ways to combine neighbours' values that a few liars cannot move far."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.errors import InputError, require_count
from regretless.base.settings import Settings
from regretless.network.layouts import Layout, along, choose_layout


@dataclass(frozen=True)
class Edges:
    """One exchange's incoming edges."""

    layout: Layout
    target: Array
    """Each edge's receiver."""
    weights: Array
    """Zero on an edge that is absent in this round."""
    arrived: Array

    def count(self, chosen: Array) -> Array:
        return self.layout.total(chosen.astype(jnp.int32))

    def without_largest(self, values: Array, among: Array) -> tuple[Array, Array]:
        """Return each agent's largest edge value, by entry, and `among` less one such edge."""
        largest = self.layout.largest(jnp.where(among, values, -jnp.inf))
        number = along(jnp.arange(len(values), dtype=jnp.int32), values)
        last = self.layout.largest(jnp.where(among & (values == largest[self.target]), number, -1))
        return largest, among & (number != last[self.target])


@dataclass(frozen=True)
class Defence(Settings, ABC):
    """Withstands `liars` among each agent's neighbours, if it has more honest ones than that."""

    name: ClassVar[str]
    liars: int = 1

    def __post_init__(self) -> None:
        require_count("the number of liars to withstand", self.liars)

    @property
    def least_degree(self) -> int:
        return 2 * self.liars + 1

    @abstractmethod
    def _pull(self, differences: Array, edges: Edges) -> Array:
        """`pull`, for finite differences that are zero where nothing arrived."""

    def pull(self, differences: Array, edges: Edges) -> Array:
        """Return each agent's move, from each edge's sender's value less its receiver's."""
        arrived = edges.arrived & jnp.isfinite(_lengths(differences))
        usable = jnp.where(along(arrived, differences), differences, 0)
        return self._pull(usable, Edges(edges.layout, edges.target, edges.weights, arrived))

    def combine(self, own: Array, theirs: Array, weights: Array) -> Array:
        """Return one agent's next value, from its neighbours' rows and their weights."""
        count = len(theirs)
        target = np.zeros(count, np.int32)
        layout = choose_layout(1 + np.arange(count), target, 1, 1 + count)
        edges = Edges(layout, jnp.asarray(target), jnp.asarray(weights), jnp.ones(count, bool))
        return own + self.pull(jnp.asarray(theirs - own), edges)[0]


def _lengths(rows: Array) -> Array:
    return jnp.sqrt(jnp.sum(rows * rows, axis=tuple(range(1, rows.ndim))))


@dataclass(frozen=True)
class ClippedGossip(Defence):
    """Gossip in which no neighbour pulls harder than an honest one: `robust=True` or `"clip"`.

        x_i ← x_i + Σ_j W_ij clip(x_j − x_i, τ_i)        clip(v, τ) = v · min(1, τ / ‖v‖)

    τ_i is the (2b + 1)-th largest distance to a neighbour, so an agent needs that many neighbours.
    After He, Karimireddy and Jaggi, "Byzantine-Robust Decentralized Learning via ClippedGossip".

    Attributes:
        liars: b, the most liars among one agent's neighbours.

    Examples:
        >>> rl.GossipAdaGrad(robust=True).robust == rl.ClippedGossip(liars=1)
        True
    """

    name = "clip"

    def _pull(self, differences: Array, edges: Edges) -> Array:
        lengths, among = _lengths(differences), edges.arrived
        heard = edges.count(among)
        radius = jnp.zeros(heard.shape, lengths.dtype)
        for rank in range(self.least_degree):
            largest, among = edges.without_largest(lengths, among)
            radius = jnp.where(rank < heard, largest, radius)
        # All that were heard may be liars. An agent that has no others must trust them.
        radius = jnp.where(heard > self.liars, radius, 0)
        radius = jnp.where(edges.count(edges.weights > 0) > self.liars, radius, jnp.inf)
        radius = radius[edges.target]
        shares = edges.weights * jnp.where(lengths > radius, radius / lengths, 1)
        return edges.layout.total(along(shares, differences) * differences)


@dataclass(frozen=True)
class TrimmedMean(Defence):
    """The mean, by coordinate, without the b largest and b smallest values: `robust="trim"`.

    The values are an agent's own and its neighbours', with equal weights. A lost message counts as
    the agent's own value. An agent needs 2b + 1 neighbours; with fewer than 2b it takes the median.
    After Yin, Chen, Ramchandran and Bartlett, "Byzantine-Robust Distributed Learning".

    Attributes:
        liars: b, the most liars among one agent's neighbours.

    Examples:
        >>> rl.GossipAdaGrad(robust="trim").robust == rl.TrimmedMean(liars=1)
        True
    """

    name = "trim"

    def _pull(self, differences: Array, edges: Edges) -> Array:
        degree = edges.count(edges.weights > 0)
        trimmed = jnp.minimum(self.liars, degree // 2)
        kept = jnp.broadcast_to(along(edges.weights > 0, differences), differences.shape)
        own = jnp.zeros((len(degree), *differences.shape[1:]), differences.dtype)
        for rank in range(self.liars):
            high, fewer = edges.without_largest(differences, kept)
            low, fewer = edges.without_largest(-differences, fewer)
            trims = along(rank < trimmed, differences)
            kept = jnp.where(trims[edges.target], fewer, kept)
            # Where the agent's own value is extreme, it goes, and the neighbour's stays.
            own = jnp.where(trims, jnp.clip(0, -low, high), own)
        total = own + edges.layout.total(jnp.where(kept, differences, 0))
        return jnp.divide(total, along(degree + 1 - 2 * trimmed, total).astype(total.dtype))


def as_defence(given: object) -> Defence | None:
    """Return the defence that a setting stands for."""
    if isinstance(given, Defence):
        return given
    name, colon, count = (part.strip() for part in str(given).lower().partition(":"))
    if name in ("none", "false") and not colon:
        return None
    kinds: dict[str, type[Defence]] = {"true": ClippedGossip, "clip": ClippedGossip}
    kind = (kinds | {"trim": TrimmedMean}).get(name)
    if kind is None or (colon and not count.isdecimal()):
        raise InputError(
            f"unknown defence {given!r}; use true, clip or trim, or clip:2 to withstand two liars"
        )
    return kind(int(count) if colon else 1)
