"""Zhang, Zhang, Yuan, Xu and Lau's theorems 1 and 2, with the steps of their remark 1."""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from regretless.algorithms.core.predictions import matrices_at
from regretless.algorithms.core.schedules import Schedule, Step
from regretless.algorithms.mirror_descent_ascent import MirrorDescentAscent
from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError, require_positive
from regretless.base.precision import in_float64
from regretless.evaluation.saddle import saddle_points
from regretless.evaluation.theorems import assumptions
from regretless.evaluation.theorems.theorem import Theorem
from regretless.network.network import Network
from regretless.problem.domains import Ball, Box, Domain, L1Ball
from regretless.problem.game import Game
from regretless.problem.tracking import TrackingLoss

_ROUNDING = 1e-9
_PREDICTIONS_AT_ONCE = 256
_NOTES = (
    "The bound is on the size of the regret's mean over the gradient noise, for these data.",
    "Steps are Euclidean. With the KL divergence the bound cannot be evaluated as printed: its "
    "constants R_X and K_X are infinite on the simplex.",
)


@in_float64
def min_max_theorem(
    game: Game,
    network: Network,
    *,
    lipschitz: float | None = None,
    lipschitz_y: float | None = None,
    gossip_steps: int | Schedule = 1,
    prediction: ArrayLike | Schedule | None = None,
    prediction_y: ArrayLike | Schedule | None = None,
    step: Step | None = None,
    step_y: Step | None = None,
    start: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    seed: int | None = None,
    rounds: int | None = None,
) -> Theorem:
    """Evaluate the bound on each agent's saddle regret under mirror descent-ascent.

    x and y each add these terms, where a is the step, M the domain's diameter and L² a bound on the
    mean square of an agent's noisy gradient:

        (N + 2) L Σ_i (‖x_i(1) − x̄(1)‖ + N G ‖x_i(1)‖)  +  N L² (1 + N (N + 2) G) Σ_t a(t)
        +  N M² / 2a(T)  +  N M Σ_t ‖x*_(t+1) − B_t x*_t‖ / a(t)

    G measures how slowly the network mixes. With one exchange a round it is theorem 1's
    Γ / (1 − σ), and with more it is theorem 2's. The default step is t^(−γ), with the power
    γ = ½ − log_T √(1 + V_T) that makes the bound O(√(T (1 + V_T))) for the path variation V_T.
    Finding V_T solves every round of the game. From Zhang, Zhang, Yuan, Xu and Lau, "Distributed
    Online Stochastic Convex-Concave Optimization".

    Args:
        game: convex-concave losses on bounded domains.
        network: graphs with doubly stochastic weights. For several exchanges a round, each graph
            must be connected by itself.
        lipschitz: a bound on the norm of every agent's exact gradient in x. It is computed for a
            `TrackingLoss`. The game's `gradient_noise` is added to it.
        lipschitz_y: the same in y.
        gossip_steps: the exchanges in a round, or a function of the round.
        prediction: B, as in `MirrorDescentAscent`. It must map the domain into itself.
        prediction_y: C, the same for y.
        step: a step in x, in place of the one that is tuned to the path.
        step_y: a step in y. It is that of x unless given.
        start: the pair (x(1), y(1)), as in `run`.
        seed: decides generated data, as in `run`.
        rounds: T, if the run stops before the stream ends.

    Returns:
        The theorem, with a bound on each agent's `regret`.

    Raises:
        InputError: if the game, the network or a prediction breaks an assumption, or a constant
            is missing.

    Examples:
        >>> game = rl.tracking_game(agents=3, rounds=40)
        >>> theorem = rl.min_max_theorem(game, rl.graphs.ring(3))
        >>> 0 < theorem.algorithm.step.power < 0.5
        True
    """
    game, t = assumptions.as_played(game, Game, network, seed, rounds)
    assumptions.require_weights(network, "doubly")
    for name, given in (("step", step), ("step_y", step_y)):
        if given is not None and not isinstance(given, Step):
            raise InputError(f"{name} must be like Step(1.0, 0.5), not {given!r}")
    domains = (game.domain, game.size), (game.domain_y, game.size_y)
    diameters = [assumptions.extent(*each)[1] for each in domains]
    method = MirrorDescentAscent(
        prediction=prediction, prediction_y=prediction_y, gossip_steps=gossip_steps
    )
    method.check(game)
    mixing, constants = _mixing(network, method.gossip_steps, t)
    moments = _gradient_bounds(game, lipschitz, lipschitz_y)
    saddles = [saddle_points(game, data) for data in assumptions.chunks_of(game)]
    misses = [
        _misses(np.concatenate([each.x for each in saddles]), method.prediction, game.domain),
        _misses(np.concatenate([each.y for each in saddles]), method.prediction_y, game.domain_y),
    ]
    variation = max(float(each.sum()) for each in misses)
    step = step or _tuned_to_path(variation, len(t))
    steps, n = (step, step_y or step), network.agents
    bound = np.zeros(len(t))
    for first, schedule, size, diameter, missed in zip(
        game.first_decisions(start), steps, moments, diameters, misses, strict=True
    ):
        a = np.asarray(schedule(jnp.asarray(t, float)))
        spread = np.linalg.norm(first - first.mean(axis=0), axis=1).sum()
        bound += (n + 2) * size * (spread + n * mixing * np.linalg.norm(first, axis=1).sum())
        bound += n * size**2 * (1 + n * (n + 2) * mixing) * np.cumsum(a)
        bound += n * diameter**2 / (2 * a) + n * diameter * np.cumsum(missed / a)
    return Theorem(
        source=f"Zhang, Zhang, Yuan, Xu and Lau, theorem {1 if constants['K'] == 1 else 2}",
        algorithm=dataclasses.replace(method, step=steps[0], step_y=steps[1]),
        bounds={"regret": bound},
        constants=constants
        | dict(zip(("L_X", "L_Y", "M_X", "M_Y"), (*moments, *diameters), strict=True))
        | {"V_T": variation},
        notes=_NOTES,
    )


