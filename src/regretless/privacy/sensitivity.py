"""How far data can move one round's messages, in the ℓ1 norm, when gradients are clipped to 1.

Fix all earlier noisy messages. Each agent mixes only those, its own included, so its next message
is a known vector plus a term in one clipped gradient, and two such gradients are at most 2 apart.
That gradient is taken at a decision without fresh noise, so one batch can reach every later
round: the rounds compose. Further exchanges within a round only process noisy values.
"""

import math
from collections.abc import Callable
from typing import Any

from regretless.base.errors import InputError
from regretless.problem.domains import Box, WholeSpace
from regretless.problem.problem import BaseProblem


def _of_dual_averaging(algorithm: Any, problem: BaseProblem) -> float:
    """z_i = known + g_i, and a batch belongs to one agent."""
    return 2.0


def _of_block_dual_averaging(algorithm: Any, problem: BaseProblem) -> float:
    """z_i = known + N u_i at all N agents, where the blocks share the clip: Σ_i ‖u_i‖₁ ≤ 1."""
    return 2.0 * problem.agent_count


def _of_gradient_descent(algorithm: Any, problem: BaseProblem) -> float:
    """x_i = Π(known − a g_i), with the a of any earlier round, since an agent may have slept.

    A projection that acts on each coordinate alone shrinks ℓ1 distances. The others shrink only
    ℓ2 distances, and ‖v‖₁ ≤ √p ‖v‖₂.
    """
    stretch = 1.0 if type(problem.domain) in (WholeSpace, Box) else math.sqrt(problem.size)
    return 2 * _largest(algorithm.step) * stretch


def _largest(step: Any) -> float:
    # A subclass may compute other steps, so only the class that gives the bound is believed.
    if "largest" in vars(type(step)):
        return float(step.largest())
    raise InputError("an ε for gradient descent's messages needs a bounded step: Step or PerRound")


_SENSITIVITIES: dict[str, Callable[[Any, BaseProblem], float]] = {
    "block_dual_averaging": _of_block_dual_averaging,
    "dual_averaging": _of_dual_averaging,
    "gradient_descent": _of_gradient_descent,
    "push_sum_dual_averaging": _of_dual_averaging,
}


def message_sensitivity(algorithm: Any, problem: BaseProblem) -> float:
    # A preset inherits its method's bound. A subclass with an update of its own does not.
    method = next(cls for cls in type(algorithm).__mro__ if "update" in vars(cls))
    bound = _SENSITIVITIES.get(vars(method).get("name", ""))
    if bound is None:
        raise InputError(
            f"no ε is proved for the messages of {algorithm.label}, only for those of "
            f"{', '.join(_SENSITIVITIES)}; use RowPrivacy, or a raw noise_scale"
        )
    return bound(algorithm, problem)
