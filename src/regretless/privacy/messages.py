"""Laplace noise on every message, as in Cheng, Liao and Li's DPSDA."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial

import jax

from regretless.base.arrays import Tree
from regretless.base.errors import InputError, require_positive
from regretless.base.settings import Settings
from regretless.privacy.clipping import clipped, equal_share
from regretless.privacy.guarantee import Guarantee, outside_the_guarantee
from regretless.privacy.guard import Guard, Moment, Privacy, Public, Usage
from regretless.privacy.mechanisms import LAPLACE
from regretless.privacy.noise import NoiseSource, noise_source
from regretless.privacy.sensitivity import message_sensitivity
from regretless.problem.problem import BaseProblem


@dataclass(frozen=True)
class MessagePrivacy(Settings, Privacy):
    """Add Laplace noise to what each agent sends. It mixes the noisy values, its own included.

    It protects one round's batch, and only from those who see nothing but the messages.
    `RowPrivacy` protects more, with far less noise.

    Args:
        epsilon: the cost of one round, so T rounds cost Tε.
        noise_scale: a raw Laplace scale, given in place of `epsilon`. It claims no ε.
        clip: the largest ℓ1 norm of a batch's gradient. It is 1 by default with `epsilon`; with
            `noise_scale`, gradients are clipped only if it is given.

    Raises:
        InputError: unless exactly one of `epsilon` and `noise_scale` is given, or if a number is
            not positive.

    Examples:
        >>> problem, privacy = rl.least_squares(agents=4, rounds=20), rl.MessagePrivacy(0.5)
        >>> ring, method = rl.graphs.ring(4), rl.DualAveraging()
        >>> rl.run(problem, ring, method, privacy=privacy, measures=[]).privacy.epsilon
        10.0
    """

    epsilon: float | None = None
    _: KW_ONLY
    noise_scale: float | None = None
    clip: float | None = None

    def __post_init__(self) -> None:
        if (self.epsilon is None) == (self.noise_scale is None):
            raise InputError("MessagePrivacy needs either epsilon or noise_scale, and not both")
        for name in ("epsilon", "noise_scale", "clip"):
            if getattr(self, name) is not None:
                require_positive(name, getattr(self, name))
        if self.epsilon is not None and self.clip is None:
            object.__setattr__(self, "clip", 1.0)

    def _scale(self, problem: BaseProblem, usage: Usage) -> float:
        if self.noise_scale is not None:
            return float(self.noise_scale)
        assert self.epsilon is not None
        assert self.clip is not None
        if math.isinf(usage.exchanges):
            raise InputError(
                "an ε per round needs an exchange in every round: give gossip_steps as a count"
            )
        return float(self.clip * message_sensitivity(usage.algorithm, problem) / self.epsilon)

    def guard(self, problem: BaseProblem, usage: Usage, seed: int | None) -> Guard:
        if not usage.exchanges:
            raise InputError(f"{usage.algorithm.label} sends no messages to add noise to")
        return MessageGuard(
            bound=None if self.clip is None else self.clip * equal_share(problem, LAPLACE.norm),
            scale=self._scale(problem, usage),
            source=noise_source(problem.agent_count, seed, claims_privacy=self.epsilon is not None),
        )

    def account(
        self, problem: BaseProblem, usage: Usage, rounds: int, seed: int | None
    ) -> Guarantee:
        per_round = None if self.epsilon is None else float(self.epsilon)
        outside = outside_the_guarantee(
            "decisions and models, which read the state before noise is added",
            seeded=seed is not None,
        )
        return Guarantee(
            epsilon=None if per_round is None else rounds * per_round,
            delta=None if per_round is None else 0.0,
            unit=None if per_round is None else "batch",
            covers="nothing" if per_round is None else "the messages only",
            mechanism=LAPLACE.name,
            epsilon_per_round=per_round,
            noise_scale=self._scale(problem, usage),
            clip=None if self.clip is None else float(self.clip),
            releases=None if per_round is None else rounds,
            seeded=seed is not None,
            outside=("everything: a raw noise scale claims no ε",) if not per_round else outside,
        )


@dataclass(frozen=True)
class MessageGuard(Guard):
    bound: float | None
    """One agent's share of the clip."""
    scale: float
    source: NoiseSource

    def gradients(self, problem: BaseProblem, decisions: Tree, data: Tree, at: Moment) -> Tree:
        gradients = super().gradients(problem, decisions, data, at)
        if self.bound is None:
            return gradients
        # The penalty is clipped too: it is taken at a decision that still holds earlier data.
        return jax.vmap(partial(clipped, bound=self.bound, norm=LAPLACE.norm))(gradients)

    def outgoing(self, message: Tree, at: Moment) -> Tree:
        parts, layout = jax.tree.flatten(message, is_leaf=lambda part: isinstance(part, Public))
        private = [None if isinstance(part, Public) else part for part in parts]
        noises = self.source.like(private, LAPLACE, at)
        noisy = [
            part if noise is None else part + self.scale * noise
            for part, noise in zip(parts, noises, strict=True)
        ]
        return jax.tree.unflatten(layout, noisy)
