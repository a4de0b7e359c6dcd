"""The private methods in Cheng, Liao and Li's comparison: each is a method plus noisy messages."""

from collections.abc import Callable
from functools import partial

from regretless.algorithms.baselines.centralised_dual_averaging import CentralisedDualAveraging
from regretless.algorithms.baselines.push_sum_dual_averaging import PushSumDualAveraging
from regretless.algorithms.baselines.row_stochastic_gradient_descent import (
    RowStochasticGradientDescent,
)
from regretless.algorithms.block_dual_averaging import BlockDualAveraging
from regretless.algorithms.core.algorithm import Algorithm
from regretless.algorithms.core.schedules import AUTOMATIC, Schedule
from regretless.algorithms.gradient_descent import GradientDescent
from regretless.base.errors import require_choice
from regretless.privacy.messages import MessagePrivacy

PRIVATE_METHODS: dict[str, Callable[..., Algorithm]] = {
    "DPSDA-C": partial(BlockDualAveraging, mixing="circulation"),
    "DPSDA-PS": partial(BlockDualAveraging, mixing="push_sum"),
    "DPCDA": CentralisedDualAveraging,
    "DPDOLA": GradientDescent,
    "DPPS": PushSumDualAveraging,
    "DPSR": RowStochasticGradientDescent,
}


def private_method(
    name: str,
    *,
    epsilon: float | None = None,
    noise_scale: float | None = None,
    clip: float | None = None,
    step: Schedule = AUTOMATIC,
) -> tuple[Algorithm, MessagePrivacy]:
    """Return the algorithm and the privacy setting that one of the paper's names stands for.

    Args:
        name: DPSDA-C, DPSDA-PS, DPCDA, DPDOLA, DPPS or DPSR.
        epsilon: as in `MessagePrivacy`.
        noise_scale: as in `MessagePrivacy`.
        clip: as in `MessagePrivacy`.
        step: the method's step.

    Returns:
        The two, to be given to `run`.

    Raises:
        InputError: if the name is unknown.

    Examples:
        >>> method, privacy = rl.private_method("DPDOLA", epsilon=1.0)
        >>> method.label, privacy.epsilon
        ('gradient_descent', 1.0)
    """
    key = str(name).upper().replace("_", "-")
    require_choice("private method", key, PRIVATE_METHODS)
    privacy = MessagePrivacy(epsilon, noise_scale=noise_scale, clip=clip)
    return PRIVATE_METHODS[key](step=step), privacy
