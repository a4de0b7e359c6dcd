"""Where noise comes from: a secret of each agent, or in an experiment, the run's seed."""

import secrets
import warnings
from abc import ABC, abstractmethod
from typing import Any, NoReturn, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from regretless.base.arrays import Tree
from regretless.base.randomness import key_for, keys_by_agent
from regretless.privacy.guard import Moment
from regretless.privacy.mechanisms import Mechanism


class SeededNoiseWarning(UserWarning):
    """Privacy noise was drawn from a seed, so the run protects nobody from whoever knows it.

    Examples:
        An experiment on public data can turn the warning off:

        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=rl.SeededNoiseWarning):
        ...     problem, ring = rl.least_squares(agents=4, rounds=20), rl.graphs.ring(4)
        ...     result = rl.run(problem, ring, privacy=rl.RowPrivacy(1.0), seed=0, measures=[])
        >>> result.privacy.seeded
        True
    """


class NoiseSource(ABC):
    """Keys by (agent, round, call). It is no `Settings`, so no description can look inside."""

    def __init__(self, root: Any) -> None:
        self._root = root

    @abstractmethod
    def _keys(self, at: Moment) -> Array: ...

    def like(self, values: Tree, mechanism: Mechanism, at: Moment) -> Tree:
        """Return independent noise of scale 1 for every number in arrays of [agents, ...]."""

        def draw(key: Array, own: Tree) -> Tree:
            flat, restore = ravel_pytree(own)
            # Single precision would cut the tails short, whatever type the run has.
            return restore(mechanism.sample(key, flat.shape, jnp.float64).astype(flat.dtype))

        return jax.vmap(draw)(self._keys(at), values)

    def tree_flatten(self) -> tuple[tuple[Any], None]:
        return (self._root,), None

    @classmethod
    def tree_unflatten(cls, _: None, children: tuple[Any]) -> Self:
        return cls(*children)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"


@jax.tree_util.register_pytree_node_class
class SeededNoise(NoiseSource):
    def _keys(self, at: Moment) -> Array:
        return keys_by_agent(key_for(self._root, "privacy", at.t, at.call), at.agents)


@jax.tree_util.register_pytree_node_class
class SecretNoise(NoiseSource):
    """A 128-bit key for each agent. JAX's default generator has 64 bits, which can be searched.

    The keys are an argument of compiled code, never a constant in it, so they stay out of the
    compilation cache. They have JAX's key type, which NumPy refuses to convert and so to save.
    """

    @classmethod
    def fresh(cls, agents: int) -> Self:
        words = np.frombuffer(secrets.token_bytes(16 * agents), np.uint32).reshape(agents, 4)
        return cls(jax.random.wrap_key_data(jnp.asarray(words), impl="threefry4x32"))

    def _keys(self, at: Moment) -> Array:
        def of_moment(key: Array) -> Array:
            return jax.random.fold_in(jax.random.fold_in(key, at.t), at.call)

        return jax.vmap(of_moment)(self._root[at.agents])

    def __reduce__(self) -> NoReturn:
        raise TypeError("the secret behind privacy noise cannot be copied or saved")


def noise_source(agents: int, seed: int | None, *, claims_privacy: bool = True) -> NoiseSource:
    if seed is None:
        return SecretNoise.fresh(agents)
    if claims_privacy:
        warnings.warn(
            "this run is an experiment: whoever knows the seed can subtract the privacy noise; "
            "leave the seed out to protect real data",
            SeededNoiseWarning,
            stacklevel=2,
        )
    return SeededNoise(np.asarray(seed, np.int64))
