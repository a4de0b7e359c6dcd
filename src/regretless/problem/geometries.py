"""The Bregman divergences Ψ of mirror steps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Floats
from regretless.base.errors import InputError, require_choice, require_positive
from regretless.base.settings import Settings
from regretless.problem import p_norm
from regretless.problem.domains import Domain, Simplex

_ROUNDING = 1e-6


class Geometry(Settings, ABC):
    name: ClassVar[str]

    @abstractmethod
    def step(self, x: Array, move: Array, domain: Domain) -> Array:
        """Return the v in the domain that minimises ⟨move, v⟩ + Ψ(v, x), along the last axis."""

    def check_domain(self, domain: Domain) -> None:
        """Refuse a domain on which this geometry has no exact step."""

    def prediction_defect(self, matrices: Floats) -> tuple[int, str] | None:
        """Return the first of some prediction matrices that is expansive, and in what way."""
        gram = matrices.swapaxes(1, 2) @ matrices
        # The largest row sum bounds an eigenvalue, and clears rotations without a decomposition.
        norms = np.sqrt(np.abs(gram).sum(axis=2).max(axis=1))
        doubtful = ~(norms <= 1 + _ROUNDING)
        norms[doubtful] = np.linalg.norm(matrices[doubtful], 2, axis=(1, 2))
        for bad in np.flatnonzero(norms > 1 + _ROUNDING)[:1]:
            return bad, f"has spectral norm {norms[bad]:.7g}; scale it to at most 1"
        return None

    def predict(self, matrix: Array, x: Array, domain: Domain) -> Array:
        """Apply a prediction, and bring back what it carries out of the domain."""
        return domain.project(x @ matrix.T)


@dataclass(frozen=True)
class Euclidean(Geometry):
    """The geometry Ψ(v, x) = ½‖v − x‖², whose mirror step is the projected gradient step.

    Examples:
        >>> rl.Euclidean().step(jnp.zeros(2), jnp.array([3.0, -0.5]), rl.Box(-1, 1)).tolist()
        [-1.0, 0.5]
    """

    name = "euclidean"

    def step(self, x: Array, move: Array, domain: Domain) -> Array:
        return domain.project(x - move)


@dataclass(frozen=True)
class Entropy(Geometry):
    """Ψ(v, x) = Σ v log(v / x) on the simplex: multiplicative weights, computed in logs.

    A weight below the smallest float counts as that float, so a later step can bring it back.

    Examples:
        >>> rl.Entropy().step(jnp.array([0.5, 0.5]), jnp.ones(2), rl.Simplex()).tolist()
        [0.5, 0.5]
    """

    name = "entropy"

    def step(self, x: Array, move: Array, domain: Domain) -> Array:
        logs = jnp.log(jnp.maximum(x, np.finfo(x.dtype).tiny))
        # A shift common to the move changes nothing, and a huge one would round the logs away.
        return jax.nn.softmax(logs - (move - jnp.min(move, axis=-1, keepdims=True)), axis=-1)

    def check_domain(self, domain: Domain) -> None:
        if not isinstance(domain, Simplex):
            raise InputError(
                f"the entropy geometry needs the domain Simplex(), not a {type(domain).__name__}; "
                "use the euclidean or p_norm geometry there"
            )

    def prediction_defect(self, matrices: Floats) -> tuple[int, str] | None:
        # These are the maps of the simplex into itself, and none of them increases Ψ.
        negative = matrices.min(axis=(1, 2)) < -_ROUNDING
        uneven = np.abs(matrices.sum(axis=1) - 1).max(axis=1) > _ROUNDING
        for bad in np.flatnonzero(negative | uneven)[:1]:
            return bad, "leaves the simplex; give it non-negative columns that sum to 1"
        return None

    def predict(self, matrix: Array, x: Array, domain: Domain) -> Array:
        # A Euclidean projection would round tiny weights to 0.
        weights = jnp.maximum(x @ matrix.T, 0)
        return weights / jnp.sum(weights, axis=-1, keepdims=True)


@dataclass(frozen=True)
class PNorm(Geometry):
    """The divergence of ½‖x‖_p², which is strongly convex for 1 < p ≤ 2.

    Args:
        p: the norm's exponent.

    Raises:
        InputError: if p is not above 1.

    Examples:
        >>> rl.MirrorDescentAscent(geometry=rl.PNorm(1.2)).geometry
        PNorm(p=1.2)
    """

    name = "p_norm"
    p: float = 1.5

    def __post_init__(self) -> None:
        require_positive("p", self.p)
        if self.p <= 1:
            raise InputError(f"p must be above 1, not {self.p}; near 1, try the entropy geometry")

    def step(self, x: Array, move: Array, domain: Domain) -> Array:
        theta = p_norm.mirror(x, self.p) - move
        if domain.per_agent:
            return jax.vmap(p_norm.NEAREST[type(domain)], (0, None, 0))(domain, self.p, theta)
        nearest = partial(p_norm.NEAREST[type(domain)], domain, self.p)
        point: Array = jnp.vectorize(nearest, signature="(n)->(n)")(theta)
        return point

    def check_domain(self, domain: Domain) -> None:
        if type(domain) not in p_norm.NEAREST:
            raise InputError(
                f"the p_norm geometry has no step on a {type(domain).__name__}; "
                "use the euclidean geometry there"
            )


_NAMED: dict[str, type[Geometry]] = {kind.name: kind for kind in (Euclidean, Entropy, PNorm)}


def as_geometry(setting: str, geometry: object) -> Geometry:
    """Return a geometry that was given as itself or by name."""
    if isinstance(geometry, Geometry):
        return geometry
    require_choice(setting, geometry, _NAMED)
    return _NAMED[str(geometry)]()
