"""Koppel, Jakubiec and Ribeiro's theorems 1 and 2."""

import math

import numpy as np
from numpy.typing import ArrayLike

from regretless.algorithms.core.schedules import Step
from regretless.algorithms.saddle_point import SaddlePoint
from regretless.base.precision import in_float64
from regretless.evaluation.theorems import assumptions
from regretless.evaluation.theorems.loss_constants import loss_constants
from regretless.evaluation.theorems.theorem import Theorem
from regretless.network.network import Network
from regretless.problem.problem import Problem

_NOTES = (
    "The theorems speak of round T. Earlier rounds have the same bound from equation 42, with the "
    "step still 1 / √T.",
    "‖x(1) − x*‖² is replaced by its largest value over the domain, so no x* is needed.",
    "The bounds can fail on long runs. The proofs put multipliers that change with t into a lemma "
    "that needs fixed ones, and agents whose own losses are flat can oscillate for ever.",
)


@in_float64
def saddle_point_theorem(
    problem: Problem,
    network: Network,
    *,
    lipschitz: float | None = None,
    start: ArrayLike | None = None,
    seed: int | None = None,
    rounds: int | None = None,
) -> Theorem:
    """Evaluate the O(√T) bounds on the saddle point method's network regret and agents' regrets.

        regret ≤ (√T / 2) (‖x(1) − x*‖² + M C_λ² + L_x² + L_λ²)

    The method has the step 1 / √T, simultaneous order and the dual radius C_λ = D N K + 1, for a
    graph of diameter D with M directed edges. L_x = N K + Γ √M C_λ and L_λ = Γ C_x, where Γ is the
    incidence matrix's largest singular value and C_x is N times the domain's radius. Theorems 1
    and 2 of Koppel, Jakubiec and Ribeiro, "A Saddle Point Algorithm for Networked Online Convex
    Optimization".

    Args:
        problem: convex losses on a bounded domain, with exact gradients.
        network: one fixed undirected graph.
        lipschitz: K, a bound on the norm of every agent's gradient over the domain. It is computed
            from the data for a built-in loss.
        start: x(1), as in `run`.
        seed: decides generated data, as in `run`.
        rounds: T, if the run stops before the stream ends.

    Returns:
        The theorem, with bounds on `network_regret` and on each agent's `regret`.

    Raises:
        InputError: if the problem or the network breaks an assumption, or a constant is missing.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=100)
        >>> theorem = rl.saddle_point_theorem(problem, rl.graphs.ring(4), lipschitz=50.0)
        >>> theorem.algorithm.step.scale, theorem.algorithm.dual_radius
        (0.1, 401.0)
    """
    problem, t = assumptions.as_played(problem, Problem, network, seed, rounds)
    assumptions.require_exact_gradients(problem)
    assumptions.require_fixed_and_undirected(network)
    radius, _ = assumptions.extent(problem.domain, problem.size)
    (k,) = loss_constants(problem, lipschitz=lipschitz)
    agents, edges, hops = network.agents, len(network.senders), float(network.diameter())
    least, largest = _singular_values(network)
    dual_radius = hops * agents * k + 1
    primal = agents * k + largest * math.sqrt(edges) * dual_radius
    dual = largest * agents * radius
    # ‖x_i(1) − x*‖ ≤ ‖x_i(1)‖ + radius.
    apart = float(np.sum((np.linalg.norm(problem.first_decisions(start), axis=1) + radius) ** 2))
    step = 1 / math.sqrt(len(t))
    bound = (apart + edges * dual_radius**2) / (2 * step) + step * t * (primal**2 + dual**2) / 2
    return Theorem(
        source="Koppel, Jakubiec and Ribeiro, theorems 1 and 2",
        algorithm=SaddlePoint(
            step=Step(step, power=0.0), order="simultaneous", dual_radius=dual_radius
        ),
        bounds={"network_regret": bound, "regret": bound},
        constants={
            "K": k,
            "D": hops,
            "M": edges,
            "γ": least,
            "Γ": largest,
            "C_x": agents * radius,
            "C_λ": dual_radius,
            "L_x": primal,
            "L_λ": dual,
            "‖x(1) − x*‖²": apart,
        },
        notes=_NOTES,
    )


def _singular_values(network: Network) -> tuple[float, float]:
    """Return the least positive and the largest singular value of the incidence matrix C."""
    # C has a row for each direction of each link, so CᵀC is twice the Laplacian.
    laplacian = np.diag(np.bincount(network.senders).astype(float))
    laplacian[network.senders, network.receivers] = -1
    squares = 2 * np.linalg.eigvalsh(laplacian)
    return math.sqrt(squares[1]), math.sqrt(squares[-1])