def _tuned_to_path(variation: float, rounds: int) -> Step:
    if 1 + variation >= rounds:
        raise InputError(
            f"the saddle points travel {variation:.4g} in {rounds} rounds, which is too far for a "
            "step that is tuned to their path; give a step, or a better prediction"
        )
    return Step(1.0, power=0.5 - math.log(1 + variation, rounds) / 2)


def _mixing(
    network: Network, gossip_steps: int | Schedule, t: Ints
) -> tuple[float, dict[str, float]]:
    """Return Γ σ^(K − 1) / (1 − σ^K), for the fewest exchanges K, and what it is made of."""
    counts = jax.vmap(gossip_steps)(jnp.asarray(t)) if callable(gossip_steps) else gossip_steps
    fewest, window = int(np.min(counts)), assumptions.connecting_rounds(network)
    if fewest < 1:
        raise InputError("the theorems need at least one exchange in every round")
    if np.max(counts) > 1 and window > 1:
        raise InputError("with several exchanges a round, theorem 2 needs each graph connected")
    weight = assumptions.least_weight(network)
    log_base = math.log1p(-weight / (4 * network.agents**2))
    gamma, log_sigma = math.exp(log_base * (1 - 2 * window) / window), log_base / window
    mixing = gamma * math.exp((fewest - 1) * log_sigma) / -math.expm1(fewest * log_sigma)
    return mixing, {"ζ": weight, "Q": window, "K": fewest, "Γ": gamma, "σ": math.exp(log_sigma)}


def _gradient_bounds(game: Game, *given: float | None) -> list[float]:
    """Return L_X and L_Y, which bound the root mean square of the noisy gradients."""
    exact = list(given)
    if None in given and isinstance(game.loss, TrackingLoss):
        computed = _tracking_gradients(game, game.loss)
        exact = [
            ours if value is None else value for value, ours in zip(given, computed, strict=True)
        ]
    bounds = []
    for name, value, size in zip(
        ("lipschitz", "lipschitz_y"), exact, (game.size, game.size_y), strict=True
    ):
        if value is None:
            raise InputError(f"give {name}: it can be computed only for a TrackingLoss")
        require_positive(name, value)
        bounds.append(math.hypot(value, math.sqrt(size) * (game.gradient_noise or 0)))
    return bounds


def _tracking_gradients(game: Game, loss: TrackingLoss) -> tuple[float, float]:
    radius, radius_y = (assumptions.extent(d, game.size)[0] for d in (game.domain, game.domain_y))
    acting, observed = np.max(
        [
            [np.linalg.norm(part, axis=-1).max() for part in (loss.c1 * costs + loss.lambda1, seen)]
            for costs, seen in assumptions.chunks_of(game)
        ],
        axis=0,
    )
    tracking = 2 * loss.c2 * (radius + observed + radius_y)
    return float(acting + tracking), float(tracking + 2 * loss.lambda2 * radius_y)


def _misses(points: Floats, prediction: Schedule | None, domain: Domain) -> Floats:
    """Return ‖x*_(t+1) − B_t x*_t‖ for each round. The last has no successor, so is 0."""
    expected = points.copy()
    if prediction is not None:
        for first in range(0, len(points), _PREDICTIONS_AT_ONCE):
            some = np.arange(first, min(first + _PREDICTIONS_AT_ONCE, len(points)))
            matrices = matrices_at(prediction, some + 1)
            _require_kept_inside(matrices, domain)
            expected[some] = np.einsum("tij,tj->ti", matrices, points[some])
    return np.append(np.linalg.norm(points[1:] - expected[:-1], axis=1), 0)


def _require_kept_inside(matrices: Floats, domain: Domain) -> None:
    if isinstance(domain, Ball):  # The method has already refused a norm above 1.
        return
    if isinstance(domain, Box):
        rows = jnp.asarray(matrices)
        highest, lowest = domain.support(rows), -domain.support(-rows)
        excess = max(np.max(highest - domain.high), np.max(domain.low - lowest))
    else:
        # An ℓ1 ball's corners go to multiples of the columns, and the simplex's to the columns.
        corners = matrices.swapaxes(1, 2) * (domain.radius if isinstance(domain, L1Ball) else 1)
        excess = np.abs(domain.project(jnp.asarray(corners)) - corners).max()
    if excess > _ROUNDING:
        raise InputError(
            f"the theorems need predictions that map the {type(domain).__name__} into itself, and "
            "this one does not; a rotation does on a Ball"
        )
