"""Chu's theorem 1."""

import math

import numpy as np

from regretless.algorithms.newton_step import NewtonStep
from regretless.base.errors import InputError, require_positive
from regretless.base.precision import in_float64
from regretless.evaluation.theorems import assumptions
from regretless.evaluation.theorems.loss_constants import loss_constants
from regretless.evaluation.theorems.theorem import Theorem
from regretless.network.network import Network
from regretless.problem.problem import Problem

_NOTES = (
    "The theorem scores each agent on its own losses only, which is the diagonal of "
    "pairwise_regret. It says nothing of network regret.",
    "The bound cannot be evaluated before a run, as printed: M, m and L̂ depend on the gradients "
    "that the run meets. Unless they are given, their worst cases stand in, and the bound then "
    "grows faster than T.",
    "The paper writes n both for the number of agents and for the dimension. This is the larger.",
    "The paper bounds L̂ by the mean square of the gradients. Its proof needs that of L̂².",
)


@in_float64
def newton_step_theorem(
    problem: Problem,
    network: Network,
    *,
    lipschitz: float | None = None,
    exp_concavity: float | None = None,
    epsilon: float | None = None,
    condition: float | None = None,
    least_gradient: float | None = None,
    seed: int | None = None,
    rounds: int | None = None,
) -> Theorem:
    """Evaluate the bound on each agent's regret, on its own losses, under the online Newton step.

        regret ≤ ε D² β / 2 + (n / 2β) ln(T L² / ε + 1) + C₁ + C₂ + C₃ ln((T L̂² + ε) / (L̂² + ε))

    The method has local curvature and β = ½ min(1 / 4LD, α), for a domain of diameter D. C₁, C₂
    and C₃ depend on the largest weight η, and the last two on `condition`. Theorem 1 of Chu, "A
    Distributed Online Newton Step Algorithm for Multi-Agent Systems".

    Args:
        problem: strictly convex, smooth and exp-concave losses on a bounded domain.
        network: one fixed graph with symmetric weights.
        lipschitz: L, a bound on the norm of every agent's gradient over the domain. It is computed
            from the data for a built-in loss.
        exp_concavity: α, such that every exp(−α f) is concave. It is computed like `lipschitz`.
        epsilon: the ε of H = εI, which the theorem leaves free. The default is 1 / (βD)², as in
            the online Newton step on one agent.
        condition: M / m, the largest ratio of two eigenvalues of an agent's H during the run. The
            default is the most that it can be, 1 + t L² / ε.
        least_gradient: L̂, the least root mean square of an agent's gradients up to any round. The
            default is the limit as it goes to 0.
        seed: decides generated data, as in `run`.
        rounds: T, if the run stops before the stream ends.

    Returns:
        The theorem, with a bound on `own_regret`: each diagonal entry of `pairwise_regret`.

    Raises:
        InputError: if the problem or the network breaks an assumption, or a constant is missing.

    Examples:
        >>> problem, ring = rl.least_squares(agents=4, rounds=50), rl.graphs.ring(4)
        >>> rl.newton_step_theorem(problem, ring, lipschitz=50.0, exp_concavity=0.01).algorithm.beta
        0.000125
    """
    problem, t = assumptions.as_played(problem, Problem, network, seed, rounds)
    assumptions.require_exact_gradients(problem)
    assumptions.require_fixed_and_undirected(network)
    assumptions.require_weights(network, "symmetric")
    given = {"epsilon": epsilon, "condition": condition, "least_gradient": least_gradient}
    for name, value in given.items():
        if value is not None:
            require_positive(name, value)
    if condition is not None and condition < 1:
        raise InputError(f"condition is a largest eigenvalue over a least, so not {condition}")
    _, diameter = assumptions.extent(problem.domain, problem.size)
    slope, alpha = loss_constants(problem, lipschitz=lipschitz, exp_concavity=exp_concavity)
    eta = float(max(network.weights.max(), network.own_weights.max()))
    if eta >= 1 or diameter == 0:
        raise InputError(
            "the theorem needs every weight below 1, and more than one point to choose"
        )
    beta = 0.5 * min(1 / (4 * slope * diameter), alpha)
    if epsilon is None:
        with np.errstate(all="ignore"):
            epsilon = float(1 / np.float64(beta * diameter) ** 2)
    if math.isinf(epsilon):
        raise InputError(f"the theorem's β is only {beta:.3g}; use a smaller domain or features")
    n, log_eta = max(network.agents, problem.size), math.log(eta)
    ratio = 1 + t * slope**2 / epsilon if condition is None else np.full(len(t), condition)
    spread = (ratio + 1) ** 2 / ratio  # (M + m)² / Mm
    c1 = (
        beta
        * (eta * n * diameter) ** 2
        * ((1 - 2 * log_eta) * (slope / log_eta) ** 2 - 1 / log_eta)
    )
    c2 = n**3 * diameter * slope * spread * eta / (epsilon * (1 - eta) ** 2)
    # The last term's logarithm over C₃'s L̂², which has a limit as L̂ goes to 0.
    growth = (t - 1) / epsilon
    if least_gradient is not None:
        square = least_gradient**2
        growth = np.log1p((t - 1) * square / (square + epsilon)) / square
    last = n**4 * (slope * spread) ** 2 / (8 * beta * (1 - eta) ** 2) * growth
    alone = epsilon * diameter**2 * beta / 2 + n / (2 * beta) * np.log1p(t * slope**2 / epsilon)
    return Theorem(
        source="Chu, theorem 1",
        algorithm=NewtonStep(beta=beta, epsilon=epsilon, curvature="local"),
        bounds={"own_regret": alone + c1 + c2 + last},
        constants={
            "L": slope,
            "D": diameter,
            "α": alpha,
            "β": beta,
            "ε": epsilon,
            "η": eta,
            "n": n,
            "M / m": float(ratio[-1]),
            "L̂": least_gradient or 0.0,
        },
        notes=_NOTES,
    )
