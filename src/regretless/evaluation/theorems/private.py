"""Cheng, Liao and Li's theorems 3 and 5, and their corollaries."""

import math

import numpy as np

from regretless.algorithms.block_dual_averaging import BlockDualAveraging
from regretless.algorithms.core.schedules import Step
from regretless.base.errors import InputError, require_positive
from regretless.base.precision import in_float64
from regretless.evaluation.theorems import assumptions
from regretless.evaluation.theorems.loss_constants import loss_constants
from regretless.evaluation.theorems.theorem import Theorem
from regretless.network.network import Network
from regretless.privacy.messages import MessagePrivacy
from regretless.problem.domains import Box
from regretless.problem.shared import SharedProblem

_NOTES = (
    "The bounds are on the regret's mean over the noise, for these data.",
    "The noise is the paper's, on gradients that are not clipped and with a scale that is read "
    "from the data unless lipschitz is given. It guarantees no privacy.",
)
_BLOCKS = (
    "The paper gives each agent one coordinate. For blocks of up to d, its remark 5 multiplies the "
    "noise by √d. As d times as many coordinates get that noise, the bound here has ε / d for ε."
)
_CHANGING = (
    "The paper's θ takes no account of graphs that are connected only over several rounds, as "
    "these are. It is used as printed."
)


@in_float64
def private_theorem(
    problem: SharedProblem,
    network: Network,
    *,
    epsilon: float | None,
    lipschitz: float | None = None,
    smoothness: float | None = None,
    seed: int | None = None,
    rounds: int | None = None,
) -> Theorem:
    """Evaluate the O(√T) bound on the expected regret of private block dual averaging.

        regret ≤ M √T,   M = 16 N² L̂² / ε² + 2 N L̂² + C + 2 (L + D G) √(N E)

    The method has the step 1 / √t, and Laplace noise of scale 2 N L̂ / ε on its messages. L̂² is L²
    plus the variance of the gradient noise, C is the largest ½‖x‖², and D is the box's diameter. E
    bounds the agents' disagreement: by lemma 3 for DPSDA-C, on symmetric weights, and otherwise by
    lemma 6 for DPSDA-PS. The running mean of the decisions has twice the bound. Theorems 3 and 5
    of Cheng, Liao and Li, "Distributed Online Private Learning of Convex Nondecomposable
    Objectives".

    Args:
        problem: a smooth convex loss on a `Box`, since each agent's block must be free of the rest.
        network: graphs with symmetric weights, or with columns that sum to 1.
        epsilon: the paper's ε for one round, or None for no noise on the messages.
        lipschitz: L, a bound on the norm of the gradient over the box. It is computed from the
            data for a built-in loss.
        smoothness: G, the Lipschitz constant of the gradient. It is computed like `lipschitz`.
        seed: decides generated data, as in `run`.
        rounds: T, if the run stops before the stream ends.

    Returns:
        The theorem, with its `privacy` and with bounds on `regret` and `mean_regret`. Theorem 5's
        grow like N^N, and are infinite where they do not fit a float.

    Raises:
        InputError: if the problem or the network breaks an assumption, or a constant is missing.

    Examples:
        >>> rows = rl.ArrayStream(np.ones((20, 1, 1, 3)), np.ones((20, 1, 1)))
        >>> problem = rl.SharedProblem(rl.Squared(), rows, agents=3, domain=rl.Box(-1.0, 1.0))
        >>> theorem = rl.private_theorem(problem, rl.graphs.ring(3), epsilon=0.5, lipschitz=7.0)
        >>> theorem.privacy.noise_scale
        84.0
    """
    problem, t = assumptions.as_played(problem, SharedProblem, network, seed, rounds)
    if epsilon is not None:
        require_positive("epsilon", epsilon)
    if not isinstance(problem.domain, Box):
        raise InputError(
            "the theorems need a Box, on which blocks from different agents always fit together, "
            f"not a {type(problem.domain).__name__}"
        )
    radius, diameter = assumptions.extent(problem.domain, problem.size)
    slope, curvature = loss_constants(problem, lipschitz=lipschitz, smoothness=smoothness)
    n, block = network.agents, max(problem.blocks or ())
    noisy = math.hypot(slope, math.sqrt(block) * (problem.gradient_noise or 0))
    loudness = 0.0 if epsilon is None else (block / epsilon) ** 2
    symmetric = not network.directed and network.weight_defect("symmetric") is None
    window = assumptions.connecting_rounds(network)
    if symmetric:
        gap = assumptions.least_weight(network) / (4 * n**2)
        slowness = 1 / ((1 - gap) * gap) ** 2
        apart = 3 * n**4 * (slowness + 1) + 24 * n**6 * slowness * loudness
        constants = {"θ": 1 - gap}
    else:
        assumptions.require_weights(network, "column")
        if assumptions.least_weight(network) < 1 / n - 1e-9:
            raise InputError("theorem 5 needs no weight below 1 / N, as with push_sum weights")
        # 1 − λ is far below the rounding error of λ.
        gap = -math.expm1(math.log1p(-(float(n) ** -(n * window))) / window)
        mass = _least_mass(network, len(t))
        with np.errstate(all="ignore"):
            slowness = float((2 / np.float64(mass * gap)) ** 2)
        apart = slowness * (8 * n**2 / (1 - gap) ** 2 + 64 * n**4 * loudness)
        constants = {"B": window, "γ": mass, "1 − λ": gap}
    factor = noisy**2 * (16 * n**2 * loudness + 2 * n) + radius**2 / 2
    factor += 2 * (slope + diameter * curvature) * noisy * math.sqrt(n * apart)
    noise = None if epsilon is None else 2 * n * math.sqrt(block) * noisy / epsilon
    remarks = {_BLOCKS: block > 1, _CHANGING: symmetric and window > 1}
    return Theorem(
        source=f"Cheng, Liao and Li, theorem {3 if symmetric else 5}",
        algorithm=BlockDualAveraging(
            step=Step(1.0), mixing="circulation" if symmetric else "push_sum"
        ),
        privacy=None if noise is None else MessagePrivacy(noise_scale=noise),
        bounds={"regret": factor * np.sqrt(t), "mean_regret": 2 * factor * np.sqrt(t)},
        constants={"L": slope, "L̂": noisy, "G": curvature, "C": radius**2 / 2, "D": diameter}
        | constants
        | {"M": factor},
        notes=(*_NOTES, *(note for note, applies in remarks.items() if applies)),
    )


def _least_mass(network: Network, rounds: int) -> float:
    """Return γ, the least push-sum weight of any agent in any round."""
    matrices = [network.matrix(graph) for graph in range(len(network.weights))]
    mass, least = np.ones(network.agents), 1.0
    for played in range(rounds):
        mass = matrices[played % len(matrices)] @ mass
        least = min(least, float(mass.min()))
    return least
