"""Steps and batches for private runs, chosen from public facts. Tuning on rows would leak them.

The rule: take the longest step at which the noise that builds up in the model moves a typical
row's score by about a fixed amount.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from regretless.algorithms.block_dual_averaging import BlockDualAveraging
from regretless.algorithms.core.algorithm import Algorithm
from regretless.algorithms.core.scale import Scale, scale_of
from regretless.algorithms.core.schedules import Automatic, Step
from regretless.algorithms.gossip_adagrad import GossipAdaGrad
from regretless.privacy.guard import Privacy
from regretless.privacy.rows import RowPrivacy
from regretless.problem.problem import BaseProblem
from regretless.problem.rows import Rows

_TYPICAL_ROW_ENERGY = 25.0
"""The squared norm assumed of a wide row of unknown scale: most such rows are sparse."""
_MOST_AVERAGING_AGENTS = 16
"""In a large network an agent's noise is averaged over its surroundings only."""
_FEWEST_ROUNDS = 10
_SIGNAL_TO_NOISE = 4.0


@dataclass(frozen=True, kw_only=True)
class _NoisyScale(Scale):
    """Passes a private step to each method's own rule, which keeps its shape and its limits."""

    step: float

    @property
    def plain_step(self) -> float:
        return self.step


def with_private_steps(
    algorithm: Algorithm, problem: BaseProblem, privacy: Privacy, *, row_energy: float | None = None
) -> Algorithm:
    """Return the method with its automatic steps chosen for `RowPrivacy`'s noise.

    The domain stays: the step alone bounds the noise in the model, without a ball's bias.
    `row_energy` is a row's expected squared norm, if that is public, as it is from a schema.
    """
    sample = problem.stream.sample()
    if not (isinstance(privacy, RowPrivacy) and isinstance(sample, Rows)):
        return algorithm
    scale = dataclasses.replace(scale_of(problem), batch=sample.targets.shape[-1])
    scale = dataclasses.replace(scale, row_energy=row_energy or _assumed_energy(scale))
    # Agents with rows of their own average their noise. Those that share a loss split it.
    averaging = 1 if problem.kind == "shared" else min(scale.agents, _MOST_AVERAGING_AGENTS)
    spread = _tolerated_spread(scale, privacy, averaging)
    step = _plain_step(scale, privacy, spread)
    if isinstance(algorithm, GossipAdaGrad):
        # It divides by the size of the noise itself.
        return _unless_set(algorithm, Step(min(spread, scale.radius), power=0.0))
    if isinstance(algorithm, BlockDualAveraging):
        # Its model is the last decision, which is best if early noise is never magnified.
        rule = Step(step / math.sqrt(scale.rounds), power=0.0) if scale.rounds else Step(step)
        return _unless_set(algorithm, rule)
    if scale.rounds and scale.task == "classification":
        # The last round's move must be short. Otherwise the model still swings from side to side,
        # and one round more or less decides its accuracy.
        step = min(step, math.sqrt(scale.rounds) / _gradient_length(privacy, scale.row_energy))
    return algorithm.settled(_NoisyScale(**vars(scale), step=step))


def private_batch(rows_per_agent: int, dimension: int, privacy: RowPrivacy) -> int:
    """Return a batch whose clipped sum outweighs its noise, if that leaves enough rounds."""
    noise = _deviation(privacy) * math.sqrt(dimension)
    length = _gradient_length(privacy, min(dimension, _TYPICAL_ROW_ENERGY))
    wanted = math.ceil(_SIGNAL_TO_NOISE * noise / length)
    # Batches of one size, as near as can be, leave no short and noisy last one.
    rounds = max(rows_per_agent // wanted, _FEWEST_ROUNDS)
    return max(math.ceil(rows_per_agent / rounds), 1)


def _unless_set(algorithm: Any, step: Step) -> Algorithm:
    automatic = isinstance(algorithm.step, Automatic)
    chosen: Algorithm = dataclasses.replace(algorithm, step=step) if automatic else algorithm
    return chosen


def _assumed_energy(scale: Scale) -> float:
    if scale.task == "classification":
        return min(scale.row_energy, _TYPICAL_ROW_ENERGY)
    # Too long a step ruins a regression, so assume the most: all features dense and standardised.
    return scale.row_energy if scale.task == "regression" else scale.dimension


def _deviation(privacy: RowPrivacy) -> float:
    """Return the standard deviation of the noise in each coordinate of a batch's sum."""
    return privacy.noise_scale() * privacy.mechanism.deviation


def _gradient_length(privacy: RowPrivacy, row_energy: float) -> float:
    """Estimate the ℓ2 norm of one row's clipped gradient."""
    row = math.sqrt(row_energy)
    return min(privacy.clip / row if privacy.mechanism.norm == 1 else privacy.clip, row)


def _tolerated_spread(scale: Scale, privacy: RowPrivacy, averaging: int) -> float:
    """Return how far one agent's noise may move each weight in the course of the run."""
    spread = math.sqrt(averaging / scale.row_energy)
    if scale.task == "classification":
        return spread
    # A score's size matters here, not only its sign, so shrink to 0 as noise drowns the run.
    all_noise = _deviation(privacy) * math.sqrt(scale.dimension) / scale.batch
    batches = averaging * (scale.rounds or math.inf)
    drowning = all_noise / math.sqrt(batches) / _gradient_length(privacy, scale.row_energy)
    return 0.35 * spread / (1 + _SIGNAL_TO_NOISE * drowning)


def _plain_step(scale: Scale, privacy: RowPrivacy, spread: float) -> float:
    """Return the scale of a 1/√t step, for the noise of privacy and of sampling a batch."""
    length = _gradient_length(privacy, scale.row_energy)
    sampling = length / math.sqrt(scale.dimension * scale.batch)
    step = spread / math.hypot(_deviation(privacy) / scale.batch, sampling)
    longest_move = min(16.0 if scale.task == "classification" else 2.0, 2 * scale.radius)
    return min(step, longest_move / length)
