"""Robust target tracking: the game of Zhang, Zhang, Yuan, Xu and Lau's experiments."""

from dataclasses import KW_ONLY, dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Tree
from regretless.base.errors import (
    InputError,
    require_count,
    require_non_negative,
    require_probability,
)
from regretless.base.settings import Settings
from regretless.problem.domains import Box, Simplex
from regretless.problem.game import Game
from regretless.problem.losses import l1_norm
from regretless.problem.streams import Draw, GeneratedStream


@dataclass(frozen=True, kw_only=True)
class TrackingLoss(Settings):
    """f(x, y) = (c1 π + λ1)·|x| + c2 ‖x − o − y‖² − λ2 ‖y‖², on data (π, o).

    π ≥ 0 is the agent's cost of acting, o its observation of the target, and y the worst error in
    that observation.

    Args:
        c1: the weight of the agent's own cost of acting.
        c2: the weight of the distance from the target.
        lambda1: λ1, a cost of acting that all agents have.
        lambda2: λ2, what an error costs the adversary.

    Raises:
        InputError: if a weight is negative, or `lambda2` is below `c2`.

    Examples:
        >>> rl.tracking_game(rounds=10, loss=rl.TrackingLoss(c2=0.4)).loss.c2
        0.4
    """

    c1: float = 0.1
    c2: float = 0.3
    lambda1: float = 0.1
    lambda2: float = 0.5

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require_non_negative(name, value)
        if self.lambda2 < self.c2:
            raise InputError(f"the loss is concave in y only if lambda2 is at least c2 ({self.c2})")

    def __call__(self, x: Array, y: Array, data: Tree) -> Array:
        costs, observation = data
        acting = jnp.sum((self.c1 * costs + self.lambda1) * jax.vmap(l1_norm)(x))
        return acting + self.c2 * jnp.sum((x - observation - y) ** 2) - self.lambda2 * jnp.sum(y**2)


@dataclass(frozen=True)
class TargetMotion(Settings):
    """P_t, which moves the target from round t to t + 1. It is also the ideal `prediction`.

    In the box, each pair of coordinates turns by an angle of about speed / √t, so that the target
    travels a distance of order √T. A turn would leave the simplex, so there the target drifts at
    that rate toward the mean of itself and its reverse.

    Args:
        dimension: the length of the target.
        simplex: whether the target lives on the simplex, instead of in the box.
        speed: how fast it moves.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rl.TargetMotion(4)(jnp.array(1)).shape
        (4, 4)
    """

    dimension: int = 6
    _: KW_ONLY
    simplex: bool = False
    speed: float = 0.5

    def __post_init__(self) -> None:
        require_count("dimension", self.dimension)
        require_non_negative("speed", self.speed)

    def __call__(self, t: Array) -> Array:
        return self.between(t, t + 1)

    def between(self, earlier: Array | int, later: Array) -> Array:
        """Return the matrix that moves the target from one round to another."""
        elapsed = 2 * self.speed * (later**0.5 - earlier**0.5)
        identity = jnp.eye(self.dimension)
        if self.simplex:
            return identity + (1 - jnp.exp(-elapsed)) * (identity[::-1] - identity) / 2
        pairs = np.diag(np.arange(self.dimension - 1) % 2 == 0, -1).astype(float)
        turn = jnp.asarray(pairs - pairs.T)
        return identity + jnp.sin(elapsed) * turn + (1 - jnp.cos(elapsed)) * (turn @ turn)


@partial(jax.jit, static_argnums=(0, 1))
def _draw_world(motion: TargetMotion, agents: int, key: Array) -> Tree:
    """Return the first target and each agent's lasting costs."""
    draws = jax.random.uniform(key, (1 + agents, motion.dimension))
    weights = -jnp.log1p(-draws[0])
    # Within ±4, no turn carries a pair of coordinates out of the box.
    target = weights / weights.sum() if motion.simplex else 8 * draws[0] - 4
    return {"target": target, "costs": draws[1:]}


@dataclass(frozen=True)
class _Observe:
    """Draws one agent's (π, o). It is hashed by value, so equal games share compiled code."""

    motion: TargetMotion
    cost_drift: float
    observation_noise: float

    def __call__(self, draw: Draw) -> Tree:
        fresh, error = jax.random.uniform(draw.key, (2, self.motion.dimension))
        fading = draw.t**-0.5
        lasting = draw.world["costs"][draw.agent]
        target = self.motion.between(1, draw.t) @ draw.world["target"]
        return (
            lasting + self.cost_drift * fading * (fresh - lasting),
            target + self.observation_noise * fading * (2 * error - 1),
        )


_PAPER_MOTION = TargetMotion()
_PAPER_LOSS = TrackingLoss()


def tracking_game(
    *,
    agents: int = 10,
    rounds: int = 2000,
    motion: TargetMotion = _PAPER_MOTION,
    loss: TrackingLoss = _PAPER_LOSS,
    gradient_noise: float | None = 1.0,
    observation_noise: float = 1.0,
    cost_drift: float = 0.5,
    seed: int | None = None,
) -> Game:
    """Return the paper's game: x in [−6, 6]^d or on the simplex, and y in [−0.3, 0.3]^d.

    The paper leaves the motion and these laws open:

    - The first target is uniform on [−4, 4]^d, or on the simplex.
    - π_it = (1 − a/√t) π_i + (a/√t) π'_it, both uniform on [0, 1]^d, where a is `cost_drift`.
    - An observation is the target plus ε/√t, with ε uniform within ±`observation_noise`.

    Args:
        agents: the number of agents.
        rounds: the number of rounds.
        motion: how the target moves. It also gives d, and says which domain x has.
        loss: the weights of the loss.
        gradient_noise: the square root of the paper's D.
        observation_noise: the largest error of the first observations.
        cost_drift: how much costs change from round to round, from 0 to 1.
        seed: decides the data. Without one, the run's seed does.

    Returns:
        The game.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rl.tracking_game(agents=4, rounds=50).domain
        Box(low=-6.0, high=6.0)
    """
    if not isinstance(motion, TargetMotion):
        raise InputError(f"motion must be like TargetMotion(6), not {motion!r}")
    require_non_negative("observation_noise", observation_noise)
    require_probability("cost_drift", cost_drift)
    stream = GeneratedStream(
        _Observe(motion, cost_drift, observation_noise),
        agents=agents,
        rounds=rounds,
        setup=partial(_draw_world, motion, agents),
        seed=seed,
    )
    return Game(
        loss,
        stream,
        dimension=motion.dimension,
        domain=Simplex() if motion.simplex else Box(-6.0, 6.0),
        domain_y=Box(-0.3, 0.3),
        gradient_noise=gradient_noise or None,
    )
