"""Paternain, Lee, Zavlanos and Ribeiro's proposition 1 and theorem 1."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from regretless.algorithms.constrained_saddle_point import ConstrainedSaddlePoint
from regretless.algorithms.core.schedules import Step
from regretless.base.arrays import Tree
from regretless.base.errors import InputError, require_positive
from regretless.base.precision import in_float64
from regretless.evaluation.constrained_optimum import flat_constrained_optimum
from regretless.evaluation.theorems import assumptions
from regretless.evaluation.theorems.loss_constants import loss_constants
from regretless.evaluation.theorems.theorem import Theorem
from regretless.network.network import Network
from regretless.problem.constrained import ConstrainedProblem
from regretless.runtime.process_group import ProcessGroup

_NOTES = (
    "Theorem 1 says O(√T) and gives no constants, so it cannot be evaluated as printed. The bounds "
    "on fit and regret are ours: they follow from the paper's energy function and proposition 1.",
    "Proposition 1 fails on long runs, and those two bounds can fail with it. Neighbours within √γ "
    "of each other feel no pull, so a disagreement can last and its sum grow like T.",
    "The paper's time is continuous. Here a round lasts one unit of it, and sums stand for "
    "integrals. If the run diverges, give more substeps.",
)


@in_float64
def constrained_theorem(
    problem: ConstrainedProblem,
    network: Network,
    *,
    constraint_lipschitz: float,
    lipschitz: float | None = None,
    proximity: float = 0.001,
    gain: float = 1.0,
    substeps: int = 100,
    start: ArrayLike | None = None,
    seed: int | None = None,
    rounds: int | None = None,
) -> Theorem:
    """Evaluate the O(√T) bounds on the constrained method's disagreement, fit and regret.

        pairwise disagreement ≤ A = D √((K + γ) T + (1 + ‖x(1) − x*‖²) / 2ε)
        fit                   ≤ √(2 K T / ε + ‖x(1) − x*‖² / ε²) + L_f A
        regret                ≤ ‖x(1) − x*‖² / 2ε + (N − 1) L_0 A

    D is the graph's diameter. K bounds how much less than x* the agents could pay in one round,
    and is computed. An agent's regret is the sum of its row of `pairwise_regret`. Proposition 1
    and theorem 1 of Paternain, Lee, Zavlanos and Ribeiro, "Constrained Online Learning in Networks
    with Sublinear Regret and Fit", which give no constants for the last two lines.

    Args:
        problem: convex costs and constraints on a bounded domain, which some decision meets.
        network: one fixed undirected graph.
        constraint_lipschitz: L_f, a bound on the norm of every constraint's gradient.
        lipschitz: L_0, the same for the costs. It is computed from the data for a built-in loss.
        proximity: γ, the squared distance allowed between neighbours.
        gain: ε, the speed of the flow, which must exceed ½.
        substeps: the Euler steps that stand for one round of the flow.
        start: x(1), as in `run`.
        seed: decides generated data, as in `run`.
        rounds: T, if the run stops before the stream ends.

    Returns:
        The theorem, with bounds on each entry of `pairwise_disagreement`, `fit` and `regret`.

    Raises:
        InputError: if the problem or the network breaks an assumption, or a constant is missing.
        InfeasibleError: if no decision meets all constraints.

    Examples:
        >>> rows = rl.ArrayStream(np.ones((20, 3, 1, 1)), np.ones((20, 3, 1)))
        >>> problem = rl.ConstrainedProblem(
        ...     rl.Squared(), rows, constraints=lambda x, rows: x - 0.5, domain=rl.Ball(1.0)
        ... )
        >>> theorem = rl.constrained_theorem(problem, rl.graphs.path(3), constraint_lipschitz=1.0)
        >>> list(theorem.bounds)
        ['pairwise_disagreement', 'fit', 'regret']
    """
    problem, t = assumptions.as_played(problem, ConstrainedProblem, network, seed, rounds)
    assumptions.require_exact_gradients(problem)
    assumptions.require_fixed_and_undirected(network)
    assumptions.extent(problem.domain, problem.size)
    given = {"constraint_lipschitz": constraint_lipschitz, "proximity": proximity, "gain": gain}
    for name, value in given.items():
        require_positive(name, value)
    if gain <= 0.5:
        raise InputError(f"the theorem needs a gain above 0.5, not {gain}")
    method = ConstrainedSaddlePoint(step=Step(gain, 0.0), proximity=proximity, substeps=substeps)
    (cost_lipschitz,) = loss_constants(problem.without_constraints(), lipschitz=lipschitz)
    best = flat_constrained_optimum(problem, ProcessGroup()).x
    k = max(float(_most_saved(problem, best, data)) for data in assumptions.chunks_of(problem))
    apart = float(np.sum((problem.first_decisions(start) - best) ** 2))
    hops = float(network.diameter())
    disagreement = hops * np.sqrt((k + proximity) * t + (1 + apart) / (2 * gain))
    own_fit = np.sqrt(2 * k * t / gain + apart / gain**2)
    return Theorem(
        source="Paternain, Lee, Zavlanos and Ribeiro, proposition 1 and theorem 1",
        algorithm=method,
        bounds={
            "pairwise_disagreement": disagreement,
            "fit": own_fit + constraint_lipschitz * disagreement,
            "regret": apart / (2 * gain) + (network.agents - 1) * cost_lipschitz * disagreement,
        },
        constants={
            "D": hops,
            "K": k,
            "γ": proximity,
            "ε": gain,
            "L_0": cost_lipschitz,
            "L_f": constraint_lipschitz,
            "‖x(1) − x*‖²": apart,
        },
        notes=_NOTES,
    )


@jax.jit
def _most_saved(problem: ConstrainedProblem, best: Array, data: Tree) -> Array:
    """Bound Σ_i f_it(x*) − min f_it over a chunk's rounds, by each cost's tangent at x*."""
    slopes = jax.vmap(jax.vmap(problem.objective.gradient, (None, 0)), (None, 0))(best, data)
    return jnp.max(jnp.sum(slopes @ best + problem.domain.support(-slopes), axis=1))
